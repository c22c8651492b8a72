"""The faults that meshes from elsewhere come with. Positions in messages are the file's own."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from feabl.arrays import Array, Indices
from feabl.errors import InputError
from feabl.mesh.geometry import (
    cell_volumes,
    exterior_facets,
    facet_vertices,
    jacobians,
    label_rows,
    plan_weights,
)
from feabl.mesh.grid import BOUNDARIES, Grid
from feabl.mesh.reference import MIRRORED

REQUIRED = ("inlet", "outlet", "ground", "top")


def right_handed(cell_type: str, points: Array, cells: Indices) -> Indices:
    """Mirror the cells whose vertices run the other way round; refuse those that are flat or twisted."""
    if not np.isfinite(points).all():
        raise InputError("some of its coordinates are not numbers")
    vertices = points[cells]
    determinants = jacobians(cell_type, vertices)
    tiny = 1e-12 * np.ptp(vertices, axis=1).prod(axis=1)
    mirrored = determinants.max(axis=1) < -tiny
    if (bad := ~mirrored & (determinants.min(axis=1) <= tiny)).any():
        raise InputError(
            f"{bad.sum()} of its cells are inverted, flat or not convex, the first at "
            f"{_place(vertices[bad.argmax()])}. Mesh that part again"
        )
    return np.where(mirrored[:, None], cells[:, MIRRORED[cell_type]], cells)


def named_boundaries(grid: Grid, groups: dict[str, Indices], classes: Collection[str]) -> dict[str, Indices]:
    """Give every exterior facet to exactly one boundary. Groups of land-use classes count as ground."""
    exterior = exterior_facets(grid.cell_type, grid.cells)
    vertices = facet_vertices(grid, exterior)
    _check_untangled(grid, exterior, vertices)
    labels = label_rows(np.vstack([vertices, *groups.values()]))
    own, *members = np.split(labels, np.cumsum([len(vertices), *map(len, groups.values())])[:-1])
    masks = {name: np.zeros(len(exterior), dtype=bool) for name in BOUNDARIES}
    for name, facets in zip(groups, members, strict=True):
        if (boundary := name.lower()) in masks:
            if not (outside := np.isin(facets, own)).all():
                raise InputError(
                    f'{(~outside).sum()} facets of the group "{name}" lie inside the air, the first at '
                    f"{_place(grid.points[groups[name][outside.argmin()]])}. Leave solids out of the mesh"
                )
            masks[boundary] |= np.isin(own, facets)
    named = np.any(list(masks.values()), axis=0)
    for name, facets in zip(groups, members, strict=True):
        if name in classes:
            masks["ground"] |= np.isin(own, facets) & ~named

    advice = (
        f"Its boundary groups are: {', '.join(groups) or 'none'}. "
        f"Use physical groups named {', '.join(BOUNDARIES)}, or after a land-use class"
    )
    if missing := [name for name in REQUIRED if not masks[name].any()]:
        raise InputError(f"it has no physical group {' or '.join(missing)}. {advice}")
    count = np.sum(list(masks.values()), axis=0)
    if (count > 1).any():
        first = count.argmax()
        names = " and ".join(name for name, mask in masks.items() if mask[first])
        raise InputError(
            f"{(count > 1).sum()} facets are in two groups, the first at "
            f"{_place(grid.points[vertices[first]])} in both {names}. Keep each in one"
        )
    if (count == 0).any():
        raise InputError(
            f"{(count == 0).sum()} boundary facets are in no known group, the first at "
            f"{_place(grid.points[vertices[count.argmin()]])}. {advice}. If that place is inside the air, "
            "the parts of the mesh do not share their nodes there (see Gmsh's Coherence)"
        )
    return {name: exterior[mask] for name, mask in masks.items()}


def _check_untangled(grid: Grid, exterior: Indices, vertices: Indices) -> None:
    """The cells' volumes add up to what the boundary encloses, unless some cells overlap."""
    labels = label_rows(grid.cells)
    if (twice := np.bincount(labels)[labels] > 1).any():
        raise InputError(
            f"{twice.sum()} of its cells repeat one another, the first at "
            f"{_place(grid.points[grid.cells[twice.argmax()]])}. Put each part of the air in one physical "
            "group, or save in format 4"
        )
    corners = grid.points[vertices] - grid.points.min(axis=0)
    shapes, weights = plan_weights(grid.cell_type, corners[..., :-1], exterior[:, 1])
    enclosed = (weights * (corners[..., -1] @ shapes.T)).sum()
    if abs(enclosed / cell_volumes(grid).sum() - 1) > 1e-9:
        raise InputError("some of its cells are inverted and overlap their neighbours. Mesh it again")


def _place(vertices: Array) -> str:
    return "(" + ", ".join(f"{value:.8g}" for value in vertices.mean(axis=0)) + ")"
