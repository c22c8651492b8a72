"""From a case to its mesh."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from feabl.arrays import Indices
from feabl.case import Case, MeshFile
from feabl.errors import FeablError, InputError, warn
from feabl.mesh.features import Features, features_of
from feabl.mesh.geometry import jacobians
from feabl.mesh.grid import Grid
from feabl.mesh.horizontal.tensor import plan_axis
from feabl.mesh.resolution import resolution_of
from feabl.mesh.spacing import Axis
from feabl.mesh.vertical.drape import drape
from feabl.mesh.vertical.extrusion import Stack, extrude_lines, extrude_plan
from feabl.mesh.vertical.levels import geometric_axis, profile_depth, vertical_axis
from feabl.mesh.wall_offset import wall_offset

if TYPE_CHECKING:
    from feabl.mesh.horizontal.sizing import SizeField
    from feabl.site.survey import Survey


@dataclass(frozen=True, eq=False)
class _Layout:
    """All that decides a built-in mesh. The plan has either `axes` or a size `field`."""

    features: Features
    vertical: Axis
    axes: tuple[Axis, ...] = ()
    field: SizeField | None = None

    def cells(self, refine: float) -> int:
        if self.field:
            return self.field.cells(refine) * sum(self.vertical.counts(refine))
        return math.prod(sum(axis.counts(refine)) for axis in (*self.axes, self.vertical))


def degree_of(case: Case, dim: int) -> int:
    """The polynomial degree of the elements."""
    return case.mesh.degree or (1 if dim == 3 else 2)


def estimate_cells(case: Case, survey: Survey) -> int:
    """About how many cells the mesh would have, at a cost that does not grow with `mesh.refine`."""
    if isinstance(case.domain, MeshFile):
        from feabl.mesh.imported.own_mesh import count_cells

        return count_cells(case, case.domain.file)
    return _layout(case, survey, survey.inlet_z0).cells(case.mesh.refine)


def build_grid(case: Case, survey: Survey, least_offset: float) -> Grid:
    """The mesh of a column, a channel or a site."""
    refine = case.mesh.refine
    layout = _layout(case, survey, least_offset)
    if refine >= 1 and layout.features.coarsening > 1.6 * refine:
        factor = layout.features.coarsening
        warn(
            f"to keep the mesh affordable, its cells at buildings, slopes and edges are "
            f"{factor / refine:.1f} times the size that resolves them well. Set mesh.refine = {factor:.1f} "
            "if memory allows, or model a smaller area"
        )
    levels = layout.vertical.lines(refine)
    if layout.field:
        from feabl.mesh.horizontal.footprints import owners_at, partition
        from feabl.mesh.horizontal.quadrilaterals import mesh_plan

        faces = layout.features.once(partition)
        stack = extrude_plan(*mesh_plan(faces, layout.field, refine), len(levels) - 1)
        owners = owners_at(faces, stack.plan[stack.cells // stack.levels].mean(axis=1))
    else:
        stack = extrude_lines([axis.lines(refine) for axis in layout.axes], len(levels) - 1)
        owners = _box_owners(stack, survey)
    grid = drape(stack, levels, survey, owners)
    vertices = grid.points.take(grid.cells, axis=0)
    if (bad := jacobians(grid.cell_type, vertices).min(axis=1) <= 0).any():
        east, north = survey.frame.to_map(*grid.flattened[grid.cells[bad.argmax(), 0], :2])
        raise FeablError(
            f"{bad.sum()} cells of the mesh are inverted, the first at ({east:.6g}, {north:.6g}). "
            "Simplify the buildings there, or change mesh.refine a little"
        )
    return grid


def _layout(case: Case, survey: Survey, least_offset: float) -> _Layout:
    """The default sizes, coarsened until the mesh at refine 1 is within the budget."""
    dim = survey.dim or 0
    features = features_of(case, survey, resolution_of(dim, degree_of(case, dim)))
    if case.mesh.cells is not None:
        return _copied_layout(case, case.mesh.cells, features, least_offset)
    demands, depth = None, profile_depth(case, survey)
    if dim == 3 and not survey.aligned:
        from feabl.mesh.horizontal.sizing import ground_demands, size_field

        demands = features.once(ground_demands)
    for _ in range(10):
        focus_cell = demands.focus_cell if demands and not survey.flat else 0.0
        offset = wall_offset(features, least_offset, focus_cell, case.mesh.wall_offset)
        vertical = vertical_axis(features, offset, depth, 1.0)
        if demands:
            layout = _Layout(features, vertical, field=features.once(size_field, demands))
        else:
            layout = _Layout(
                features, vertical, tuple(features.once(plan_axis, axis) for axis in range(dim - 1))
            )
        share = features.resolution.built_budget if dim == 3 and survey.buildings else 1.0
        excess = layout.cells(1.0) / (share * features.resolution.budget)
        if excess <= 1.05 or features.coarsening > 8:
            break
        features = features.coarsened(round(min(max(excess**0.5, 1.08), 2.0), 2))
    if case.mesh.refine < 1:
        vertical = vertical_axis(layout.features, offset, depth, case.mesh.refine)
    return _Layout(layout.features, vertical, layout.axes, layout.field)


def _copied_layout(case: Case, counts: tuple[int, ...], features: Features, least_offset: float) -> _Layout:
    """The grid of `mesh.cells`: uniform in plan and geometric in height."""
    if len(counts) != len(features.spans) + 1:
        form = ("[nz]", "[nx, nz]", "[nx, ny, nz]")[len(features.spans)]
        raise InputError(f"mesh.cells = {list(counts)} does not fit a {case.domain.kind}: give {form}")
    if features.survey.buildings:
        raise InputError(f"mesh.cells = {list(counts)} cannot follow buildings: use mesh.refine instead")
    offset = wall_offset(features, least_offset, 0.0, case.mesh.wall_offset)
    axes = tuple(
        Axis(np.array(span), np.full(2, (span[1] - span[0]) / count), np.array(span))
        for span, count in zip(features.spans, counts, strict=False)
    )
    return _Layout(
        features, geometric_axis(offset, features.height, features.survey.inlet_z0, counts[-1]), axes
    )


def _box_owners(stack: Stack, survey: Survey) -> Indices:
    """For each cell, the tallest box whose footprint holds it, or -1."""
    owners = np.full(len(stack.cells), -1)
    centres = stack.plan[stack.cells // stack.levels].mean(axis=1)
    for i, building in sorted(enumerate(survey.buildings), key=lambda item: item[1].height):
        low, high = np.reshape(np.array(building.box), (2, 2))[: centres.shape[1]].T
        owners[((centres > low) & (centres < high)).all(axis=1)] = i
    return owners
