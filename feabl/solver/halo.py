"""Rows of an array that other ranks own."""

from __future__ import annotations

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from feabl.arrays import Indices


class Halo:
    """Each rank owns a stretch of the rows, and keeps copies of some others, its ghosts. Collective."""

    def __init__(self, comm: MPI.Intracomm, owned: int, ghosts: Indices) -> None:
        """`ghosts` are global numbers, in rising order."""
        self.comm, self.owned, self.ghosts = comm, owned, ghosts
        bounds = np.cumsum([0, *comm.allgather(owned)])
        self.first, self.total = int(bounds[comm.rank]), int(bounds[-1])
        cuts = np.searchsorted(ghosts, bounds)
        wanted = comm.alltoall(np.split(ghosts, cuts[1:-1]))
        self._sent = np.concatenate(wanted) - self.first
        self._sent_counts, self._received_counts = np.array([len(rows) for rows in wanted]), np.diff(cuts)

    @property
    def numbers(self) -> Indices:
        """The global number of each local row: the owned ones, then the ghosts."""
        return np.concatenate([self.first + np.arange(self.owned), self.ghosts])

    def local(self, numbers: Indices) -> Indices:
        """The inverse of `numbers`, with -1 for rows that this rank does not have."""
        at = np.searchsorted(self.ghosts, numbers)
        ghost = np.where(np.append(self.ghosts, -1)[at] == numbers, self.owned + at, -1)
        return np.where(
            (numbers >= self.first) & (numbers < self.first + self.owned), numbers - self.first, ghost
        )

    def receive(self, owned: NDArray[Any], ghosts: NDArray[Any]) -> None:
        if self.comm.size > 1:
            width = int(np.prod(owned.shape[1:]))
            sent = np.ascontiguousarray(owned[self._sent], dtype=ghosts.dtype)
            self.comm.Alltoallv([sent, width * self._sent_counts], [ghosts, width * self._received_counts])

    def extended(self, owned: NDArray[Any], dtype: Any = None) -> NDArray[Any]:
        """The owned rows, followed by the ghosts."""
        local = np.empty((self.owned + len(self.ghosts), *owned.shape[1:]), dtype or owned.dtype)
        local[: self.owned] = owned
        self.receive(owned, local[self.owned :])
        return local


def halo_of(comm: MPI.Intracomm, owned: int, numbers: Indices) -> Halo:
    """The halo that holds all these global numbers."""
    first = comm.exscan(owned) or 0
    return Halo(comm, owned, np.unique(numbers[(numbers < first) | (numbers >= first + owned)]))
