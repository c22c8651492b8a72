"""Estimate the discretisation error at the probes, from a sequence of meshes."""

from __future__ import annotations

import argparse
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feabl.commands import options, series, solving
from feabl.commands.terminal import if_killed, print_table
from feabl.errors import InputError

if TYPE_CHECKING:
    from feabl.results.convergence import Study

TABLE = "convergence.csv"
_FINER = (1.0, 1.4, 2.0)
_COARSER = (0.5, 0.7, 1.0)
"""For a site, where twice the refinement takes eight times the memory."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_case(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the runs")
    parser.add_argument(
        "--refine",
        type=_levels,
        metavar="A,B,C",
        help="three or more of mesh.refine (default: the case's times 1,1.4,2; a site's 0.5,0.7,1)",
    )


def execute(arguments: argparse.Namespace) -> None:
    base, out = options.read_case(arguments), arguments.out
    if not base.probes.file:
        raise InputError(f"{arguments.case} has no probes.file, and the error is estimated at the probes.")
    factors = _COARSER if base.domain.kind == "site" else _FINER
    levels = arguments.refine or [float(f"{base.mesh.refine * factor:.6g}") for factor in factors]
    with if_killed(series.STOPPED):
        comm = solving.start()
        from feabl.parallel import on_root, only_on_root
        from feabl.results.folder import refuse_foreign, try_writing

        only_on_root(comm, try_writing, out)
        only_on_root(comm, refuse_foreign, out, [TABLE])
        digests = on_root(comm, series.file_digests, base)
        for level in levels:
            print(f"Mesh with refine = {level:g}")
            case = base.updated({"mesh.refine": level})
            series.run_unless_done(comm, case, _folder(out, level), series.fingerprint(case, digests), False)
        only_on_root(comm, _estimate, out, levels)


def _levels(text: str) -> list[float]:
    levels = sorted(set(options.numbers(text)))
    if len(levels) < 3 or levels[0] <= 0:
        raise argparse.ArgumentTypeError(f"'{text}' must be three or more different numbers above 0")
    return levels


def _folder(out: Path, level: float) -> Path:
    return out / f"refine_{level:g}"


def _estimate(out: Path, levels: list[float]) -> None:
    from feabl.results.convergence import study
    from feabl.results.folder import publish
    from feabl.results.storage import load

    found = study([load(_folder(out, level)) for level in levels])
    publish(out, "convergence", lambda new: found.write_csv(new / TABLE), replaces=("convergence",))
    columns: dict[str, list[Any]] = {"refine": [f"{level:g}" for level in levels], "cells": found.cells}
    for field in found.values:
        if field in ("speed", "k", "epsilon") or field.startswith("c_"):
            columns[f"{field} %"] = _worst_percent(found, field)
    print("\nEstimated error on each mesh, at the worst probe:")
    print_table(columns)
    trends = Counter(estimate.behaviour for estimate in found.estimates["speed"])
    print(f"Speed at the probes: {', '.join(f'{count} {trend}' for trend, count in trends.most_common())}.")
    print(f"Every probe and field is in {out / TABLE}")


def _worst_percent(found: Study, field: str) -> list[float]:
    """A mesh's distance from the finest, plus the finest's own error."""
    import numpy as np

    values = found.values[field]
    errors = np.abs(values - values[-1]) + [estimate.error for estimate in found.estimates[field]]
    inside = np.isfinite(errors).all(axis=0)
    if not inside.any():
        raise InputError("no probe lies in the domain, so there is nowhere to estimate the error.")
    scale = np.abs(values[-1, inside])
    # Concentrations fall to zero outside a plume, so theirs is a share of the highest.
    scale = np.maximum(scale.max() if field.startswith("c_") else scale, 1e-300)
    return [float(f"{100 * share:.2g}") for share in (errors[:, inside] / scale).max(axis=1)]
