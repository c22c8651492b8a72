"""Coarse levels for PETSc's multigrid, by adding up the equations of neighbouring nodes.

Such a sum is the balance of a larger control volume, so each level keeps the upwinding and the pressure
stabilisation of the fine one, and all unknowns stay coupled.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from feabl.arrays import Array
from feabl.solver.aggregation import Indices, aggregate
from feabl.solver.blocks import block_matrix, block_values
from feabl.solver.system import System

COARSEST_NODES = 500


@dataclass(frozen=True, eq=False)
class _Level:
    """One rank's rows of a block matrix."""

    matrix: PETSc.Mat
    rows: Indices
    columns: Indices
    """The row and the global column of each block, in CSR order."""
    places: Array
    fixed: NDArray[np.bool_]

    @property
    def first(self) -> int:
        return int(self.matrix.getOwnershipRange()[0] // self.fixed.shape[1])

    @property
    def inside(self) -> NDArray[np.bool_]:
        """Which blocks couple two of this rank's nodes."""
        return (self.columns >= self.first) & (self.columns < self.first + len(self.places))


class _Summation:
    """Adds fine blocks, `counts` to a row, into their `targets` among the `chosen` coarse ones."""

    def __init__(self, targets: Indices, counts: Indices, chosen: NDArray[np.bool_]) -> None:
        self._positions, self._counts = (np.cumsum(chosen) - 1)[targets].astype(np.int32), counts
        self.shape = int(chosen.sum()), len(targets)

    def matrix(self, row_weights: Array) -> Any:
        """Made anew each time, since keeping it would add to the peak of memory."""
        from scipy.sparse import csc_array

        starts = np.arange(self.shape[1] + 1, dtype=np.int32)
        return csc_array((np.repeat(row_weights, self._counts), self._positions, starts), shape=self.shape)


class _Coarsening:
    """The step from one level to the next coarser."""

    def __init__(self, comm: MPI.Intracomm, fine: _Level, passes: int) -> None:
        inside, size = fine.inside, fine.fixed.shape[1]
        edges = fine.rows[inside], fine.columns[inside] - fine.first
        self._group, places = aggregate(fine.places, fine.fixed, edges, passes)
        counts = comm.allgather(len(places))
        first, total = sum(counts[: comm.rank]), sum(counts)
        columns = np.empty(len(inside), dtype=np.int64)
        columns[inside] = first + self._group[edges[1]]
        columns[~inside] = _from_owners(comm, first + self._group, fine.columns[~inside])
        blocks, target = np.unique(self._group[fine.rows] * total + columns, return_inverse=True)
        rows, joined = (part.astype(np.int32) for part in np.divmod(blocks, total))
        fixed = np.zeros((len(places), size), dtype=bool)
        fixed[self._group] = fine.fixed
        matrix = block_matrix(comm, size, np.searchsorted(rows, np.arange(len(places) + 1)), joined)
        self.fine_matrix, self.coarse = fine.matrix, _Level(matrix, rows, joined, places, fixed)
        self._sums = [
            _Summation(target[own], np.bincount(fine.rows[own], minlength=len(fine.places)), coarse_own)
            for own, coarse_own in ((inside, self.coarse.inside), (~inside, ~self.coarse.inside))
        ]
        entries = ((first + self._group)[:, None] * size + np.arange(size)).ravel().astype(PETSc.IntType)
        self._pattern = np.arange(len(entries) + 1, dtype=PETSc.IntType), entries
        shape = (len(entries), None), (len(places) * size, None)
        self.interpolation, self.restriction = (
            PETSc.Mat().createAIJ(shape, csr=(*self._pattern, np.ones(len(entries))), comm=comm)
            for _ in range(2)
        )

    def update(self, weights: Array) -> Array:
        """Sum the fine rows, each with the weight that undoes its scaling. Returns the coarse weights."""
        coarse_weights = np.bincount(self._group, weights)
        shares = weights / coarse_weights[self._group]
        self.restriction.setValuesCSR(*self._pattern, np.repeat(shares, self.coarse.fixed.shape[1]))
        self.restriction.assemble()
        coarse_counts, fine_counts = zip(*(summation.shape for summation in self._sums), strict=True)
        with (
            block_values(self.fine_matrix, fine_counts) as fine,
            block_values(self.coarse.matrix, coarse_counts) as coarse,
        ):
            for summation, source, target in zip(self._sums, fine, coarse, strict=True):
                target[:] = summation.matrix(shares) @ source
        # Assembling tells PETSc that the values are new.
        self.coarse.matrix.assemble()
        return coarse_weights


class Multigrid:
    """Each level has about a quarter of the nodes in 2D, and a seventh in 3D, where memory counts."""

    def __init__(self, system: System) -> None:
        part, self._system = system.assembler.partition, system
        offsets, columns = part.adjacency
        rows = np.repeat(np.arange(part.owned, dtype=np.int32), np.diff(offsets))
        level = _Level(system.matrix, rows, columns, part.fetch("places", part.owned_ids), system.fixed)
        self._steps: list[_Coarsening] = []
        nodes = part.comm.allreduce(part.owned)
        while nodes > COARSEST_NODES or not self._steps:
            self._steps.append(_Coarsening(part.comm, level, system.assembler.dim))
            level, before = self._steps[-1].coarse, nodes
            nodes = part.comm.allreduce(len(level.places))
            if nodes > 0.7 * before:
                break

    def install(self, preconditioner: PETSc.PC) -> None:
        preconditioner.setType("mg")
        preconditioner.setMGLevels(len(self._steps) + 1)
        for level, step in enumerate(reversed(self._steps)):
            preconditioner.getMGSmoother(level).setOperators(step.coarse.matrix)
            preconditioner.setMGInterpolation(level + 1, step.interpolation)
            preconditioner.setMGRestriction(level + 1, step.restriction)

    def update(self) -> None:
        weights = self._system.crossing
        for step in self._steps:
            weights = step.update(weights)

    def destroy(self) -> None:
        for step in self._steps:
            for matrix in (step.coarse.matrix, step.interpolation, step.restriction):
                matrix.destroy()


def _from_owners(comm: MPI.Intracomm, owned: Indices, wanted: Indices) -> Indices:
    """Entries of an array that is spread over the ranks."""
    source = PETSc.Vec().createWithArray(owned.astype(float), (len(owned), None), comm=comm)
    target = PETSc.Vec().createSeq(len(wanted), comm=MPI.COMM_SELF)
    indices = PETSc.IS().createGeneral(wanted.astype(PETSc.IntType), MPI.COMM_SELF)
    PETSc.Scatter().create(source, indices, target, None).scatter(source, target)
    return target.array_r.astype(np.int64)
