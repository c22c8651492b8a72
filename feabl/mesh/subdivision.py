"""Cutting each cell at its quadratic nodes, which gives a linear mesh with the same nodes."""

from __future__ import annotations

import numpy as np

from feabl.mesh.grid import Grid
from feabl.mesh.reference import FACETS, Indices, corners, shape_functions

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
    import basix

    at = basix.create_element(basix.ElementFamily.P, basix.CellType[grid.cell_type], 2).points
    weights = shape_functions(grid.cell_type, at)[0]
    columns = np.empty((grid.dim + 1, nodes.max() + 1))
    for column, values in zip(columns, (*grid.points.T, grid.height), strict=True):
        column[nodes] = values[grid.cells] @ weights.T

    vertices = corners(grid.cell_type)
    every = range(len(vertices))
    pairs = np.array([[(a, b) for b in every] for a in every] + _INNER_CELLS.get(grid.cell_type, []))
    children = np.abs(vertices[pairs].mean(axis=2)[:, :, None] - at).sum(axis=3).argmin(axis=2)

    facets = np.array(FACETS[grid.cell_type])
    on_facet = weights[:, facets].sum(axis=2).T > 1 - 1e-9
    # For each facet of a cell, the (child, child's facet) that tile it.
    tiles = np.array([np.argwhere(on[children[:, facets]].all(axis=2)) for on in on_facet])
    boundaries = {}
    for name, rows in grid.boundaries.items():
        pieces = tiles[rows[:, 1]]
        pieces[:, :, 0] += len(children) * rows[:, :1]
        boundaries[name] = pieces.reshape(-1, 2)
    cells = nodes[:, children].reshape(-1, len(vertices))
    return Grid(grid.cell_type, columns[:-1].T.copy(), cells, columns[-1], grid.offset, boundaries)
