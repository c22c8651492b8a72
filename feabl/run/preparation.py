"""Everything that can refuse a case, done on rank 0 before any solving."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from feabl.case import Case
from feabl.errors import FeablWarning
from feabl.mesh.build import estimate_cells
from feabl.problem.setup import Setup, mesh_for, set_up
from feabl.run.memory import refuse_too_big
from feabl.site.probes import read_probes
from feabl.site.survey import survey


def prepare(case: Case, ranks: int, available_memory: float) -> Setup:
    place = survey(case)
    if place.dim:
        refuse_too_big(case, place.dim, estimate_cells(case, place), ranks, available_memory)
    grid, place = mesh_for(case, place)
    refuse_too_big(case, grid.dim, len(grid.cells), ranks, available_memory)
    if case.sources:
        from feabl.dispersion import check_sources

        check_sources(case, grid, place.frame)
    return set_up(case, place, grid)


def probes_of(case: Case, setup: Setup) -> dict[str, Any]:
    if not case.probes.file:
        return {"names": [], "points": []}
    probes = read_probes(case.probes.file, setup.problem.grid.dim)
    return {"names": list(probes.names), "points": probes.points.tolist()}


@contextmanager
def noting(messages: list[str]) -> Iterator[None]:
    """Keep feabl's warnings for the summary, and pass all warnings on."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always", category=FeablWarning) as caught:
            yield
    finally:
        for warning in caught:
            if issubclass(warning.category, FeablWarning):
                if str(warning.message) in messages:
                    continue
                messages.append(str(warning.message))
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
