"""GeoJSON as people save it, put into the form that GDAL reads correctly.

Left to itself, GDAL follows a `crs` link to a server, takes a system that it does not know for degrees, and
passes over broken rings and a file's torn last line.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from feabl.errors import InputError
from feabl.readers.text import MEGABYTE, read_text

MAX_BYTES = 100 * MEGABYTE
MAX_POINTS = 4_000_000

_TYPES = {(multi + kind).lower() for multi in ("", "Multi") for kind in ("Point", "LineString", "Polygon")}
_GAP = re.compile(r"[\s,\x1e]*")
_POINT = re.compile(r"\[[^\[\]]")
_QUOTED = re.compile(r'"\s*(-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)\s*"')


@dataclass(frozen=True)
class Plain:
    """What a plain copy leaves out."""

    crs: str | None
    fields: list[str]
    points: list[int]
    """How many each feature should have."""


@dataclass(frozen=True, slots=True)
class _Geometry:
    """Kept as text, which takes a tenth of the memory."""

    text: str
    points: int


def write_plain(source: Path, target: Path, wanted: Callable[[str], bool], most: int) -> Plain:
    """One collection with no `crs`, and with the `wanted` properties as text.

    The source may be a collection, a list, or one feature after another.
    """
    text = read_text(source, MAX_BYTES)
    for count, limit, what in (
        (len(re.findall(r'"geometry"\s*:', text)), most, "features"),
        (max(text.count("[") + text.count("{"), text.count(",") // 3), MAX_POINTS, "points and other parts"),
    ):
        if count > limit:
            raise InputError(f"{source} has {count:,} {what}; the limit is {limit:,}. Clip it to the site.")
    crs, fields, points = None, dict[str, bool](), list[int]()
    with target.open("w", encoding="utf-8") as plain:
        plain.write('{"type":"FeatureCollection","features":[\n')
        for data in _documents(text, source):
            crs = crs or _system(data, source)
            features = data.get("features", [data]) if isinstance(data, dict) else data
            for feature in features if isinstance(features, list) else [features]:
                geometry, properties = _parts(feature)
                fields |= {key: wanted(key) for key in properties if key not in fields}
                kept = {key: _as_text(value) for key, value in properties.items() if fields[key]}
                plain.write("," * bool(points) + '{"type":"Feature","id":' + str(len(points)))
                plain.write(f',"properties":{json.dumps(kept)},"geometry":{geometry.text}}}\n')
                points.append(geometry.points)
                if len(points) > most:
                    raise InputError(f"{source} has over {most:,} features, the limit. Clip it to the site.")
        plain.write("]}")
    return Plain(crs, list(fields), points)


def _documents(text: str, path: Path) -> Iterator[Any]:
    decoder, end = json.JSONDecoder(object_hook=_shrunk, strict=False), 0
    while (gap := _GAP.match(text, end)) and gap.end() < len(text):
        try:
            data, end = decoder.raw_decode(text, gap.end())
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not valid GeoJSON: {error}.") from None
        yield data


def _shrunk(member: dict[str, Any]) -> Any:
    kind = str(member.get("type")).lower()
    if kind in _TYPES and "coordinates" in member:
        text = json.dumps(member["coordinates"], separators=(",", ":"), default=str)
        text = _QUOTED.sub(r"\1", text) if '"' in text else text
        points = len(_POINT.findall(text))
        if "{" in text:
            text, points = "[]", 1
        geometry = _Geometry(f'{{"type":"{kind}","coordinates":{text}}}', points)
        return {"geometry": geometry, "crs": member["crs"]} if "crs" in member else geometry
    if kind == "geometrycollection" and isinstance(member.get("geometries"), list):
        parts = [part for part, _ in map(_parts, member["geometries"]) if part.points]
        text = f'{{"type":"GeometryCollection","geometries":[{",".join(part.text for part in parts)}]}}'
        return _Geometry(text, sum(part.points for part in parts))
    return member


def _parts(feature: Any) -> tuple[_Geometry, dict[str, Any]]:
    if not isinstance(feature, dict):
        return feature if isinstance(feature, _Geometry) else _Geometry("null", 0), {}
    geometry, given = feature.get("geometry"), feature.get("properties")
    if isinstance(geometry, dict):  # It has a crs of its own, or is no geometry.
        geometry = geometry.get("geometry", _Geometry("null", 1 if geometry else 0))
    properties = given if isinstance(given, dict) else {}
    if feature.get("id") is not None:
        properties["id"] = feature["id"]
    return _parts(geometry if isinstance(geometry, _Geometry) else None)[0], properties


def _as_text(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else json.dumps(value, default=str)


def _system(data: Any, path: Path) -> str | None:
    member = data.get("crs") if isinstance(data, dict) else None
    properties = member.get("properties") if isinstance(member, dict) else None
    name = properties.get("name", properties.get("code")) if isinstance(properties, dict) else member
    if member and not name:
        raise InputError(
            f"{path} gives its coordinate system without a name, or as a link, which is not followed. "
            "Remove the crs member, and give the system as ground.crs."
        )
    return str(name) if name else None
