"""Cell values at points given by their height above the ground."""

import numpy as np

from .cases import Array, Case
from .mesh import Grid, centres, lifted


def _stencil(nodes: Array, at: float, size: int) -> list[tuple[int, float]]:
    """Indices and Lagrange weights of the `size` nodes around a position."""
    size = min(size, len(nodes))
    first = int(np.clip(np.searchsorted(nodes, at) - size // 2, 0, len(nodes) - size))
    near = range(first, first + size)
    return [(i, np.prod([(at - nodes[j]) / (nodes[i] - nodes[j]) for j in near if j != i])) for i in near]


def sample(case: Case, grid: Grid, cells: Array, points: Array) -> Array:
    """Interpolate `cells` (one row per cell) to `points` (rows of x, y, height above ground).

    Each column is interpolated in ln(z + z0) to the point's height above its own ground, and
    the columns are then combined. Both steps are cubic over terrain, so that the error is the
    solver's. The forest's profiles have kinks, and there linear steps give the smaller error.
    """
    size = 2 if case.obstacle == "forest" else 4
    columns = cells.reshape(*grid.shape, -1)
    values = np.zeros((len(points), columns.shape[-1]))
    for value, (x, y, z) in zip(values, points, strict=True):
        for j, y_weight in _stencil(centres(grid.y), y, size):
            for i, x_weight in _stencil(centres(grid.x), x, size):
                corners = np.meshgrid(grid.x[i : i + 2], grid.y[j : j + 2], grid.z)
                levels = lifted(case, *corners).mean(axis=(0, 1))
                heights = centres(levels) - levels[0]
                for k, z_weight in _stencil(np.log(heights + case.z0), np.log(z + case.z0), size):
                    value += x_weight * y_weight * z_weight * columns[j, i, k]
    return values
