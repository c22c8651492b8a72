"""Polygons of land use, and single trees."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feabl.arrays import Array, Geometries, Mask
from feabl.errors import InputError
from feabl.readers import projection
from feabl.readers.account import Flaws, range_of, some_of, took
from feabl.readers.attributes import fields_called, first_given, height_unit, named_field, plain_name
from feabl.readers.limits import TALLEST_TREE
from feabl.readers.polygons import POINT, Unlabelled, parts_of, system_of
from feabl.readers.vectors import Shapes, read_shapes

_CODES = ("code18", "code12", "code06", "code00", "code90", "code", "gridcode", "dn", "class", "landuse")
_HEIGHTS = ("height", "treeheight", "treeheigh", "estheight", "hoehe", "baumhoehe", "hauteur")
_CROWNS = ("diametercrown", "diameterc", "crowndiameter", "crowndiam", "crown", "spread")


@dataclass(frozen=True, eq=False)
class Parcels:
    """Polygons and points in the file's own coordinates; with no `crs` those are the map's."""

    path: Path
    geometries: Geometries
    crs: str | None
    codes: list[str]
    heights: Array
    """Of the trees on each, or NaN."""
    crowns: Array
    """The diameter of the tree at a point, and zero for a polygon."""


def read_coded(
    path: Path, layer: str | None, field: str | None, unlabelled: Unlabelled, on_earth: bool
) -> Parcels:
    """Polygons, each with the code or the name of its class."""
    import shapely

    named = (field or "").lower()
    shapes = read_shapes(path, lambda own: own.lower() == named or plain_name(own) in _CODES, layer)
    found = [named_field(shapes, field, "ground.landuse_field")] if field else fields_called(shapes, _CODES)
    if len(found) != 1:
        raise InputError(
            f"{path.name} has the fields {some_of(shapes.fields, 30) or 'none'}. "
            "Name the one with the classes as ground.landuse_field."
        )
    flaws = Flaws(path)
    parts, owners = parts_of(shapes, flaws, points=True)
    crs = _system(shapes, parts, unlabelled, on_earth)
    codes = np.array([cell.removesuffix(".0") for cell in shapes.columns[found[0]]], dtype=object)[owners]
    useless = (shapely.get_type_id(parts) == POINT) | (codes == "")
    for index in np.unique(owners[useless]):
        flaws.add("with no class or no area, left out", shapes.name(index))
    if useless.all():
        raise InputError(f"{path} has no polygon with a value in its field {found[0]!r}.")
    took(path, f"classes: the field {found[0]!r}, with {some_of(sorted(set(codes[~useless])), 12)}")
    flaws.report()
    none = np.zeros(np.sum(~useless))
    return Parcels(path, parts[~useless], _plan(crs, path), codes[~useless].tolist(), none + np.nan, none)


def read_stands(
    path: Path,
    layer: str | None,
    trees: tuple[float | None, float | None] | None,
    unlabelled: Unlabelled,
    on_earth: bool,
) -> Parcels:
    """The polygons and points of one class. `trees` has the default height and crown, if it has trees."""
    import shapely

    shapes = read_shapes(path, lambda field: plain_name(field) in _HEIGHTS + _CROWNS, layer)
    flaws = Flaws(path)
    parts, owners = parts_of(shapes, flaws, points=True)
    crs, single = _system(shapes, parts, unlabelled, on_earth), shapely.get_type_id(parts) == POINT
    if single.any() and not trees:
        raise InputError(
            f"{path} has points, which stand for single trees, but its class has no lai or lad_max."
        )
    heights, crowns = np.full(len(parts), np.nan), np.zeros(len(parts))
    if trees:
        unit, words, guess = height_unit(crs, path.name)

        def sizes(what: str, names: tuple[str, ...], among: Mask, default: Array, source: str) -> Array:
            values = first_given(shapes, names, unit)[owners]
            usable = (values > 0) & (values <= TALLEST_TREE)
            if (usable & among).any():
                fields = " or ".join(map(repr, fields_called(shapes, names)))
                took(path, f"{what}: {fields} {words}, {range_of(values[usable], 'm')}")
            for why, some in {
                f"with a {what} that no tree has, passed over": np.isfinite(values) & ~usable,
                f"with the {what} taken in feet, as the positions are": usable & guess,
                # Woods often come with no heights at all, and the class is then meant to give them.
                f"with the {what} from {source}": ~usable & np.isfinite(default) & (single | usable.any()),
            }.items():
                for index in np.unique(owners[some & among]):
                    flaws.add(why, shapes.name(index))
            return np.where(among, np.where(usable, values, default), 0.0)

        height, crown = trees
        heights = sizes(
            "height",
            _HEIGHTS,
            np.ones_like(single),
            heights if height is None else np.full(len(parts), height),
            "the class",
        )
        if (lacking := np.isnan(heights) & single).any():
            raise shapes.error(
                np.unique(owners[lacking]).tolist(), "has no height", "Give its class a height."
            )
        default = np.full(len(parts), crown) if crown else heights / 2
        crowns = sizes("crown", _CROWNS, single, default, "the class" if crown else "half their height")
    took(path, f"{np.sum(~single):,} polygons and {single.sum():,} single trees")
    flaws.report()
    return Parcels(path, parts, _plan(crs, path), [], heights, crowns)


def _system(shapes: Shapes, parts: Geometries, unlabelled: Unlabelled, on_earth: bool) -> str | None:
    """In metres, degrees would make patches of a hand's breadth, far from the origin for their size.

    A lone point has no size, so it is in degrees only if the case is known to be `on_earth`.
    """
    import shapely

    sizes = np.sqrt(shapely.area(parts))
    places = shapely.get_coordinates(parts)
    size = np.median(sizes[sizes > 0]) if sizes.any() else np.ptp(places, axis=0).max()
    tiny = size < 0.5 and (on_earth or (size > 0 and np.hypot(*places.T).min() > 5))
    return system_of(shapes, parts, bool(tiny), unlabelled)


def _plan(crs: str | None, path: Path) -> str | None:
    return projection.horizontal(crs, path.name) if crs else None
