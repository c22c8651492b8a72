"""Volumes, areas and facets of a mesh held as arrays."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from feabl.arrays import Array, Indices
from feabl.mesh import reference
from feabl.mesh.grid import Grid
from feabl.mesh.reference import FACET_TYPE, FACETS

_CHUNK = 2048
"""Cells handled at once, so that the work arrays stay in the processor's cache."""


def cell_volumes(grid: Grid, cells: Indices | slice = slice(None)) -> Array:
    """Length, area or volume of each cell, or of some."""
    return np.abs(signed_volumes(grid.cell_type, grid.points[grid.cells[cells]]))


def facet_vertices(grid: Grid, rows: Indices) -> Indices:
    """The rows of `grid.points` that make each (cell, local facet), in Basix's order."""
    return grid.cells[rows[:, :1], np.array(FACETS[grid.cell_type])[rows[:, 1]]]


def facet_areas(grid: Grid, rows: Indices) -> Array:
    """Area of each (cell, local facet): a length in 2D, and 1 in a column."""
    facet_type = FACET_TYPE[grid.cell_type]
    at, weights = reference.quadrature(facet_type)
    vertices = grid.points[facet_vertices(grid, rows)]
    tangents = np.einsum("qva,fvx->fqax", reference.shape_functions(facet_type, at)[1], vertices)
    return np.sqrt(np.abs(_determinant(tangents @ tangents.swapaxes(-1, -2)))) @ weights


def facet_levelness(grid: Grid, rows: Indices) -> Array:
    """The cosine of the slope of each (cell, local facet), and at least 0.1."""
    plan = replace(grid, points=grid.points * (np.arange(grid.dim) < grid.dim - 1))
    return np.maximum(facet_areas(plan, rows) / facet_areas(grid, rows), 0.1)


def signed_volumes(cell_type: str, vertices: Array) -> Array:
    """Volumes of cells given as (cell, vertex, axis), negative for left-handed ones."""
    at, weights = reference.quadrature(cell_type)
    return jacobians(cell_type, vertices, at) @ weights


def jacobians(cell_type: str, vertices: Array, at: Array | None = None) -> Array:
    """The Jacobian's determinant (cell, point) at reference points; by default, at the corners."""
    gradients = reference.shape_functions(cell_type, reference.corners(cell_type) if at is None else at)[1]
    found = np.empty((len(vertices), len(gradients)))
    for start in range(0, len(vertices), _CHUNK):
        part = vertices[start : start + _CHUNK].transpose(1, 2, 0)
        # With the cells along the last axis there is one large product, and not many tiny ones.
        matrices = np.tensordot(gradients, part - part[:1], (1, 0))
        found[start : start + _CHUNK] = _determinant(matrices.transpose(3, 0, 1, 2))
    return found


def plan_weights(cell_type: str, plan: Array, facets: Indices, order: int = 2) -> tuple[Array, Array]:
    """A rule for integrating f n_z over facets of right-handed cells, n being the outward normal.

    `plan` is (facet, vertex, horizontal axis) and `facets` are their local numbers. Returns the shape
    functions (point, vertex) and the weights (facet, point).
    """
    facet_type = FACET_TYPE[cell_type]
    at, weights = reference.quadrature(facet_type, order)
    signs = reference.facet_signs(cell_type)[facets, None]
    return reference.shape_functions(facet_type, at)[0], signs * weights * jacobians(facet_type, plan, at)


def find_facets(cell_type: str, cells: Indices, wanted: Indices) -> tuple[Indices, Indices]:
    """Every (cell, local facet) whose vertices are a row of `wanted`, and which row that is."""
    local = np.array(FACETS[cell_type])
    marked = np.zeros(max(cells.max(), wanted.max(initial=0)) + 1, dtype=bool)
    marked[wanted] = True
    rows = np.argwhere(marked[cells][:, local].all(axis=2))
    labels = label_rows(np.vstack([wanted, cells[rows[:, :1], local[rows[:, 1]]]]))
    source = np.full(len(labels), -1)
    source[labels[: len(wanted)]] = np.arange(len(wanted))
    found = source[labels[len(wanted) :]]
    return rows[found >= 0], found[found >= 0]


def exterior_facets(cell_type: str, cells: Indices) -> Indices:
    """The (cell, local facet) of each facet that belongs to one cell only."""
    local = np.array(FACETS[cell_type])
    labels = label_rows(cells[:, local].reshape(-1, local.shape[1]))
    return np.argwhere((np.bincount(labels)[labels] == 1).reshape(len(cells), -1))


def label_rows(rows: Indices) -> Indices:
    """Consecutive numbers, equal for rows that hold the same vertices in any order."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    labels = np.zeros(len(rows), dtype=np.int64)
    labels[order[1:]] = np.cumsum(np.diff(rows[order], axis=0).any(axis=1))
    return labels


def _determinant(m: Array) -> Array:
    """Written out, which is several times faster than LAPACK on many tiny matrices."""
    if m.shape[-1] < 2:
        return m.prod(axis=(-1, -2))
    if m.shape[-1] == 2:
        return m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0]
    (a, b, c), (d, e, f), (g, h, i) = np.moveaxis(m, (-2, -1), (0, 1))
    return np.asarray((b * f - c * e) * g + (c * d - a * f) * h + (a * e - b * d) * i)
