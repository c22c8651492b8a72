"""The benchmark cases as whole, timed `feabl run` processes."""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import openfoam
from openfoam.cases import HILL_RADIUS

type Values = dict[str, list[float]]  # quantity: its value at each probe
type Errors = dict[str, float]  # quantity: percent

INPUTS = Path(__file__).resolve().parent / "cases"


@dataclass(frozen=True)
class Run:
    """One solve on one mesh."""

    refine: float
    cells: int
    iterations: int
    seconds: float
    cpu_seconds: float
    values: Values


def read_json(path: Path) -> Any:
    return json.loads(path.read_text())


def read_rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def errors(values: Values, reference: Values) -> Errors:
    """Largest relative difference of each quantity, in percent."""
    return {
        quantity: 100 * max(abs(a / b - 1) for a, b in zip(values[quantity], exact, strict=True))
        for quantity, exact in reference.items()
    }


def write_feabl_case(name: str, work: Path) -> None:
    """Copy the case to the work folder, with the terrain that OpenFOAM's mesh is draped over."""
    for suffix in ("toml", "csv"):
        shutil.copy(INPUTS / f"{name}.{suffix}", work)
    case, step = openfoam.CASES[name], 2.0
    if case.obstacle != "terrain":
        return
    line = np.arange(-HILL_RADIUS - 5 * step, HILL_RADIUS + 6 * step, step)
    if case.y:
        corner = line[0] - step / 2
        header = (
            f"ncols {len(line)}\nnrows {len(line)}\nxllcorner {corner}\nyllcorner {corner}\ncellsize {step}"
        )
        raster = case.elevation(*np.meshgrid(line, line[::-1]))
        np.savetxt(work / f"{name}_elevation.asc", raster, "%.4f", header=header, comments="")
    else:
        x = np.concatenate([[case.x.start], line, [case.x.end]])
        table = np.column_stack([x, case.elevation(x, 0 * x)])
        np.savetxt(work / f"{name}_elevation.csv", table, "%.4f", ",", header="x,z", comments="")


def executable(name: str) -> str:
    """A program of this Python environment, or else one on PATH."""
    found = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    if not found:
        raise RuntimeError(f"{name} not found")
    return found


def run_feabl(name: str, work: Path, refine: float, ranks: int, degree: int | None) -> Run:
    out, log = work / "feabl", work / "feabl.log"
    shutil.rmtree(out, ignore_errors=True)
    command = [executable("mpirun"), "-n", str(ranks)] if ranks > 1 else []
    command += [executable("feabl"), "run", str(work / f"{name}.toml"), "--out", str(out), "--no-report"]
    command += ["--set", f"mesh.refine={refine}"]
    if degree:
        command += ["--set", f"mesh.degree={degree}"]
    with log.open("w") as stream:
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=stream, stderr=stream).pid, 0)
        seconds = time.perf_counter() - start
    if status:
        raise RuntimeError(f"feabl ended with status {os.waitstatus_to_exitcode(status)}, see {log}")
    summary, rows = read_json(out / "summary.json"), read_rows(out / "probes.csv")
    values = {quantity: [float(row[quantity]) for row in rows] for quantity in ("speed", "k")}
    return Run(
        refine, summary["cells"], summary["iterations"], seconds, usage.ru_utime + usage.ru_stime, values
    )
