"""Give the layers their heights: over the terrain, under a flat lid, and round the buildings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from feabl.arrays import Array, Indices
from feabl.errors import InputError, warn
from feabl.mesh.geometry import find_facets, signed_volumes
from feabl.mesh.grid import Grid
from feabl.mesh.reference import FACETS
from feabl.mesh.vertical.extrusion import Stack
from feabl.mesh.vertical.roofs import bent_layers, roof_levels

if TYPE_CHECKING:
    from feabl.site.survey import Survey


@dataclass(frozen=True, eq=False)
class Squeeze:
    """Maps the heights of layers over level ground to those over terrain, where the lid is nearer.

    Up to `keep` nothing changes. Above, z/(1 + c z) starts with slope 1 and rises for any terrain.
    """

    keep: float
    curvature: Array
    """One for each point of the plan."""

    def heights(self, nominal: Array) -> Array:
        above = np.maximum(nominal - self.keep, 0)
        return nominal - above + above / (1 + self.curvature[:, None] * above)

    def nominal(self, heights: Array, columns: Indices) -> Array:
        above = np.maximum(heights - self.keep, 0)
        return heights - above + above / (1 - self.curvature[columns] * above)


def drape(stack: Stack, levels: Array, survey: Survey, owners: Indices) -> Grid:
    """The finished grid. `owners` holds the building that each cell stands in or above, or -1."""
    x, y = np.hstack([stack.plan, np.zeros((len(stack.plan), 2))]).T[:2]
    ground = np.zeros(len(x)) if survey.flat else np.asarray(survey.elevation(x, y), dtype=float)
    offset, top = float(levels[0]), float(levels[-1])
    room = top - ground
    if room.min() < max(0.1 * top, 2 * offset):
        east, north = survey.frame.to_map(x[room.argmin()], y[room.argmin()])
        raise InputError(
            f"domain.height = {top:g} leaves too little air: the ground at ({east:.6g}, {north:.6g}) lies "
            f"{ground.max():g} m above the inlet. Make the domain at least five times that high"
        )
    keep = min(max(survey.canopy_top, offset), room.min() / 2)
    squeeze = Squeeze(keep, 1 / (room - keep) - 1 / (top - keep))
    nominal = np.tile(levels, (len(x), 1))
    solid = np.zeros(len(stack.cells), dtype=bool)
    if survey.buildings:
        nominal, chosen = _meet_roofs(stack, levels, ground, squeeze, survey, owners)
        solid = (owners >= 0) & (stack.cells.min(axis=1) % stack.levels < chosen[owners])
    height = squeeze.heights(nominal)
    height[:, -1] = room
    z = ground[:, None] + height
    z[:, -1] = top
    points = np.column_stack([np.repeat(stack.plan, stack.levels, axis=0), z.ravel()])
    grid = Grid(stack.cell_type, points, stack.cells, height.ravel(), offset, stack.boundaries)
    return _without(grid, solid) if solid.any() else grid


def _meet_roofs(
    stack: Stack, levels: Array, ground: Array, squeeze: Squeeze, survey: Survey, owners: Indices
) -> tuple[Array, Indices]:
    """Layer heights (column, level) bent to make each roof flat, and the level of each roof."""
    lowest = stack.cells.min(axis=1) % stack.levels == 0
    bases, owners = stack.cells[lowest] // stack.levels, owners[lowest]
    areas = signed_volumes(
        stack.cell_type, np.dstack([stack.plan[bases], stack.cells[lowest] % stack.levels])
    )
    columns, roofs = [], np.zeros(len(survey.buildings))
    for i, building in enumerate(survey.buildings):
        own = owners == i
        columns.append(np.unique(bases[own]))
        if not own.any():
            warn(f"{building.name} is not in the mesh: it is too small, or lies within a taller building")
            continue
        roofs[i] = building.height + np.average(ground[bases[own]].mean(axis=1), weights=areas[own])
        if roofs[i] > 0.9 * levels[-1]:
            raise InputError(f"{building.name} reaches the top of the domain: raise domain.height")
        if roofs[i] < ground[columns[i]].max() + 2 * levels[0]:
            warn(f"the slope rises above the roof of {building.name}, which there follows the ground")
    chosen = roof_levels(levels, np.array([b.height for b in survey.buildings]), roofs, columns)
    total, count = np.zeros((2, len(ground), stack.levels))
    for own, roof, level in zip(columns, roofs, chosen, strict=True):
        total[own, level] += squeeze.nominal(np.maximum(roof - ground[own], 2 * levels[0]), own)
        count[own, level] += 1
    return bent_layers(levels, total / np.where(count, count, np.nan), bases), chosen


def _without(grid: Grid, solid: np.ndarray) -> Grid:
    """Leave out the solid cells, and call the facets that this exposes `walls`."""
    local = np.array(FACETS[grid.cell_type])
    cells, number = grid.cells[~solid], np.cumsum(~solid) - 1
    boundaries = {}
    for name, rows in grid.boundaries.items():
        rows = rows[~solid[rows[:, 0]]]
        boundaries[name] = np.column_stack([number[rows[:, 0]], rows[:, 1]])
    faces = grid.cells[solid][:, local].reshape(-1, local.shape[1])
    boundaries["walls"] = find_facets(grid.cell_type, cells, faces)[0]
    used = np.bincount(cells.ravel(), minlength=len(grid.points)) > 0
    cells = (np.cumsum(used) - 1)[cells]
    return Grid(grid.cell_type, grid.points[used], cells, grid.height[used], grid.offset, boundaries)
