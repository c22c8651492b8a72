"""Figures and the HTML page. Matplotlib and Jinja2 are imported when a report is written."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py import MPI

    from feabl.report.checks import Drift
    from feabl.results.compare import Comparison
    from feabl.results.result import Result


def write_report(
    result: Result,
    folder: str | Path,
    measured: str | Path | Comparison | None = None,
    drift: Drift | None = None,
    comm: MPI.Intracomm | None = None,
) -> Path:
    """Write `report.html` and `figures/`, and return the page's path.

    `measured` is a table of measurements, or a comparison with one. The report of an unconverged run goes
    into `folder/unconverged`. Under MPI rank 0 of `comm`, by default of all ranks, writes. The others return
    at once, so it may be called on every rank or on that one alone.
    """
    from feabl.report.writing import report

    return report(result, Path(folder), measured, drift, comm)


def write_comparison(comparison: Comparison, folder: str | Path) -> Path:
    """Write `comparison.html`, `comparison.csv`, `scores.json` and figures, and return the page's path."""
    from feabl.report.writing import comparison_report

    return comparison_report(comparison, Path(folder))
