"""Lagrange cells: their shape functions, and the way back from a point to the reference cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from feabl.arrays import Array
from feabl.mesh.reference import SIMPLICES, lagrange


@dataclass(frozen=True, eq=False)
class Shape:
    """Basix's Lagrange element in monomials, which are several times quicker to evaluate at many points."""

    points: Array
    """Reference coordinates of the nodes."""
    powers: NDArray[np.int64]
    coefficients: Array
    """Turns values at the nodes into coefficients of the monomials."""
    simplex: bool

    @classmethod
    def of(cls, cell_type: str, degree: int) -> Shape:
        points = np.array(lagrange(cell_type, degree).points, dtype=float)
        # On each of the five cell types the exponents form the same lattice as the nodes.
        powers = np.rint(points * degree).astype(np.int64)
        inverse = np.linalg.inv(_monomials(points, powers))
        return cls(points, powers, inverse.round(9), cell_type in SIMPLICES)

    def values(self, reference: Array) -> Array:
        """(point, node) weights at reference coordinates."""
        return _monomials(reference, self.powers) @ self.coefficients

    def pull_back(self, nodes: Array, targets: Array, start: Array) -> tuple[Array, Array]:
        """Newton's method for the reference coordinates at which (n, node, dim) `nodes` give `targets`.

        Also returns the Jacobian determinant there, which is NaN where the iteration failed.
        """
        terms = self.coefficients @ (nodes - targets[:, None])
        reference, determinant = start.copy(), np.full(len(start), np.nan)
        active = np.arange(len(start))
        lowered = [np.maximum(self.powers - unit, 0) for unit in np.eye(start.shape[1], dtype=np.int64)]
        powers = np.concatenate([self.powers, *lowered])
        factors = np.concatenate([np.ones(len(self.powers)), *self.powers.T])
        for _ in range(25):
            table = _monomials(reference[active], powers) * factors
            rows = table.reshape(len(active), start.shape[1] + 1, len(self.powers)) @ terms
            step, volume = _solve(rows[:, 1:], rows[:, 0])
            reference[active] -= np.clip(np.nan_to_num(step), -2, 2)
            size = np.abs(step).max(axis=1)
            done = size < 1e-7  # the error after this step is near its square
            determinant[active[done]] = volume[done]
            going = ~done & np.isfinite(size)
            if not going.any():
                break
            active, terms = active[going], terms[going]
        return reference, determinant

    def clip(self, reference: Array) -> Array:
        """The reference coordinates moved onto the cell, if they lie outside it."""
        inside = np.clip(reference, 0, 1)
        return inside / np.maximum(inside.sum(axis=1, keepdims=True), 1) if self.simplex else inside


def _monomials(reference: Array, powers: NDArray[np.int64]) -> Array:
    table = np.ones((len(powers), len(reference)))
    for x, exponents in zip(reference.T, powers.T, strict=True):
        table *= np.stack([np.ones_like(x), x, x * x])[exponents]
    return table.T


def _solve(columns: Array, right: Array) -> tuple[Array, Array]:
    """Cramer's rule, so that one flat cell gives NaN for itself and no error for all."""
    dim = right.shape[1]
    if dim == 1:
        cofactors = np.ones_like(columns)
    elif dim == 2:
        cofactors = columns[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    else:
        cofactors = np.cross(columns[:, [1, 2, 0]], columns[:, [2, 0, 1]])
    determinant = np.einsum("ni,ni->n", cofactors[:, 0], columns[:, 0])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.einsum("nji,ni->nj", cofactors, right) / determinant[:, None], determinant
