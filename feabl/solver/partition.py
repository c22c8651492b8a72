"""One rank's share of a problem, and the traffic between it and the whole arrays on rank 0."""

from __future__ import annotations

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from feabl.arrays import Array, Indices
from feabl.mesh.partition import cell_ranks
from feabl.parallel import fetch
from feabl.solver.halo import halo_of
from feabl.solver.problem import Problem


class Partition:
    """A rank owns some nodes, and has every cell that touches one, so it assembles their rows on its own.

    Each vertical line of nodes stays on one rank, and the lines are listed from upwind to downwind. An
    incomplete factorisation in that order is nearly exact for the strongest couplings, vertical mixing and
    advection. "Local" arrays have the owned nodes and then the ghosts. Ids are the problem's own numbers.
    """

    def __init__(self, comm: MPI.Intracomm, problem: Problem | None) -> None:
        self.comm, self._problem = comm, problem
        nothing = np.zeros(0, dtype=np.int64)
        self._numbers: Indices
        ids, self._numbers, shares = _shares(problem, comm.size) if problem else (nothing, nothing, None)
        self.owned, self.cells, numbers = comm.scatter(shares)
        self.halo = halo_of(comm, self.owned, numbers)
        self.cell_nodes = self.halo.local(numbers).astype(np.int32)
        self.own_cells = self.cell_nodes[:, 0] < self.owned
        """Each cell is this for just one rank."""
        self.local_ids = fetch(comm, ids, self.halo.numbers)
        self.owned_ids = self.local_ids[: self.owned]

    def fetch(self, name: str, indices: Indices) -> NDArray[Any]:
        """Rows of one of the problem's arrays."""
        return fetch(self.comm, getattr(self._problem, name, None), indices)

    def local_cells(self, ids: Indices) -> Indices:
        """-1 for cells that this rank does not have."""
        found = np.full(max(ids.max(initial=0), self.cells.max(initial=0)) + 1, -1)
        found[self.cells] = np.arange(len(self.cells))
        return found[ids]

    def sum_to_nodes(self, by_cell: Array, weights: Array) -> Array:
        """Share each cell's value among its nodes, and add up the shares of each owned node."""
        return np.bincount(self.cell_nodes.ravel(), np.outer(by_cell, weights).ravel())[: self.owned]

    def gather(self, values: Array) -> Array:
        """The whole array on rank 0 from the owned parts; empty elsewhere."""
        parts = self.comm.gather(values)
        return np.concatenate(parts)[self._numbers] if parts else values[:0]


def _shares(problem: Problem, ranks: int) -> tuple[Indices, Indices, list[tuple[int, Indices, Indices]]]:
    """The ids in the solver's order; their inverse; and each rank's node count, cells and cell nodes."""
    owner = np.zeros(len(problem.places), dtype=np.int32)
    if ranks > 1:
        np.maximum.at(owner, problem.nodes, cell_ranks(problem.grid, ranks)[:, None])
    x, y, height = problem.places.T
    ids = np.lexsort((height, y, x, owner))
    numbers = np.empty_like(ids)
    numbers[ids] = np.arange(len(ids))
    by_cell = numbers[problem.nodes]
    # Cells that follow each other then add to the same rows, while those are still in the cache.
    order = np.argsort(by_cell.min(axis=1), kind="stable")
    owners = np.sort(owner[problem.nodes[order]], axis=1)
    cells, corner = np.nonzero(np.diff(owners, axis=1, prepend=-1))
    takers = owners[cells, corner]
    parts = np.split(
        order[cells[np.argsort(takers, kind="stable")]], np.cumsum(np.bincount(takers, minlength=ranks))
    )
    counts = np.bincount(owner, minlength=ranks).tolist()
    return ids, numbers, [(count, part, by_cell[part]) for count, part in zip(counts, parts, strict=False)]
