"""Sweeps over directions. A column turns with the wind and solves in no time."""

import argparse
import csv
import json
import math
from collections.abc import Callable
from pathlib import Path
from subprocess import CompletedProcess

import pytest

from feabl.commands.sweep import directions

Command = Callable[..., CompletedProcess[str]]
SWEEP = "sweep column.toml --out rose --no-report --directions"


def rows() -> list[dict[str, str]]:
    return list(csv.DictReader(Path("rose/sweep.csv").read_text().splitlines()))


def test_directions() -> None:
    assert directions("0:360:90") == [0, 90, 180, 270]
    assert directions("330:390:22.5,360,-30") == [330, 352.5, 15, 0]
    for bad in ("0:360", "0:360:0", "90:0:10", "0:360:1e-9", "north", "nan"):
        with pytest.raises(argparse.ArgumentTypeError):
            directions(bad)


def test_only_new_or_changed_directions_are_solved(command: Command) -> None:
    def solved(options: str) -> int:
        return command(f"{SWEEP} {options}").stdout.count("Converged")

    command("init column")
    assert solved("0,90") == 2
    assert solved("90,202.5") == 1
    at_100 = [row for row in rows() if row["z"] == "100"]
    assert [row["direction"] for row in at_100] == ["0", "90", "202.5"]
    for row in at_100:
        angle = math.radians(float(row["direction"]))
        wind = -10 * math.sin(angle), -10 * math.cos(angle)
        assert (float(row["u"]), float(row["v"])) == pytest.approx(wind, abs=0.01)

    command("run column.toml --out rose/from_000 --no-report --set inflow.speed=3")
    assert solved("0,90") == 1
    Path("column_probes.csv").write_text("z\n50\n")
    assert solved("0,90") == 2
    assert solved("0 --set ground.z0=0.2") == 1
    assert [(row["direction"], row["z"]) for row in rows()] == [("0", "50")]


def test_a_sweep_goes_on_after_a_failure(command: Command) -> None:
    command("init column")
    Path("rose").mkdir()
    Path("rose/from_090").write_text("in the way")
    assert "wind from 90" in command(f"{SWEEP} 0:270:90", 2).stderr
    assert {row["direction"]: row["status"] for row in rows()} == {
        "0": "converged",
        "90": "failed",
        "180": "converged",
    }
    command(f"{SWEEP} 0,10 --set solver.max_iterations=1", 3)
    assert [row["status"] for row in rows()] == ["not converged"] * 2


def test_memory_stays_flat_over_36_directions(
    command: Command, run_mpi: Callable[..., CompletedProcess[str]]
) -> None:

    command("init column")
    run = run_mpi(
        1,
        "-m",
        "feabl",
        *SWEEP.split(),
        "0:360:10",
        "--set",
        "mesh.refine=10",
        "--set",
        "inflow={friction_velocity=0.4}",
    )
    assert run.returncode == 0, run.stderr
    early, late = (
        json.loads(Path(f"rose/from_{d}/summary.json").read_text())["peak_memory_mb"] for d in ("030", "350")
    )
    assert late < 1.05 * early
