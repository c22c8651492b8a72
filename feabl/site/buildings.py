"""Buildings in the local frame, and the room that they need."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from feabl.case import Case, Channel
from feabl.errors import InputError, warn
from feabl.readers.geojson import Outline
from feabl.site.files import Files
from feabl.site.frame import Frame
from feabl.site.plan import Plan, Span, extent_of, tidy

if TYPE_CHECKING:
    from shapely import Polygon

CLEARANCE, WAKE, BLOCKAGE = 5.0, 15.0, 0.03
"""Usual practice: building heights upwind, beside and above; heights downwind; share of the cross-section."""


@dataclass(frozen=True, eq=False)
class Footprint:
    """A building with a flat roof, in local coordinates."""

    name: str
    polygon: Polygon
    height: float
    z0: float | None
    box: tuple[float, float, float, float] | None
    """(x0, x1, y0, y1), if it is a rectangle along the local axes."""


def map_outlines(case: Case, files: Files) -> list[Outline]:
    """Every building of the case, in map coordinates."""
    outlines = []
    for number, building in enumerate(case.buildings, 1):
        if building.file:
            features = files.features[building.file]
            rings = [ring for outline in features.outlines for ring in outline.rings]
            points = np.concatenate(rings)
            if features.crs:
                points = np.column_stack(files.to_map(features.crs, *points.T))
            moved = iter(np.split(points, np.cumsum([len(ring) for ring in rings])))
            for outline in features.outlines:
                outlines.append(replace(outline, rings=[next(moved) for _ in outline.rings], z0=building.z0))
        elif building.x and building.height:
            y = building.y
            if y is None and isinstance(case.domain, Channel):
                y = (case.domain.y - 1, case.domain.y + 1)
            if y is None:
                raise InputError(
                    f"building {number} has x but no y. In a site a box needs y = [min, max] too."
                )
            ring = np.array([(building.x[i], y[j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))])
            outlines.append(Outline(f"building {number}", [ring], building.height, building.z0))
    return outlines


def footprints(outlines: list[Outline], frame: Frame, line: bool) -> list[Footprint]:
    """Checked polygons. A channel has what its line cuts of them, from y = -1 to 1."""
    if not outlines:
        return []
    import shapely

    found = []
    for outline in outlines:
        rings = [tidy(np.column_stack(frame.to_local(*ring.T))) for ring in outline.rings]
        polygon = shapely.Polygon(rings[0], rings[1:])
        if not polygon.is_valid:
            raise InputError(f"{outline.name} {_fault(shapely.is_valid_reason(polygon), frame)}.")
        parts = [shapely.orient_polygons(shapely.remove_repeated_points(polygon))]
        if line:
            low, _, high, _ = polygon.bounds
            cuts = shapely.get_parts(polygon.intersection(shapely.LineString([(low - 1, 0), (high + 1, 0)])))
            spans = [tidy(cut.bounds[::2]) for cut in cuts if cut.length > 0]
            parts = [shapely.box(start, -1, end, 1) for start, end in spans]
        for part in parts:
            x0, y0, x1, y1 = part.bounds
            box = (x0, x1, y0, y1) if part.area >= (1 - 1e-9) * (x1 - x0) * (y1 - y0) else None
            found.append(Footprint(outline.name, part, outline.height, outline.z0, box))
    if not found:
        raise InputError(
            f"The channel runs along y = {frame.north:.10g} and meets no building. Set domain.y."
        )
    return found


def _fault(reason: str, frame: Frame) -> str:
    """GEOS says, for instance, `Self-intersection[3 4]`."""
    what, _, at = reason.partition("[")
    numbers = re.findall(r"[-+.\de]+", at)[:2]
    where = Plan(frame, (0, 1), (0, 1)).place(*map(float, numbers)) if numbers else "its outline"
    fault = "crosses itself" if "self-intersection" in what.lower() else f"is no polygon ({what.lower()})"
    return f"{fault} at {where}. Redraw it, or repair it with a GIS tool such as QGIS's Fix geometries"


def bounds(buildings: list[Footprint]) -> tuple[Span, Span]:
    """The local x and y that they span together."""
    x0, y0, x1, y1 = np.array([building.polygon.bounds for building in buildings]).T
    return (float(x0.min()), float(x1.max())), (float(y0.min()), float(y1.max()))


def frontal_area(buildings: list[Footprint]) -> float:
    """Of their silhouette, as the wind sees it."""
    import shapely

    faces = [
        shapely.box(item.polygon.bounds[1], 0, item.polygon.bounds[3], item.height) for item in buildings
    ]
    return float(shapely.union_all(faces).area)


def check_room(buildings: list[Footprint], plan: Plan, height: float) -> None:
    """Refuse a building that is not inside the domain, and warn where the domain is tight."""
    if not buildings:
        return
    across = (-2.0, 2.0) if plan.is_line else plan.y
    for building in buildings:
        x0, y0, x1, y1 = building.polygon.bounds
        if min(x0 - plan.x[0], plan.x[1] - x1, y0 - across[0], across[1] - y1) <= plan.slack:
            x, y = np.array(building.polygon.exterior.coords).T
            own = extent_of(*plan.frame.to_map(x, 0 * y if plan.is_line else y))
            raise InputError(
                f"{building.name} lies outside the domain, or on its boundary. It spans {own}; the domain, "
                f"turned to the wind, spans {plan.extent()}. Enlarge the domain or remove the building."
            )
        if building.height >= height:
            raise InputError(
                f"{building.name} is {building.height:g} m high, but the domain leaves only {height:g} m "
                "above the highest ground. Raise domain.height."
            )
    tallest = max(building.height for building in buildings)
    x, y = bounds(buildings)
    gaps = [("upwind of", x[0] - plan.x[0], CLEARANCE), ("downwind of", plan.x[1] - x[1], WAKE)]
    gaps.append(("above", height - tallest, CLEARANCE))
    if not plan.is_line:
        gaps.append(("beside", min(y[0] - plan.y[0], plan.y[1] - y[1]), CLEARANCE))
    for side, gap, usual in gaps:
        if gap < usual * tallest * (1 - 1e-6):
            warn(
                f"The domain leaves {gap:.4g} m ({gap / tallest:.3g} H) {side} the buildings. Usual practice "
                f"is {usual:g} H, {usual * tallest:.4g} m, where H is the height of the tallest."
            )
    blockage = tallest / height if plan.is_line else frontal_area(buildings) / (np.ptp(plan.y) * height)
    if blockage > BLOCKAGE * (1 + 1e-6):
        warn(
            f"The buildings' blockage is {100 * blockage:.3g} % of the domain's cross-section, which "
            f"speeds up the wind round them. Usual practice is under {100 * BLOCKAGE:g} %: "
            f"make the domain {'higher' if plan.is_line else 'wider or higher'}."
        )
