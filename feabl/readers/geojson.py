"""Building footprints from GeoJSON."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from feabl.arrays import Array, Points
from feabl.errors import InputError
from feabl.readers import projection
from feabl.readers.headings import parse_heading
from feabl.readers.numerals import to_number
from feabl.readers.text import MEGABYTE, one_line, read_text

MAX_BYTES = 100 * MEGABYTE
MAX_FEATURES = 20_000


@dataclass(frozen=True, eq=False)
class Outline:
    """One polygon: its outer ring, then its courtyards, each as rows of (x, y)."""

    name: str
    rings: list[Array]
    height: float
    z0: float | None = None


@dataclass(frozen=True, eq=False)
class Features:
    """The polygons of a file, in its own coordinates; with no `crs` those are the map's."""

    outlines: list[Outline]
    crs: str | None

    def outline(self) -> Points:
        x, y = np.concatenate([item.rings[0] for item in self.outlines]).T
        return x, y


def read_features(path: Path, default_height: float | None = None) -> Features:
    """Read polygons with heights. A MultiPolygon gives one outline for each part."""
    text = read_text(path, MAX_BYTES)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid GeoJSON: {error}.") from None
    features = data.get("features", [data]) if isinstance(data, dict) else data
    if not (isinstance(features, list) and features):
        raise InputError(f"{path} has no features. It should be a FeatureCollection of polygons.")
    if len(features) > MAX_FEATURES:
        raise InputError(
            f"{path} has {len(features):,} features; the limit is {MAX_FEATURES:,}. Clip it to the site."
        )
    outlines = [
        outline
        for number, feature in enumerate(features, 1)
        for outline in _outlines(feature, f"{path.name}, feature {number}", default_height)
    ]
    return Features(outlines, _crs(data.get("crs") if isinstance(data, dict) else None, outlines, path))


def _outlines(feature: Any, name: str, default_height: float | None) -> list[Outline]:
    feature = feature if isinstance(feature, dict) else {}
    given = feature.get("properties")
    properties = given if isinstance(given, dict) else {}
    labels = {key.strip().lower(): value for key, value in properties.items()}
    label = next(
        (v for v in (labels.get("name"), feature.get("id"), labels.get("id")) if v not in (None, "")), None
    )
    name += "" if label is None else f" ({one_line(label)})"
    geometry = feature.get("geometry", feature)
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if str(kind).lower() not in ("polygon", "multipolygon"):
        found = f"is a {kind}" if kind else "has no geometry"
        raise InputError(f"{name} {found}, but a footprint must be a Polygon or a MultiPolygon.")
    try:
        parts = [geometry["coordinates"]] if str(kind).lower() == "polygon" else geometry["coordinates"]
        polygons = [[np.array([point[:2] for point in ring], dtype=float) for ring in part] for part in parts]
        rings = [ring for polygon in polygons for ring in polygon]
        sound = all(ring.shape[1:] == (2,) and len(ring) > 2 and np.isfinite(ring).all() for ring in rings)
    except (KeyError, TypeError, ValueError, OverflowError):
        sound = False
    if not (sound and polygons and all(polygons)):
        raise InputError(f"{name} has broken coordinates. Each ring needs three or more points [x, y].")
    height = _height(properties, name, default_height)
    return [
        Outline(name + (f", part {number}" if len(polygons) > 1 else ""), polygon, height)
        for number, polygon in enumerate(polygons, 1)
    ]


def _height(properties: dict[str, Any], name: str, default: float | None) -> float:
    """A number, or text such as "12,5" or "40 ft" as OpenStreetMap has it."""
    for key, value in properties.items():
        heading = parse_heading(key)
        if heading.name != "height" or value is None:
            continue
        number, unit = re.split(r"(?<=\d)\s*(?=[a-z']+$)|$", str(value).strip().lower(), maxsplit=1)
        factor = (parse_heading(f"z ({unit.replace("'", 'ft')})") if unit else heading).factor("z")
        try:
            height = to_number(number, set(), ";") * (factor or -1.0)
        except ValueError:
            height = -1.0
        if height > 0:
            return height
        if height <= 0:
            raise InputError(f"{name} has the height {value!r}, but needs a number of metres above zero.")
    if default is None:
        raise InputError(
            f"{name} has no height among its properties, {str(properties)[:200]}. Give it one called "
            "height, or put a height beside the file in [[buildings]] for all that lack one."
        )
    return default


def _crs(member: Any, outlines: list[Outline], path: Path) -> str | None:
    """The standard says degrees, but files in metres that do not say so are common."""
    corners = np.concatenate([outline.rings[0] for outline in outlines])
    could_be_degrees = bool((np.abs(corners) <= (360, 90)).all())
    if member is None:
        # Read as metres, a building drawn in degrees would be hundreds of times as tall as it is wide.
        slender = np.median([np.ptp(item.rings[0], axis=0).max() / item.height for item in outlines]) < 5e-3
        return projection.LON_LAT if could_be_degrees and slender else None
    properties = member.get("properties") if isinstance(member, dict) else None
    name = properties.get("name", properties.get("code")) if isinstance(properties, dict) else member
    crs = projection.horizontal(str(name), f"{path.name}, crs")
    if crs and not could_be_degrees and projection.parse_crs(crs, path.name).is_geographic:
        raise InputError(
            f"{path.name} says that it is in longitude and latitude, but its coordinates reach "
            f"{np.abs(corners).max():.10g}. Correct its crs member, or remove it if they are the map's."
        )
    return crs
