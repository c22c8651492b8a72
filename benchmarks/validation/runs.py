"""One run, as a row of a table and as a figure."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import feabl
from benchmarks.validation.study import Pairs, Scores

COSTS = ("Refine", "Cells", "Steps", "Seconds", "Ranks", "Peak MB")


def attempt(case: feabl.Case, progress: bool) -> feabl.Result:
    """The result, converged or not."""
    with suppress(OSError):  # Linux then forgets the peak memory of this process's earlier runs.
        Path("/proc/self/clear_refs").write_text("5")
    try:
        return feabl.solve(case, progress=progress)
    except feabl.NotConvergedError as error:
        return error.result


def record_of(case: feabl.Case, result: feabl.Result) -> dict[str, Any]:
    keys = ("converged", "cells", "iterations", "seconds", "ranks", "peak_memory_mb", "diagnosis", "warnings")
    return {"refine": case.mesh.refine} | {key: result.summary.get(key) for key in keys}


def heading(first: str, last: str) -> str:
    names = (first, *COSTS, last)
    return f"| {' | '.join(names)} |\n" + "| --- " * len(names) + "|"


def row(label: str, record: dict[str, Any], scores: Scores) -> str:
    costs = "{refine:g} | {cells:,} | {iterations} | {seconds:.0f} | {ranks} | {peak_memory_mb:.0f}"
    outcome = "; ".join(f"{name} {shown(value)}" for name, value in scores.items()) or "converged"
    if not record["converged"]:
        outcome = f"NOT CONVERGED: {' '.join(record['diagnosis'].split())}"
    return f"| {label} | {costs.format(**record)} | {outcome} |"


def shown(value: float | list[float] | None) -> str:
    if isinstance(value, list):
        return ", ".join(f"{item:.2f}" for item in value)
    return "none" if value is None else f"{value:.3f}"


def draw(panels: tuple[Pairs, ...], title: str, path: Path) -> None:
    """Computed against measured. Logarithmic panels have dashed lines at a factor of two."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.4 * len(panels), 3.6), layout="constrained")
    figure.suptitle(title, fontsize="medium", wrap=True)
    for axes, pairs in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        both = np.concatenate([pairs.computed, pairs.measured])
        span = np.array([np.nanmin(both), np.nanmax(both)])
        if pairs.logarithmic:
            span[0] = max(span[0], pairs.measured.min() / 100)  # Lower values are drawn on the edge.
            axes.loglog(span, 2 * span, "k--", span, span / 2, "k--", linewidth=0.5)
            axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.plot(span, span, "k", linewidth=0.8)
        axes.plot(pairs.measured, np.maximum(pairs.computed, span[0]), "o", markersize=3.5, alpha=0.7)
        axes.set(title=pairs.label, xlabel="measured", ylabel="computed")
    figure.savefig(path, dpi=110)
