"""Everything that can refuse a case, done on rank 0 before any solving."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from feabl.case import Case
from feabl.errors import FeablWarning, InputError, warn
from feabl.mesh.build import estimate_cells
from feabl.problem.setup import Setup, set_up
from feabl.readers.probes import read_probes
from feabl.results.location import locate
from feabl.results.sampling import outside_message
from feabl.run.memory import refuse_too_big
from feabl.run.meshing import mesh_for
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
    try:
        probes = read_probes(case.probes.file, setup.problem.grid.dim)
    except InputError as error:
        raise InputError(f"probes.file: {error}") from None
    return {"names": list(probes.names), "points": probes.points.tolist()}


def warn_of_lost_probes(probes: dict[str, Any], setup: Setup) -> None:
    """Before any solving, while moving them is still cheap."""
    grid = setup.problem.grid
    points = np.array(probes["points"], dtype=float).reshape(-1, 3)
    frame = setup.survey.frame
    points[:, :2] = np.where(np.isnan(points[:, :2]), (frame.east, frame.north), points[:, :2])
    x, y = frame.to_local(*points[:, :2].T)
    cells, _ = locate(grid, np.column_stack([x, y, np.maximum(points[:, 2], grid.offset)]))
    values = {"u": np.where((cells < 0) | (points[:, 2] < 0), np.nan, 0.0)}
    if message := outside_message(points, values, probes["names"]):
        warn(message)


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
