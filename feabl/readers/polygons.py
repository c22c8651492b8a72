"""Sound polygons from the geometries of a file, and the coordinate system that they are in."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from feabl.arrays import Geometries, Indices
from feabl.errors import InputError
from feabl.readers import projection
from feabl.readers.account import Flaws, range_of, took
from feabl.readers.vectors import Shapes

Unlabelled = Callable[[float, float], str | None]
"""The system of a file that names none, given its middle. None stands for the map's."""

POINT, POLYGON = 0, 3


def parts_of(shapes: Shapes, flaws: Flaws, points: bool = False) -> tuple[Geometries, Indices]:
    """Valid polygons, and `points` if they are wanted, each with the index of its feature.

    Without points they are footprints, whose very shape matters: one that could be meant two ways is refused.
    """
    import shapely

    parts, owners = single_parts(shapes.geometries)
    kinds = shapely.get_type_id(parts)
    usable = (kinds == POLYGON) | ((kinds == POINT) & points)
    drawn, shaped = set(owners.tolist()), set(owners[usable].tolist())
    parts, owners = parts[usable], owners[usable]
    invalid = ~shapely.is_valid(parts)
    if not points:
        _refuse_crossed(shapes, parts[invalid], owners[invalid])
    repaired = set(owners[invalid].tolist())
    parts, index = single_parts(mended(parts))
    solid = (shapely.area(parts) > 1e-9 * shapely.length(parts) ** 2) | (shapely.get_type_id(parts) == POINT)
    parts, owners = parts[solid], owners[index[solid]]
    if not len(parts):
        raise InputError(f"{shapes.path} has no polygons{' or points' * points}.")
    kept = set(owners.tolist())
    for what, features in {
        "with no geometry, left out": set(range(len(shapes.geometries))) - drawn,
        f"drawn as {'lines' if points else 'points or lines'}, left out": drawn - shaped,
        "with no area, left out": shaped - kept,
        "with a spike or another flaw of the outline, repaired": repaired & kept,
    }.items():
        for feature in sorted(features):
            flaws.add(what, shapes.name(feature))
    return parts, owners


def single_parts(geometries: Geometries) -> tuple[Geometries, Indices]:
    """With collections taken apart and empty parts left out, and the index of each part's geometry."""
    import shapely

    parts, owners = shapely.get_parts(geometries, return_index=True)
    while (shapely.get_type_id(parts) > POLYGON).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owners = owners[index]
    full = ~shapely.is_empty(parts)
    return parts[full], owners[full]


def mended(polygons: Geometries) -> Geometries:
    """Valid ones are left as they are. The others may fall into several, or to nothing."""
    import shapely

    invalid, polygons = ~shapely.is_valid(polygons), polygons.copy()
    polygons[invalid] = shapely.make_valid(polygons[invalid], method="structure", keep_collapsed=False)
    return polygons


def system_of(shapes: Shapes, parts: Geometries, tiny: bool, unlabelled: Unlabelled) -> str | None:
    """With any vertical part. `tiny` says whether the shapes would be absurdly small in metres.

    GeoJSON's standard says degrees, but files in metres that do not say so are common.
    """
    import shapely

    corners = np.reshape(shapely.total_bounds(parts), (2, 2))
    could_be_degrees = bool((np.abs(corners) <= (360, 90)).all())
    own = projection.horizontal(shapes.crs, f"{shapes.path.name}, crs") if shapes.crs else None
    crs = shapes.crs if own else None
    if own and not could_be_degrees and projection.parse_crs(own, shapes.path.name).is_geographic:
        raise InputError(
            f"{shapes.path.name} says that it is in longitude and latitude, but its coordinates reach "
            f"{np.abs(corners).max():.10g}. Correct its system, or remove it if they are the map's."
        )
    if shapes.crs is None and could_be_degrees and tiny:
        crs, line = projection.LON_LAT, "coordinate system: none named; taken as longitude and latitude"
    else:
        crs = crs or unlabelled(*corners.mean(axis=0))
        line = projection.described(own, crs)
    took(shapes.path, line)
    took(shapes.path, f"x = {range_of(corners[:, 0])}, y = {range_of(corners[:, 1])}")
    return crs


def _refuse_crossed(shapes: Shapes, polygons: Geometries, owners: Indices) -> None:
    """A ring that crosses itself counts one loop's area as negative. A small loop is only a slip."""
    import shapely

    shells = shapely.polygons(shapely.get_exterior_ring(polygons))
    gained = shapely.area(mended(shells)) - 1.1 * shapely.area(shells)
    if (crossed := gained > 1e-9 * shapely.length(shells) ** 2).any():
        # GEOS says, for instance, `Self-intersection[3 4]`.
        place = re.findall(r"-?\d[-+.\de]*", shapely.is_valid_reason(shells[crossed][0]))[:2]
        raise shapes.error(
            np.unique(owners[crossed]).tolist(),
            f"crosses itself at ({', '.join(f'{float(value):.10g}' for value in place)})",
            "Its corners may be in the wrong order. Redraw it, or remove it.",
        )
