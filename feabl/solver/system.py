"""The nonlinear system as Newton's method sees it: scaled rows, fixed values and the pseudo-time term."""

from __future__ import annotations

import basix
import numpy as np
from petsc4py import PETSc

from feabl.solver.assembly import Assembler
from feabl.solver.problem import Array
from feabl.solver.pseudo_time import knob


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
        self._units = np.array([1.0 if name.startswith("log") else assembler.speed for name in assembler.names])
        self._stiffness = np.zeros(self.fixed.shape)
        self._residual = self._scale = self._relaxation = self.crossing = np.zeros(0)

    def evaluate(self, values: Array) -> None:
        self.assembler.set_state(values)
        self._residual = self.assembler.residual()
        integrals, part = self.assembler.cell_integrals(), self.assembler.partition
        self._relaxation = part.sum_to_nodes(integrals["relaxation"], self._shares)
        self.crossing = part.sum_to_nodes(integrals["crossing"], self._shares)
        self._rescale()

    @property
    def residual(self) -> Array:
        """The scaled steady residual at the last state evaluated."""
        return self._scale * self._residual

    def linearise(self, inverse_step: Array) -> None:
        """Assemble the exact Jacobian plus a lumped mass over the time step. This updates `residual`."""
        self.assembler.jacobian(self.matrix)
        work = self.matrix.getDiagonal()
        # Penalty rows are far stiffer than the flow and must not dominate the norms.
        self._stiffness = knob("STIFF", 0.02) * np.abs(work.array_r).reshape(self.fixed.shape) * self._has_inertia
        self._rescale()
        work.array[:] = self._scale.ravel()
        self.matrix.diagonalScale(L=work)
        inertia = np.outer(self._relaxation * inverse_step, self._has_inertia)
        work.array[:] = (self._scale * inertia + self.fixed / self._units).ravel()
        self.matrix.setDiagonal(work, PETSc.InsertMode.ADD_VALUES)
        work.destroy()

    def _rescale(self) -> None:
        units = np.where(self._has_inertia, self._units, 1.0)
        self._scale = ~self.fixed / ((self.crossing[:, None] + self._stiffness) * units)


def _lumping_weights(element: basix.finite_element.FiniteElement) -> Array:
    """Each node's share of its cell: the diagonal of the mass matrix, which is positive for any element."""
    points, weights = basix.make_quadrature(element.cell_type, 2 * element.degree)
    diagonal = np.asarray(weights) @ element.tabulate(0, points)[0, :, :, 0] ** 2
    return np.asarray(diagonal / diagonal.sum())
