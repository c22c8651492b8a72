"""Time feabl and OpenFOAM to equal accuracy.

Each code solves each case on a ladder of meshes. The error of a run is its largest relative
difference, over the probes, from the same code's answer on a much finer mesh. Its time is the
wall time of whole processes, meshing and start-up included, with a warm compile cache.

The work folder receives speed.json, speed.md and speed.png.
"""

import argparse
import csv
import json
import math
import os
import platform
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np
import openfoam
from openfoam.cases import HILL_RADIUS, Array

type Values = dict[str, list[float]]  # quantity: its value at each probe
type Errors = dict[str, float]  # quantity: percent

INPUTS = Path(__file__).resolve().parent / "cases"
CODES = {"feabl": "feabl", "openfoam": "OpenFOAM"}
REFERENCE_RESIDUAL = 2e-5


@dataclass(frozen=True)
class Benchmark:
    """The accuracies to reach, and each code's meshes as refinement factors."""

    targets: tuple[Errors, ...]
    openfoam_ladder: tuple[float, ...]
    openfoam_reference: tuple[float, float, float]  # in a constant ratio
    feabl_ladder: tuple[float, ...]
    feabl_reference: float


BENCHMARKS = {
    "forest": Benchmark(
        targets=({"speed": 0.4, "k": 1.4}, {"speed": 0.1, "k": 0.7}),
        openfoam_ladder=(0.5, 1, 1.5, 2),
        openfoam_reference=(1, 2, 4),
        feabl_ladder=(0.35, 0.5, 0.7, 1, 1.4),
        feabl_reference=3,
    ),
    "ridge": Benchmark(
        targets=({"speed": 1.0},),
        openfoam_ladder=(0.15, 0.2, 0.25, 0.5),
        openfoam_reference=(0.75, 1.5, 3),
        feabl_ladder=(0.35, 0.5, 0.7, 1),
        feabl_reference=3,
    ),
    "hill": Benchmark(
        targets=({"speed": 1.0},),
        openfoam_ladder=(0.5, 0.625, 0.75, 1),
        openfoam_reference=(1, 1.5, 2.25),
        feabl_ladder=(0.35, 0.5, 0.7),
        feabl_reference=1.5,
    ),
}


@dataclass(frozen=True)
class Run:
    """One solve on one mesh."""

    refine: float
    cells: int
    iterations: int
    seconds: float
    cpu_seconds: float
    values: Values


@dataclass(frozen=True)
class Arrival:
    """The time to reach a target; "at most" if the coarsest mesh meets it, "over" if the finest does not."""

    seconds: float
    bound: Literal["", "at most", "over"] = ""


def read_json(path: Path) -> Any:
    return json.loads(path.read_text())


def write_json(path: Path, content: object) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n")


def read_rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def errors(values: Values, reference: Values) -> Errors:
    """Largest relative difference of each quantity, in percent."""
    return {
        quantity: 100 * max(abs(a / b - 1) for a, b in zip(values[quantity], exact, strict=True))
        for quantity, exact in reference.items()
    }


def probes(name: str) -> Array:
    rows = read_rows(INPUTS / f"{name}.csv")
    return np.array([[float(row.get(axis, 0)) for axis in "xyz"] for row in rows])


def run_openfoam(name: str, work: Path, refine: float, ranks: int, residual: float | None = None) -> Run:
    case = openfoam.CASES[name]
    case = replace(case, residual=residual or case.residual)
    return Run(refine, **asdict(openfoam.solve(case, work / "openfoam", probes(name), refine, ranks)))


def openfoam_reference(name: str, work: Path, ranks: int, recompute: bool) -> Values:
    """OpenFOAM's answer on its finest mesh, which is stored beside the case."""
    path = INPUTS / f"{name}.openfoam.json"
    if recompute:
        print(f"{name}: computing OpenFOAM's fine-mesh answer", flush=True)
        refines = BENCHMARKS[name].openfoam_reference
        runs = [run_openfoam(name, work, refine, ranks, REFERENCE_RESIDUAL) for refine in refines]
        first, last = (errors(coarse.values, fine.values) for coarse, fine in pairwise(runs))
        # Richardson: what is left if further changes keep shrinking in the same ratio.
        left = {
            q: round(last[q] ** 2 / (first[q] - last[q]), 3) if first[q] > last[q] else None for q in last
        }
        record = {
            "command": f"python benchmarks/speed.py --cases {name} --only openfoam --recompute openfoam",
            "meshes": [{"refine": r.refine, "cells": r.cells, "iterations": r.iterations} for r in runs],
            "change_between_meshes_percent": {q: [round(first[q], 3), round(last[q], 3)] for q in last},
            "uncertainty_percent": left,
            "values": {q: [round(value, 6) for value in row] for q, row in runs[-1].values.items()},
        }
        write_json(path, record)
    return read_json(path)["values"]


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


def feabl_reference(name: str, work: Path, options: argparse.Namespace) -> Values:
    """feabl's answer on a fine mesh, kept in the work folder until the case or that mesh changes."""
    path = work / "feabl_reference.json"
    refine = options.feabl_reference or BENCHMARKS[name].feabl_reference
    inputs = [(work / f"{name}.{suffix}").read_text() for suffix in ("toml", "csv")]
    key = {"refine": refine, "degree": options.degree, "inputs": inputs}
    if "feabl" in options.recompute or not path.exists() or read_json(path)["key"] != key:
        print(f"{name}: computing feabl's fine-mesh answer", flush=True)
        write_json(path, {"key": key, **asdict(run_feabl(name, work, refine, options.ranks, options.degree))})
    return read_json(path)["values"]


def climb(
    label: str, solve: Callable[[float], Run], ladder: tuple[float, ...], reference: Values, repeats: int
) -> list[dict[str, Any]]:
    """Time every mesh of a ladder, after one untimed run that warms the caches."""
    solve(min(ladder))
    rungs = []
    for refine in sorted(ladder):
        run = min((solve(refine) for _ in range(repeats)), key=lambda run: run.seconds)
        error = errors(run.values, reference)
        rungs.append({**asdict(run), "error_percent": error})
        print(
            f"{label}: refine {refine:g}, {run.cells} cells, {run.iterations} iterations, "
            f"{run.seconds:.2f} s ({run.cpu_seconds:.2f} s CPU), "
            f"speed {error['speed']:.3f} %, k {error['k']:.3f} %",
            flush=True,
        )
    return rungs


def measure(name: str, code: str, work: Path, options: argparse.Namespace) -> dict[str, Any]:
    """One code's ladder on one case."""
    if code == "feabl":
        write_feabl_case(name, work)
        reference = feabl_reference(name, work, options)
        ladder = options.feabl_ladder or BENCHMARKS[name].feabl_ladder
        solve = partial(run_feabl, name, work, ranks=options.ranks, degree=options.degree)
    else:
        reference = openfoam_reference(name, work, options.ranks, code in options.recompute)
        ladder = BENCHMARKS[name].openfoam_ladder
        solve = partial(run_openfoam, name, work, ranks=options.ranks)
    return {
        "command": shlex.join(["python", "benchmarks/speed.py", *sys.argv[1:]]),
        "machine": f"{platform.machine()}, {os.cpu_count()} cores",
        "ranks": options.ranks,
        "reference": reference,
        "rungs": climb(f"{name}, {CODES[code]}", solve, ladder, reference, options.repeats),
    }


def time_to_reach(rungs: list[dict[str, Any]], target: Errors) -> Arrival:
    """Interpolate, log-log, where the ladder meets the target for good: a lucky coarse mesh is not enough."""
    seconds = [rung["seconds"] for rung in rungs]
    excess = [max(rung["error_percent"][q] / limit for q, limit in target.items()) for rung in rungs]
    misses = [i for i, ratio in enumerate(excess) if ratio > 1]
    if not misses:
        return Arrival(seconds[0], "at most")
    i = misses[-1]
    if i == len(rungs) - 1:
        return Arrival(seconds[i], "over")
    fraction = math.log(excess[i]) / math.log(excess[i] / max(excess[i + 1], 1e-12))
    return Arrival(seconds[i] * (seconds[i + 1] / seconds[i]) ** fraction)


def format_ratio(ours: Arrival | None, theirs: Arrival | None) -> str:
    """OpenFOAM's time over feabl's, as a bound where a ladder does not bracket the target."""
    if not ours or not theirs or (ours.bound and ours.bound == theirs.bound):
        return "-"
    bound = ""
    if ours.bound == "at most" or theirs.bound == "over":
        bound = "at least "
    elif ours.bound or theirs.bound:
        bound = "at most "
    return f"{bound}{theirs.seconds / ours.seconds:.2f}"


def table(results: dict[str, Any]) -> str:
    """Markdown: the time each code takes to reach each target."""
    lines = ["| Case | Largest error | feabl, s | OpenFOAM, s | OpenFOAM / feabl |", "| --- " * 5 + "|"]
    for name, codes in results.items():
        for target in BENCHMARKS[name].targets:
            arrivals = [time_to_reach(codes[c]["rungs"], target) if c in codes else None for c in CODES]
            times = [f"{a.bound} {a.seconds:.2f}".strip() if a else "not run" for a in arrivals]
            accuracy = ", ".join(f"{limit:g} % in {quantity}" for quantity, limit in target.items())
            lines.append(f"| {' | '.join([name, accuracy, *times, format_ratio(*arrivals)])} |")
    return "\n".join(lines) + "\n"


def draw(results: dict[str, Any], path: Path) -> None:
    """Error against time, one panel per case and quantity, with the targets as dotted lines."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    panels = [(name, quantity) for name in results for quantity in BENCHMARKS[name].targets[0]]
    figure = Figure(figsize=(3.4 * len(panels), 3.4), layout="constrained")
    for axes, (name, quantity) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        for code, result in results[name].items():
            points = [(rung["seconds"], rung["error_percent"][quantity]) for rung in result["rungs"]]
            axes.loglog(*zip(*points, strict=True), "C0o-" if code == "feabl" else "C1s-", label=CODES[code])
        for target in BENCHMARKS[name].targets:
            axes.axhline(target[quantity], color="grey", linestyle=":")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
        axes.set(title=name, xlabel="wall time, s", ylabel=f"largest error in {quantity}, %")
        axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--work", type=Path, default=Path("out/speed"), help="work folder (default: %(default)s)")
    add("--cases", nargs="+", choices=BENCHMARKS, default=list(BENCHMARKS))
    add("--only", choices=CODES, help="run one code, and reuse the other's last results")
    add("--ranks", type=int, default=1, help="MPI ranks of both codes")
    add("--repeats", type=int, default=1, help="runs per mesh; the fastest counts")
    add("--degree", type=int, help="feabl's element degree")
    add("--feabl-ladder", nargs="+", type=float, metavar="R", help="feabl's values of mesh.refine")
    add("--feabl-reference", type=float, metavar="R", help="mesh.refine of feabl's fine-mesh answer")
    add("--recompute", nargs="+", choices=CODES, default=[], help="solve the fine mesh again (minutes)")
    options = parser.parse_args()
    if min(options.ranks, options.repeats) < 1:
        parser.error("--ranks and --repeats must be at least 1")
    return options


def main() -> None:
    options = parse_options()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    results: dict[str, Any] = {}
    failures = []
    for name in options.cases:
        work = options.work / name
        work.mkdir(parents=True, exist_ok=True)
        for code in CODES:
            path = work / f"{code}_{options.ranks}_ranks.json"
            if options.only in (None, code):
                try:
                    write_json(path, measure(name, code, work, options))
                except RuntimeError as error:
                    failures.append(f"{name}: {error}")
                    continue
            if path.exists():
                results.setdefault(name, {})[code] = read_json(path)
    if results:
        write_json(options.work / "speed.json", results)
        (options.work / "speed.md").write_text(table(results))
        draw(results, options.work / "speed.png")
        print(f"\n{table(results)}\nResults are in {options.work}")
    if failures:
        raise SystemExit("\n".join(failures))


if __name__ == "__main__":
    main()
