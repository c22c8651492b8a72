"""Where a site lies and how large it is, with what the case leaves out taken from its files."""

from __future__ import annotations

import math

import numpy as np

from feabl.arrays import Points
from feabl.case import Site
from feabl.errors import InputError
from feabl.readers.projection import LON_LAT, transform
from feabl.site.buildings import (
    BLOCKAGE,
    CLEARANCE,
    WAKE,
    Footprint,
    Outline,
    bounds,
    corners_of,
    frontal_area,
)
from feabl.site.files import Files
from feabl.site.frame import Frame
from feabl.site.plan import Plan, tidy
from feabl.site.terrain import Terrain

_SIZED_BLOCKAGE = 0.98 * BLOCKAGE


def site_center(site: Site, files: Files, outlines: list[Outline]) -> tuple[float, float]:
    """In map coordinates: as given, else the middle of the buildings, else that of the first other file."""
    raster = next(iter(files.all_rasters), None)
    corners = corners_of(outlines).reshape(-1, 2) if outlines else np.empty((0, 2))
    if site.center is None and outlines:
        east, north = (corners.min(axis=0) + corners.max(axis=0)) / 2
    elif site.center is None and raster:
        east, north = files.to_map(raster.crs, *raster.position(raster.columns / 2, raster.rows / 2))
    elif site.center and raster:
        return _on_the_data(site.center, files, raster.crs, files.to_map(raster.crs, *raster.outline()), 0)
    elif site.center and outlines:
        own = next((read.crs for read in files.outlines.values()), None)
        return _on_the_data(site.center, files, own, (corners[:, 0], corners[:, 1]), 5000)
    elif parcels := files.coded or next(iter(files.stands.values()), None):
        import shapely

        x, y = np.reshape(shapely.total_bounds(files.on_map(parcels)), (2, 2)).T
        if site.center:
            return _on_the_data(site.center, files, parcels.crs, (x, y), 5000)
        # A class's shapes that name no system are drawn round the case's own origin, as extents are.
        east, north = (x.mean(), y.mean()) if parcels.crs or files.coded else (0.0, 0.0)
    else:
        east, north = site.center or (0.0, 0.0)
    return float(east), float(north)


def _on_the_data(
    center: tuple[float, float], files: Files, own: str | None, data: Points, margin: float
) -> tuple[float, float]:
    """The centre as map coordinates, as the file's own, or as degrees: the first that falls on the data."""
    readings = [center]
    for crs in (own, LON_LAT) if files.crs else ():
        if crs and crs != files.crs:
            east, north = transform(crs, files.crs, *center)
            readings.append((float(east) + files.offset[0], float(north) + files.offset[1]))
    for reading in readings:
        if all(v.min() - margin <= at <= v.max() + margin for at, v in zip(reading, data, strict=True)):
            return reading
    return center


def site_plan(site: Site, frame: Frame, files: Files, buildings: list[Footprint]) -> Plan:
    """Lengths that are left out follow from the buildings, or else are the most that the rasters cover."""
    upwind, downwind, width = site.upwind, site.downwind, site.width
    if upwind and downwind and width:
        return _box(frame, upwind, downwind, width)
    if buildings:
        tallest = max(building.height for building in buildings)
        x, y = bounds(buildings)
        least = 2 * (max(map(abs, y)) + CLEARANCE * tallest)
        section = frontal_area(buildings) / _SIZED_BLOCKAGE
        # Without a height, the width and the height grow by the same factor.
        free = math.sqrt(section * least / ((CLEARANCE + 1) * tallest))
        return _box(
            frame,
            upwind or CLEARANCE * tallest - min(x[0], 0),
            downwind or WAKE * tallest + max(x[1], 0),
            width or _round_up(max(least, section / site.height if site.height else free)),
        )
    if not files.rasters:
        absent = [key for key in ("upwind", "downwind", "width") if getattr(site, key) is None]
        raise InputError(
            f"domain.{absent[0]} is missing. A site with no buildings or rasters to take its size from "
            "needs upwind, downwind and width."
        )
    registrations = [files.register(raster, frame) for raster in files.all_rasters]
    first = registrations[0]
    reach = float(np.hypot(*frame.to_local(*first.to_map(*first.raster.outline()))).max())

    def sized(half: float) -> Plan:
        return _box(frame, upwind or half, downwind or half, width or 2 * half)

    low, high = 0.0, reach
    for _ in range(24):
        half = (low + high) / 2
        fits = all(registration.covers(*sized(half).outline()).all() for registration in registrations)
        low, high = (half, high) if fits else (low, half)
    if low < 1e-3 * reach:
        raise InputError(
            f"No site round ({frame.east:.10g}, {frame.north:.10g}) fits on {first.raster.path.name} and the "
            "other rasters. Check domain.center, or give upwind, downwind and width."
        )
    unit = 10.0 ** math.floor(math.log10(high) - 2)
    rounded = sized(math.floor(high / unit) * unit)
    fits = all(registration.covers(*rounded.outline()).all() for registration in registrations)
    return rounded if fits else sized(math.floor(low / unit) * unit)


def site_height(plan: Plan, buildings: list[Footprint], terrain: Terrain, canopy_top: float) -> float:
    """A height that leaves the wind free to pass over whatever stands on the site."""
    width = plan.y[1] - plan.y[0]
    hills = max(6 * terrain.highest, 3 * (terrain.highest - terrain.lowest))
    if buildings:
        tallest = max(building.height for building in buildings)
        clear = max((CLEARANCE + 1) * tallest, frontal_area(buildings) / _SIZED_BLOCKAGE / width)
        least = max(clear + terrain.highest, hills, 6 * canopy_top)
    else:
        least = max(hills, 20 * canopy_top, min(width, plan.x[1] - plan.x[0]) / 4)
    return _round_up(least)


def _round_up(length: float) -> float:
    """To three digits."""
    unit = 10.0 ** math.floor(math.log10(length) - 2)
    return float(tidy(math.ceil(length / unit - 1e-4) * unit))


def _box(frame: Frame, upwind: float, downwind: float, width: float) -> Plan:
    x0, x1, half = tidy([-upwind, downwind, width / 2]).tolist()
    return Plan(frame, (x0, x1), (-half, half))
