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
    """Interpolate `cells` (on the grid, NaN in a block) to `points` (rows of x, y, height above ground).

    Each column is interpolated in ln(z + z0) to the point's height above its own ground, and
    the columns are then combined. Both steps are cubic over smooth terrain, so that the error is
    the solver's. The other flows have kinks, and there linear steps give the smaller error.
    """
    size = 4 if case.obstacle == "terrain" else 2
    values, weights = np.zeros((len(points), cells.shape[-1])), np.zeros((len(points), 1))
    for value, total, (x, y, z) in zip(values, weights, points, strict=True):
        for j, y_weight in _stencil(centres(grid.y), y, size):
            for i, x_weight in _stencil(centres(grid.x), x, size):
                corners = np.meshgrid(grid.x[i : i + 2], grid.y[j : j + 2], grid.z)
                levels = lifted(case, *corners).mean(axis=(0, 1))
                heights = centres(levels) - levels[0]
                for k, z_weight in _stencil(np.log(heights + case.z0), np.log(z + case.z0), size):
                    if np.isfinite(cells[j, i, k, 0]):
                        value += x_weight * y_weight * z_weight * cells[j, i, k]
                        total += x_weight * y_weight * z_weight
    return values / weights


def resampled(coarse: Grid, cells: Array, fine: Grid) -> Array:
    """Values on one grid, linearly on another. Cells in a block take their nearest neighbour's."""
    from scipy.interpolate import make_interp_spline
    from scipy.ndimage import distance_transform_edt

    solid = np.isnan(cells.reshape(*coarse.shape, -1)[..., 0])
    if solid.any():
        cells = cells[*distance_transform_edt(solid, return_distances=False, return_indices=True)]
    for axis, name in enumerate("yxz"):
        known, wanted = centres(getattr(coarse, name)), centres(getattr(fine, name))
        if len(known) > 1:
            cells = make_interp_spline(known, cells, 1, axis=axis)(np.clip(wanted, known[0], known[-1]))
    return cells
