"""The nonlinear system as Newton's method sees it: scaled rows, fixed values and the pseudo-time term."""

from __future__ import annotations

import basix
import numpy as np
from petsc4py import PETSc

from feabl.arrays import Array
from feabl.solver.assembly import Assembler


class System:
    """Rows are scaled to the relative change that their imbalance causes while the air crosses the node.

    Cell volumes span ten orders of magnitude, so unscaled norms would see only the largest cells.
    """

    def __init__(self, assembler: Assembler) -> None:
        self.assembler, part = assembler, assembler.partition
        self.fixed = part.fetch("fixed", part.owned_ids)
        self.matrix = assembler.create_matrix()
        self._shares = _lumping_weights(part.space.element.basix_element)
        self._has_inertia = np.array([name != "p" for name in assembler.names])
        self._units = np.array([assembler.speed if name in "uvw" else 1.0 for name in assembler.names])
        self.crossing = np.ones(part.owned)
        """Each node's volume times the rate at which its air is renewed."""
        self._residual, self._scale = np.zeros(self.fixed.shape), 1.0 * ~self.fixed
        self._relaxation, self._inverse_step = np.zeros(part.owned), np.zeros(part.owned)
        self._shift = _Shift(self.matrix)
        self.operator = PETSc.Mat().createPython(self.matrix.getSizes(), self._shift, part.comm)
        """The matrix as `linearise` left it, whatever `stiffen` has added since."""
        self.operator.setUp()

    def evaluate(self, values: Array) -> None:
        self.assembler.set_state(values)
        self._residual = self.assembler.residual()

    @property
    def residual(self) -> Array:
        """The steady residual at the last state evaluated, scaled like the last Jacobian."""
        return self._scale * self._residual

    def linearise(self, inverse_step: Array) -> None:
        """Assemble the exact Jacobian plus a lumped mass over the time step. This rescales `residual`."""
        integrals, part = self.assembler.cell_integrals(), self.assembler.partition
        self.crossing = part.sum_to_nodes(integrals["crossing"], self._shares)
        self._relaxation = part.sum_to_nodes(integrals["relaxation"], self._shares)
        self._inverse_step = inverse_step
        self.assembler.jacobian(self.matrix)
        work = self.matrix.getDiagonal()
        # Penalty rows are far stiffer than the flow, and must not dominate the norms.
        stiffness = 0.02 * np.abs(work.array_r).reshape(self.fixed.shape) * self._has_inertia
        self._scale = ~self.fixed / ((self.crossing[:, None] + stiffness) * self._units)
        work.array[:] = self._scale.ravel()
        self.matrix.diagonalScale(L=work)
        work.array[:] = (self._inertia(inverse_step) + self.fixed).ravel()
        self.matrix.setDiagonal(work, PETSc.InsertMode.ADD_VALUES)
        work.destroy()
        self._shift.diagonal.zeroEntries()

    def stiffen(self, inverse_step: float) -> None:
        """Shorten the time step of `matrix` to at most this one. Call it once after `linearise`."""
        diagonal = self._shift.diagonal
        diagonal.array[:] = self._inertia(np.maximum(inverse_step - self._inverse_step, 0.0)).ravel()
        self.matrix.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)

    def destroy(self) -> None:
        for owned in (self.operator, self.matrix, self._shift.diagonal, self._shift.work):
            owned.destroy()

    def _inertia(self, inverse_step: Array) -> Array:
        return self._scale * np.outer(self._relaxation * inverse_step, self._has_inertia)


class _Shift:
    """Multiplies by a matrix less a diagonal, which saves keeping two matrices."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self._matrix = matrix
        self.diagonal, self.work = matrix.createVecs()

    def mult(self, _: PETSc.Mat, vector: PETSc.Vec, product: PETSc.Vec) -> None:
        self._matrix.mult(vector, product)
        self._take_off(vector, product)

    def multTranspose(self, _: PETSc.Mat, vector: PETSc.Vec, product: PETSc.Vec) -> None:
        self._matrix.multTranspose(vector, product)
        self._take_off(vector, product)

    def _take_off(self, vector: PETSc.Vec, product: PETSc.Vec) -> None:
        self.work.pointwiseMult(self.diagonal, vector)
        product.axpy(-1.0, self.work)


def _lumping_weights(element: basix.finite_element.FiniteElement) -> Array:
    """Each node's share of its cell: the diagonal of the mass matrix, which is positive for any element."""
    points, weights = basix.make_quadrature(element.cell_type, 2 * element.degree)
    diagonal = np.asarray(weights) @ element.tabulate(0, points)[0, :, :, 0] ** 2
    return np.asarray(diagonal / diagonal.sum())
