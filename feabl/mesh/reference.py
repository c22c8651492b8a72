"""Reference cells in Basix's numbering. The tables are plain, so that meshing need not load Basix."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from feabl.arrays import Array

DIMENSION = {"point": 0, "interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
SIMPLICES = ("triangle", "tetrahedron")
BOXES = ("point", "interval", "quadrilateral", "hexahedron")
"""By dimension."""
FACET_TYPE = {
    "interval": "point",
    "triangle": "interval",
    "quadrilateral": "interval",
    "tetrahedron": "triangle",
    "hexahedron": "quadrilateral",
}
FACETS = {
    "interval": ((0,), (1,)),
    "triangle": ((1, 2), (0, 2), (0, 1)),
    "quadrilateral": ((0, 1), (0, 2), (1, 3), (2, 3)),
    "tetrahedron": ((1, 2, 3), (0, 2, 3), (0, 1, 3), (0, 1, 2)),
    "hexahedron": ((0, 1, 2, 3), (0, 1, 4, 5), (0, 2, 4, 6), (1, 3, 5, 7), (2, 3, 6, 7), (4, 5, 6, 7)),
}
MIRRORED = {
    "interval": (1, 0),
    "triangle": (0, 2, 1),
    "quadrilateral": (0, 2, 1, 3),
    "tetrahedron": (0, 2, 1, 3),
    "hexahedron": (0, 2, 1, 3, 4, 6, 5, 7),
}


def corners(cell_type: str) -> Array:
    """The vertices of the reference cell."""
    dim = DIMENSION[cell_type]
    if cell_type in SIMPLICES:
        return np.vstack([np.zeros(dim), np.eye(dim)])
    return _lattice(np.array([0.0, 1.0]), dim)


def shape_functions(cell_type: str, at: Array) -> tuple[Array, Array]:
    """Values (point, vertex) and gradients (point, vertex, axis) of the linear shape functions."""
    dim = DIMENSION[cell_type]
    if cell_type in SIMPLICES:
        slopes = np.vstack([-np.ones(dim), np.eye(dim)])
        return np.column_stack([1 - at.sum(axis=1), at]), np.tile(slopes, (len(at), 1, 1))
    vertices = corners(cell_type)
    factors = np.where(vertices == 1, at[:, None, :], 1 - at[:, None, :])
    gradients = np.empty_like(factors)
    for axis in range(dim):
        gradients[..., axis] = (2 * vertices[:, axis] - 1) * np.delete(factors, axis, axis=2).prod(axis=2)
    return factors.prod(axis=2), gradients


def quadrature(cell_type: str, order: int = 2) -> tuple[Array, Array]:
    """Points and weights. The rules are symmetric, so two cells agree on the facet that they share."""
    if cell_type == "triangle":
        return np.array([[1, 1], [4, 1], [1, 4]]) / 6, np.full(3, 1 / 6)
    if cell_type == "tetrahedron":
        return np.full((1, 3), 0.25), np.array([1 / 6])
    points, weights = {
        2: (0.5 + np.array([-1, 1]) / 12**0.5, np.array([0.5, 0.5])),
        3: (0.5 + np.array([-1, 0, 1]) * 0.15**0.5, np.array([5, 8, 5]) / 18),
    }[order]
    dim = DIMENSION[cell_type]
    return _lattice(points, dim), _lattice(weights, dim).prod(axis=1)


def facet_signs(cell_type: str) -> Array:
    """+1 for each facet whose own axes, followed by its outward normal, are right-handed; else -1."""
    vertices, dim = corners(cell_type), DIMENSION[cell_type]
    signs = []
    for facet in FACETS[cell_type]:
        own = vertices[list(facet)]
        outward = own.mean(axis=0) - vertices.mean(axis=0)
        signs.append(np.sign(np.linalg.det(np.vstack([own[1:dim] - own[0], outward]))))
    return np.array(signs)


def _lattice(values: Array, dim: int) -> Array:
    return np.array([point[::-1] for point in itertools.product(values, repeat=dim)], dtype=float)


def lagrange(cell_type: str, degree: int) -> Any:
    """Basix's element, whose order of the nodes all arrays follow."""
    import basix

    return basix.create_element(basix.ElementFamily.P, basix.CellType[cell_type], degree)
