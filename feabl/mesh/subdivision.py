"""Cutting each cell at its quadratic nodes, which gives a linear mesh with the same nodes."""

from __future__ import annotations

import numpy as np

from feabl.arrays import Array, Indices
from feabl.mesh.grid import Grid
from feabl.mesh.reference import FACETS, corners, lagrange, shape_functions

_INNER_CELLS = {
    "triangle": [[(1, 2), (0, 2), (0, 1)]],
    "tetrahedron": [
        [(0, 2), (1, 3), (0, 1), (0, 3)],
        [(0, 2), (1, 3), (0, 3), (2, 3)],
        [(0, 2), (1, 3), (2, 3), (1, 2)],
        [(0, 2), (1, 3), (1, 2), (0, 1)],
    ],
}
"""What is left of a simplex when its corners are cut off. Each vertex is the middle of two old ones."""


def subdivided(grid: Grid, nodes: Indices) -> Grid:
    """The grid whose points are `nodes`, the degree 2 Lagrange nodes of each cell in Basix's order."""
    at, children = _children(grid.cell_type)
    weights = shape_functions(grid.cell_type, at)[0]
    columns = np.empty((grid.dim + 1, nodes.max() + 1))
    for column, values in zip(columns, (*grid.points.T, grid.height), strict=True):
        column[nodes] = values[grid.cells] @ weights.T

    facets = np.array(FACETS[grid.cell_type])
    on_facet = weights[:, facets].sum(axis=2).T > 1 - 1e-9
    # For each facet of a cell, the (child, child's facet) that tile it.
    tiles = np.array([np.argwhere(on[children[:, facets]].all(axis=2)) for on in on_facet])
    boundaries = {}
    for name, rows in grid.boundaries.items():
        pieces = tiles[rows[:, 1]]
        pieces[:, :, 0] += len(children) * rows[:, :1]
        boundaries[name] = pieces.reshape(-1, 2)
    cells = nodes[:, children].reshape(-1, children.shape[1])
    return Grid(grid.cell_type, columns[:-1].T.copy(), cells, columns[-1], grid.offset, boundaries)


def linear_weights(cell_type: str, reference: Array) -> Array:
    """(point, degree 2 node) weights of the interpolation that is linear in each part of a cut cell."""
    at, children = _children(cell_type)
    weights, best = np.zeros((len(reference), len(at))), np.full(len(reference), -np.inf)
    along_axes = np.flatnonzero(corners(cell_type).sum(axis=1) == 1)
    for child in children:
        inner = (reference - at[child[0]]) @ np.linalg.inv(at[child[along_axes]] - at[child[0]])
        own = shape_functions(cell_type, inner)[0]
        # Only the part that holds a point gives it no negative weight.
        better = np.flatnonzero(own.min(axis=1) > best)
        best[better], weights[better] = own[better].min(axis=1), 0.0
        weights[better[:, None], child] = np.maximum(own[better], 0.0)
    return weights


def _children(cell_type: str) -> tuple[Array, Indices]:
    """The reference coordinates of the degree 2 nodes, and which of them make up each part."""
    at = np.array(lagrange(cell_type, 2).points)
    vertices = corners(cell_type)
    every = range(len(vertices))
    pairs = np.array([[(a, b) for b in every] for a in every] + _INNER_CELLS.get(cell_type, []))
    return at, np.abs(vertices[pairs].mean(axis=2)[:, :, None] - at).sum(axis=3).argmin(axis=2)
