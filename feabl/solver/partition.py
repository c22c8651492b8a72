"""One rank's share of a problem, and the traffic between it and the whole arrays on rank 0."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

# isort: split
import dolfinx

from feabl.arrays import Array, Indices
from feabl.mesh.distribute import distribute
from feabl.parallel import fetch
from feabl.solver.problem import Problem


class Partition:
    """The distributed mesh, and the solver's own numbering of its nodes.

    The solver keeps each vertical line of nodes on one rank, and lists the lines from upwind to downwind. An
    incomplete factorisation in that order is nearly exact for the strongest couplings, vertical mixing and
    advection. DOLFINx would deal out the nodes of a line on a partition border one by one.

    "Owned" arrays follow the solver's numbering, "local" ones DOLFINx's, ghosts included.
    """

    def __init__(self, comm: MPI.Intracomm, problem: Problem | None, degree: int, size: int) -> None:
        self.comm, self._problem = comm, problem
        self.mesh = distribute(comm, problem.grid if problem else None)
        self.cells = np.asarray(self.mesh.topology.original_cell_index)
        self.space = self.function_space(degree, size)
        self.cell_nodes = self.space.dofmap.list
        self._local_ids = self._node_ids(self.space)
        cells_by_rank = comm.gather(self.cells)
        self._ids, counts = _numbering(problem, cells_by_rank or [])
        counts = comm.bcast(counts)
        self.owned, first = int(counts[comm.rank]), int(counts[: comm.rank].sum())
        self.owned_ids = fetch(comm, self._ids, np.arange(first, first + self.owned))
        self.rows = fetch(comm, np.argsort(self._ids), self._local_ids).astype(PETSc.IntType)
        self._scatters: dict[int, tuple[PETSc.Scatter, PETSc.Vec, PETSc.Vec]] = {}

    def function_space(self, degree: int, size: int) -> dolfinx.fem.FunctionSpace:
        return dolfinx.fem.functionspace(self.mesh, ("Lagrange" if degree else "DG", degree, (size,)))

    def fetch(self, name: str, indices: Indices) -> NDArray[Any]:
        """Rows of one of the problem's arrays."""
        return fetch(self.comm, getattr(self._problem, name, None), indices)

    def nodal_function(self, name: str, degree: int, size: int) -> dolfinx.fem.Function:
        function = dolfinx.fem.Function(self.function_space(degree, size))
        function.x.array[:] = self.fetch(name, self._node_ids(function.function_space)).ravel()
        return function

    def to_local(self, values: Array) -> Array:
        """Valid until the next call."""
        scatter, owned, local = self._scatter(values.shape[1])
        owned.array[:] = values.ravel()
        scatter.scatter(owned, local)
        return local.array_r.reshape(-1, values.shape[1])

    def to_owned(self, values: Array) -> Array:
        """The sum of all ranks' local values."""
        scatter, owned, local = self._scatter(values.shape[1])
        local.array[:] = values.ravel()
        owned.zeroEntries()
        scatter.scatter(local, owned, PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE)
        return owned.array_r.reshape(-1, values.shape[1]).copy()

    def sum_to_nodes(self, by_cell: Array, weights: Array) -> Array:
        """Share each cell's value among its nodes, and add up the shares of each owned node."""
        sums = np.bincount(self.cell_nodes.ravel(), np.outer(by_cell, weights).ravel(), len(self.rows))
        return self.to_owned(sums[:, None])[:, 0]

    def gather(self, values: Array) -> Array:
        """The whole array on rank 0 from the owned parts; empty elsewhere."""
        parts = self.comm.gather(values)
        return np.concatenate(parts)[np.argsort(self._ids)] if parts else values[:0]

    @cached_property
    def adjacency(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """For each owned node, the solver's numbers of the nodes that share a cell with it, as CSR."""
        sizes, rows = (self.owned, None), self.rows[self.cell_nodes]
        graph = PETSc.Mat().createAIJ((sizes, sizes), comm=self.comm)
        graph.setUp()
        if len(rows):
            graph.setValuesRCV(
                rows, rows, np.ones((len(rows), rows.shape[1] ** 2)), PETSc.InsertMode.ADD_VALUES
            )
        graph.assemble()
        offsets, columns, _ = graph.getValuesCSR()
        graph.destroy()
        return offsets, columns

    def _scatter(self, size: int) -> tuple[PETSc.Scatter, PETSc.Vec, PETSc.Vec]:
        if size not in self._scatters:
            owned = PETSc.Vec().createMPI((self.owned * size, None), size, self.comm)
            local = PETSc.Vec().createSeq(len(self.rows) * size, size, MPI.COMM_SELF)
            wanted = PETSc.IS().createBlock(size, self.rows, MPI.COMM_SELF)
            self._scatters[size] = PETSc.Scatter().create(owned, wanted, local, None), owned, local
        return self._scatters[size]

    def _node_ids(self, space: dolfinx.fem.FunctionSpace) -> Indices:
        index_map = space.dofmap.index_map
        ids = np.zeros(index_map.size_local + index_map.num_ghosts, dtype=np.int64)
        ids[space.dofmap.list] = self.fetch("nodes", self.cells)
        return ids


def _numbering(problem: Problem | None, cells_by_rank: list[Indices]) -> tuple[Indices, Indices]:
    """The problem's nodes in the solver's order, and how many each rank owns. Empty but on rank 0."""
    if not problem:
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
    owner = np.zeros(len(problem.places), dtype=np.int64)
    for rank, cells in enumerate(cells_by_rank):
        owner[problem.nodes[cells]] = rank
    x, y, height = problem.places.T
    return np.lexsort((height, y, x, owner)), np.bincount(owner, minlength=len(cells_by_rank))
