"""Dealing a series of runs out to groups of ranks, which then work side by side.

Ranks that share one run lose time to the work on their first rank and to one another. Ranks with runs of
their own lose none, so groups are as many and as small as the runs and the memory allow.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from feabl.errors import FeablError, FeablWarning

if TYPE_CHECKING:
    from mpi4py import MPI

    from feabl.case import Case

MEMORY_SHARE = 0.8
"""Of the memory, for all groups together. The estimate is made for one of the runs, and others differ."""


def rounds[T](runs: Sequence[T], most: int) -> list[list[list[T]]]:
    """For each round, each group's runs. Those left over make a second round, on fewer and larger groups."""
    if not runs:
        return []
    groups = min(most, len(runs))
    each = len(runs) // groups
    first = [list(runs[group * each : (group + 1) * each]) for group in range(groups)]
    return [first, *rounds(runs[groups * each :], most)]


def most_groups(comm: MPI.Intracomm, case: Case) -> int:
    """How many runs like this one fit into the memory at once, with at least one rank for each."""
    from feabl.parallel import on_root
    from feabl.run.memory import available_bytes

    return on_root(comm, _fitting, case, comm.size, available_bytes(comm))


def split(comm: MPI.Intracomm, groups: int) -> tuple[int, MPI.Intracomm]:
    """This rank's group and its communicator. Neighbouring ranks, which share a machine, stay together."""
    from mpi4py import MPI

    group = comm.rank * groups // comm.size
    return group, MPI.Intracomm(comm.Split(group)) if groups > 1 else comm


def _fitting(case: Case, ranks: int, available: float) -> int:
    from feabl.mesh.build import estimate_cells
    from feabl.run.memory import estimate_bytes, estimate_unknowns
    from feabl.site.survey import survey

    try:
        with warnings.catch_warnings(action="ignore", category=FeablWarning):
            place = survey(case)
            dim, cells = place.dim or 3, estimate_cells(case, place)
    except FeablError:
        return 1  # The run itself will say what is wrong.
    unknowns = estimate_unknowns(case, dim, cells)

    def fits(groups: int) -> bool:
        return groups * estimate_bytes(case, dim, unknowns, -(-ranks // groups)) <= MEMORY_SHARE * available

    return next(filter(fits, range(ranks, 1, -1)), 1)
