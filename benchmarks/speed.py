"""Time feabl and OpenFOAM to equal accuracy.

Each code solves each case on a ladder of meshes. The error of a run is its largest relative
difference, over the probes, from the same code's answer on a much finer mesh. Its time is the
wall time of whole processes, meshing and start-up included, with a warm compile cache.

The work folder receives speed.json, speed.md and speed.png.
"""

import argparse
import json
import os
import platform
import shlex
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import openfoam
from arrivals import CODES, draw, table
from openfoam.cases import Array
from timed import INPUTS, Errors, Run, Values, errors, read_json, read_rows, run_feabl, write_feabl_case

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
        feabl_ladder=(0.35, 0.5, 0.7, 1),
        feabl_reference=1.7,
    ),
}


def write_json(path: Path, content: object) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n")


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
        targets = {name: BENCHMARKS[name].targets for name in results}
        write_json(options.work / "speed.json", results)
        (options.work / "speed.md").write_text(table(results, targets))
        draw(results, targets, options.work / "speed.png")
        print(f"\n{table(results, targets)}\nResults are in {options.work}")
    if failures:
        raise SystemExit("\n".join(failures))


if __name__ == "__main__":
    main()
