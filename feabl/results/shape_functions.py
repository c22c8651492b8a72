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
        count, dim = start.shape
        # The points run along the last axis, so that every operation is one long loop.
        terms = np.tensordot(self.coefficients, nodes.transpose(1, 2, 0) - targets.T, 1)
        rows = {powers: row for row, powers in enumerate(map(tuple, self.powers.tolist()))}
        reference, determinant = start.T.copy(), np.full(count, np.nan)
        active, at = np.arange(count), start.T.copy()
        for _ in range(25):
            table = _monomials(at.T, self.powers).T
            slopes = np.zeros((dim, dim, len(active)))
            for powers, row in rows.items():
                for axis, power in enumerate(powers):
                    if power:
                        lowered = rows[*powers[:axis], power - 1, *powers[axis + 1 :]]
                        slopes[axis] += power * table[lowered] * terms[row]
            step, volume = _solve(slopes, np.einsum("mn,min->in", table, terms))
            size = np.abs(step).max(axis=0)
            at -= np.clip(np.where(np.isnan(step), 0.0, step), -2, 2)
            done = size < 1e-7  # the error after this step is near its square
            going = ~done & np.isfinite(size)
            reference[:, active] = at
            if not going.all():
                determinant[active[done]] = volume[done]
                active, at, terms = active[going], at.compress(going, -1), terms.compress(going, -1)
            if not len(active):
                break
        return reference.T, determinant

    def clip(self, reference: Array) -> Array:
        """The reference coordinates moved onto the cell, if they lie outside it."""
        inside = np.clip(reference, 0, 1)
        return inside / np.maximum(inside.sum(axis=1, keepdims=True), 1) if self.simplex else inside


def _monomials(reference: Array, powers: NDArray[np.int64]) -> Array:
    table = np.ones((len(powers), len(reference)))
    for x, exponents in zip(np.ascontiguousarray(reference.T), powers.T.tolist(), strict=True):
        for row, exponent in zip(table, exponents, strict=True):
            if exponent:
                row *= x**exponent
    return table.T


def _solve(columns: Array, right: Array) -> tuple[Array, Array]:
    """Cramer's rule for (column, row, n) matrices, so that one flat cell gives NaN for itself alone."""
    if len(right) == 1:
        cofactors = np.ones_like(columns)
    elif len(right) == 2:
        cofactors = columns[::-1, ::-1] * np.array([[[1], [-1]], [[-1], [1]]])
    else:
        cofactors = np.empty_like(columns)
        for i, j in np.ndindex(3, 3):
            a, b = columns[i - 2], columns[i - 1]
            cofactors[i, j] = a[j - 2] * b[j - 1] - a[j - 1] * b[j - 2]
    determinant = np.einsum("in,in->n", cofactors[0], columns[0])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.einsum("jin,in->jn", cofactors, right) / determinant, determinant
