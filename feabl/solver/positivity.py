"""Turning a conservative scheme into one that cannot give negative values, by Patankar's device.

A value goes negative when its neighbours draw more out of it than it holds. Each such flux is evaluated on an
estimate of the solution, and then made proportional to the value that it drains: F c_i/estimate_i. The
matrix then has no positive entry off its diagonal and the column sums that it had, so its solution is
non-negative and keeps the mass. An estimate that solves the scheme and is positive comes back unchanged.
"""

from __future__ import annotations

import numpy as np
from petsc4py import PETSc


def positive_matrix(
    matrix: PETSc.Mat, gradient: PETSc.Mat, mean: PETSc.Vec, estimate: PETSc.Vec
) -> PETSc.Mat:
    """The M-matrix B with B estimate = matrix estimate - gradient mean. `estimate` must be positive.

    All matrices share one symmetric pattern, and the columns of `gradient` sum to zero.
    """
    same = PETSc.Mat.Structure.SAME_NONZERO_PATTERN
    drawn, fixed = _positive_part(matrix), matrix.copy()
    fixed.axpy(-1.0, drawn, same)
    ones, diagonal = matrix.createVecs()
    ones.set(1.0)
    drawn.multTranspose(ones, diagonal)

    # Row i, column j of `drawn` becomes the flux from i to j, and then that flux per unit of c_i.
    drawn.diagonalScale(R=estimate)
    pushed = gradient.copy()
    pushed.diagonalScale(R=mean)
    net = pushed.transpose(PETSc.Mat())
    net.axpy(-1.0, pushed, same)
    outgoing = _positive_part(net)
    drawn.axpy(1.0, outgoing, same)
    inverse = estimate.copy()
    inverse.reciprocal()
    drawn.diagonalScale(L=inverse)

    drawn.multAdd(ones, diagonal, diagonal)
    received = drawn.transpose(PETSc.Mat())
    fixed.axpy(-1.0, received, same)
    fixed.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
    for scratch in (drawn, ones, diagonal, pushed, net, outgoing, inverse, received):
        scratch.destroy()
    return fixed


def _positive_part(matrix: PETSc.Mat) -> PETSc.Mat:
    """The positive entries off the diagonal, in the same pattern."""
    starts, columns, values = matrix.getValuesCSR()
    rows = np.repeat(np.arange(*matrix.getOwnershipRange()), np.diff(starts))
    csr = (starts, columns, np.where(rows == columns, 0.0, np.maximum(values, 0.0)))
    return PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)
