"""Leaf area density on the cells."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from feabl.arrays import Array
from feabl.mesh.geometry import facet_vertices, plan_weights, signed_volumes
from feabl.mesh.grid import Grid
from feabl.mesh.reference import FACETS

if TYPE_CHECKING:
    from feabl.site.survey import Survey


def leaf_density(grid: Grid, survey: Survey) -> tuple[Array, Array]:
    """Cell means of the leaf area density, and of its product with the drag coefficient.

    The density is -dA/dz, with A the leaf area above a point. So a cell's leaf area is the integral of
    -A n_z over its facets, and neighbours cancel: the total is exact even where layers cut cells.
    """
    densities = np.zeros((2, len(grid.cells)))
    flat = grid.flattened
    # The leaves below the wall offset go to the first cell.
    flat[facet_vertices(grid, grid.boundaries["ground"]), 2] = 0.0
    low = np.flatnonzero(flat[grid.cells, 2].min(axis=1) < survey.canopy_top)
    if survey.canopy_top <= 0 or not len(low):
        return densities[0], densities[1]
    cells = grid.cells[low]
    volumes = signed_volumes(grid.cell_type, grid.points[cells])
    middle = flat[cells, 2].mean(axis=1)
    amounts = np.zeros((2, len(cells)))
    for number, facet in enumerate(FACETS[grid.cell_type]):
        vertices = flat[cells[:, facet]]
        numbers = np.full(len(cells), number)
        shapes, weights = plan_weights(grid.cell_type, vertices[..., : grid.dim - 1], numbers, order=3)
        lying = np.flatnonzero(np.abs(weights).max(axis=1) * np.ptp(flat[:, 2]) > 1e-9 * np.abs(volumes))
        if not len(lying):
            continue
        for shape, weight in zip(shapes, weights[lying].T, strict=True):
            x, y, z = (shape @ vertices[lying]).T
            # The second term integrates to zero. It keeps the errors at a forest's edge as small as the cell.
            above = np.subtract(survey.leaf_area_above(x, y, z), survey.leaf_area_above(x, y, middle[lying]))
            amounts[:, lying] -= weight * np.sign(volumes[lying]) * above
    for density, amount in zip(densities, amounts, strict=True):
        # Quadrature across the tree tops can leave a slanted cell slightly negative.
        positive = np.maximum(amount, 0)
        if positive.any():
            density[low] = positive * (max(amount.sum(), 0) / positive.sum()) / np.abs(volumes)
    return densities[0], densities[1]
