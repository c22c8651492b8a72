"""Land use that is drawn as polygons or as single trees."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from feabl.arrays import Array, Geometries, Indices, Points
from feabl.case import LandUse
from feabl.errors import warn
from feabl.readers.parcels import Parcels
from feabl.readers.polygons import POLYGON, mended, single_parts
from feabl.site.files import Files
from feabl.site.plan import Plan, localised

_CORNERS = 24
_EQUAL_AREA = np.sqrt(2 * np.pi / _CORNERS / np.sin(2 * np.pi / _CORNERS))
"""A crown is a polygon, widened by this much to have the area of its circle."""


@dataclass(frozen=True, eq=False)
class Patches:
    """Polygons in the local frame. Where they overlap, the later one counts."""

    polygons: Geometries
    classes: Indices
    """Of each, or -1 where its code has none."""
    heights: Array
    """Of its trees, or NaN."""
    codes: list[str]

    def at(self, x: Array, y: Array) -> Indices:
        """The polygon at each point, or -1."""
        import shapely

        # In a layered mesh many points share a place on the ground.
        places, which = np.unique(np.ravel(x + 1j * y), return_inverse=True)
        place, polygon = self._tree.query(shapely.points(places.real, places.imag))
        inside = shapely.intersects_xy(self.polygons[polygon], places.real[place], places.imag[place])
        found = np.full(len(places), -1)
        np.maximum.at(found, place[inside], polygon[inside])
        return found[which].reshape(x.shape)

    def classes_at(self, x: Array, y: Array) -> Indices:
        return np.asarray(np.append(self.classes, -1)[self.at(x, y)])

    def samples(self) -> Points:
        """A point in each polygon, since a tree can be smaller than any lattice is fine."""
        import shapely

        x, y = shapely.get_coordinates(shapely.point_on_surface(self.polygons)).T
        return x, y

    @cached_property
    def _tree(self) -> Any:
        import shapely

        shapely.prepare(self.polygons)
        return shapely.STRtree(self.polygons)


def coded_patches(files: Files, classes: Mapping[str, LandUse], plan: Plan) -> Patches | None:
    """Those of `ground.landuse`, whose field has a class's code or name. Small ones lie over large ones."""
    if not files.coded:
        return None
    import shapely

    numbers = {name.lower(): number for number, name in enumerate(classes)}
    numbers |= {str(code): number for number, land in enumerate(classes.values()) for code in land.codes}
    polygons, owners = _in_domain(files.coded, files, plan, "ground.landuse")
    order = np.argsort(-shapely.area(files.coded.geometries)[owners], kind="stable")
    codes = [files.coded.codes[owner] for owner in owners[order]]
    found = np.array([numbers.get(code.lower(), -1) for code in codes], dtype=np.int64)
    return Patches(polygons[order], found, np.full(len(found), np.nan), codes)


def drawn_patches(files: Files, classes: Mapping[str, LandUse], plan: Plan) -> Patches | None:
    """Those of the classes' own files. Later classes lie over earlier ones, and tall trees over low ones."""
    parts = []
    for name, stand in files.stands.items():
        polygons, owners = _in_domain(stand, files, plan, f"landuse.{name}")
        order = np.argsort(stand.heights[owners], kind="stable")
        parts.append(
            (polygons[order], np.full(len(order), list(classes).index(name)), stand.heights[owners[order]])
        )
    if not parts:
        return None
    polygons, numbers, heights = map(np.concatenate, zip(*parts, strict=True))
    return Patches(polygons, numbers, heights, [])


def _in_domain(parcels: Parcels, files: Files, plan: Plan, key: str) -> tuple[Geometries, Indices]:
    """What lies in the domain, in the local frame, and the index of each piece's parcel."""
    import shapely

    shapes = localised(files.on_map(parcels), plan.frame)
    single = parcels.crowns > 0
    shapes[single] = shapely.buffer(
        shapes[single], _EQUAL_AREA * parcels.crowns[single] / 2, quad_segs=_CORNERS // 4
    )
    margin = 4 * plan.slack
    box = shapely.box(plan.x[0] - margin, plan.y[0] - margin, plan.x[1] + margin, plan.y[1] + margin)
    near = np.flatnonzero(shapely.intersects(shapely.envelope(shapes), box))
    pieces, owners = single_parts(shapely.intersection(mended(shapes[near]), box))
    solid = shapely.get_type_id(pieces) == POLYGON
    if not solid.any():
        warn(
            f"{key} has no effect: all of {parcels.path.name} lies outside the domain, which spans "
            f"{plan.extent()}. Check the file's coordinate system."
        )
    return pieces[solid], near[owners[solid]]
