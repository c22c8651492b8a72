"""A sparse matrix with a block for each pair of neighbouring nodes, spread over the ranks by rows."""

from __future__ import annotations

import numpy as np
from petsc4py import PETSc

from feabl.arrays import Array
from feabl.kernels.sparse import Numbers, Pattern, Routines
from feabl.solver.halo import Halo


class BlockMatrix:
    """Columns have the halo's local numbers. Vectors have a row for each owned node."""

    def __init__(self, routines: Routines, halo: Halo, pattern: Pattern) -> None:
        self.routines, self.halo, self.pattern = routines, halo, pattern
        self.shape = halo.owned, routines.size
        """Of a vector."""
        self.values = routines.blocks(len(pattern.columns))
        self._diagonal = pattern.diagonal()

    def add_diagonal_blocks(self, blocks: Array, rows: Numbers) -> None:
        self.values[self._diagonal[rows]] += blocks.swapaxes(1, 2)

    def diagonal(self) -> Array:
        return np.einsum("bii->bi", self.values[self._diagonal]).astype(float)

    def add_diagonal(self, values: Array) -> None:
        blocks = self.values[self._diagonal]
        np.einsum("bii->bi", blocks)[:] += values
        self.values[self._diagonal] = blocks

    def scale_rows(self, scales: Array) -> None:
        self.routines.call("scale_rows", self.halo.owned, self.pattern.offsets, self.values, scales)

    def mix_rows(self, rows: Numbers, mixers: Array) -> None:
        """Multiply these nodes' rows from the left, each by its own block."""
        self.routines.call("mix_rows", len(rows), rows, self.pattern.offsets, self.values, mixers)

    def times(self, vector: Array) -> Array:
        local, product = self.halo.extended(vector, self.routines.precision), np.empty(self.shape)
        self.routines.call("multiply", self.halo.owned, *self.pattern, self.values, local, product)
        return product

    def create_vector(self) -> PETSc.Vec:
        vector, size = PETSc.Vec().create(self.halo.comm), self.routines.size
        vector.setSizes((self.halo.owned * size, self.halo.total * size), size)
        vector.setUp()
        return vector


class PetscCopy:
    """The matrix in PETSc's own format, for PETSc's preconditioners."""

    def __init__(self, matrix: BlockMatrix) -> None:
        self._source, halo, size = matrix, matrix.halo, matrix.routines.size
        offsets, columns = matrix.pattern
        self._pattern = offsets.astype(PETSc.IntType), halo.numbers[columns].astype(PETSc.IntType)
        own = np.bincount(matrix.pattern.rows[columns < halo.owned], minlength=halo.owned)
        counts = [part.astype(PETSc.IntType) for part in (own, np.diff(offsets) - own)]
        rows = halo.owned * size, halo.total * size
        self.mat = PETSc.Mat().createBAIJ((rows, rows), size, nnz=counts, comm=halo.comm)
        # PETSc sets this only on ranks that have rows, and the others would then wait for them for ever.
        self.mat.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        self.mat.setOption(PETSc.Mat.Option.ROW_ORIENTED, False)

    def update(self) -> None:
        self.mat.setValuesBlockedCSR(*self._pattern, self._source.values.astype(float, copy=False).ravel())
        self.mat.assemble()
