"""The shapes and fields of a vector file, through GDAL."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from feabl.arrays import Geometries
from feabl.errors import InputError
from feabl.readers.account import some_of, took
from feabl.readers.bundles import GEOJSON, SHAPEFILE, set_apart
from feabl.readers.geojson import write_plain
from feabl.readers.projection import sidecar_crs
from feabl.readers.text import one_line

MAX_FEATURES = 200_000

_LABELS = ("name", "id", "osm_id", "osm_way_id")
_BAGS = ("tags", "other_tags", "all_tags")
"""Fields in which exports of OpenStreetMap keep many tags at once."""
_TAG = re.compile(r'"([^"]+)"\s*(?:=>|:)\s*(?:"((?:[^"\\]|\\.)*)"|([-\w.]+))')


@dataclass(frozen=True, eq=False)
class Shapes:
    """One layer, in plan and in the file's own coordinates."""

    path: Path
    geometries: Geometries
    """None where a feature has none."""
    columns: dict[str, list[str]]
    """The fields that were asked for, as text that is empty where there is no value."""
    fields: list[str]
    """The names of them all."""
    crs: str | None
    """As the file has it, with any vertical part."""

    def name(self, index: int | np.integer) -> str:
        """Its place in the file, from 1, and its name or id."""
        label = next((column[index] for column in self._labels if column[index]), "")
        return f"feature {index + 1}" + (f" ({one_line(label)[:60]})" if label else "")

    def error(self, indices: list[int], fault: str, advice: str) -> InputError:
        """Names all the features at fault, so that one attempt shows them."""
        others = [self.name(index) for index in indices[1:]]
        more = f" The same goes for {some_of(others)}." if others else ""
        return InputError(f"{self.path.name}, {self.name(indices[0])} {fault}.{more} {advice}")

    @cached_property
    def _labels(self) -> list[list[str]]:
        return [
            cells for label in _LABELS for key, cells in self.columns.items() if key.strip().lower() == label
        ]


def read_shapes(path: Path, wanted: Callable[[str], bool], layer: str | None = None) -> Shapes:
    """GeoJSON, a Shapefile, a GeoPackage or FlatGeobuf, zipped or not, with the fields that are `wanted`."""
    import shapely

    def needed(field: str) -> bool:
        return wanted(field) or field.strip().lower() in _LABELS + _BAGS

    with tempfile.TemporaryDirectory() as name:
        folder, plain = Path(name), None
        try:
            copy, kind, layer = set_apart(path, folder, layer)
            if kind == GEOJSON:
                plain = write_plain(copy, folder / "plain.json", needed, MAX_FEATURES)
            source = f"GeoJSON:{folder / 'plain.json'}" if plain else str(copy)
            crs, fields, binary, columns = _through_gdal(source, path, needed, layer)
            if kind == SHAPEFILE and not crs:  # GDAL says nothing of a .prj that it cannot read.
                crs = sidecar_crs(path)
        except InputError as error:
            raise InputError(
                re.sub(rf"{re.escape(name)}/\w+\.\w+", lambda _: str(path), str(error))
            ) from None
    with np.errstate(invalid="ignore"):
        geometries = shapely.from_wkb(binary, on_invalid="fix")
    crs, fields = (plain.crs, plain.fields) if plain else (crs, fields)
    shapes = Shapes(path, geometries, _with_tags(columns, wanted), fields, crs)
    least = np.array(plain.points if plain else [item is not None and len(item) > 41 for item in binary])
    broken = shapely.get_num_coordinates(geometries) < least
    places, owners = shapely.get_coordinates(geometries, return_index=True)
    broken[owners[~(np.abs(places) < 1e12).all(axis=1)]] = True
    if broken.any():
        advice = "Each ring needs three or more points [x, y]."
        raise shapes.error(np.flatnonzero(broken).tolist(), "has broken coordinates", advice)
    took(path, f"{kind}{f', layer {layer}' if layer else ''}; features: {len(geometries):,}")
    return shapes


def _through_gdal(
    source: str, path: Path, wanted: Callable[[str], bool], layer: str | None
) -> tuple[str | None, list[str], Any, dict[str, list[str]]]:
    """The system, the names of all fields, the geometries as WKB, and the wanted columns."""
    import pyogrio

    options: dict[str, Any] = {"DATE_AS_STRING": "YES"} if source.startswith("GeoJSON:") else {"layer": layer}
    restoring = pyogrio.get_gdal_config_option("SHAPE_RESTORE_SHX")
    lost_index = source.endswith(".shp") and not Path(source).with_suffix(".shx").exists()
    pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": lost_index})
    try:
        with warnings.catch_warnings(action="ignore"):
            info = pyogrio.read_info(source, **options)
            fields, count = list(map(str, info["fields"])), info["features"]
            if count <= MAX_FEATURES:
                options |= {
                    "columns": list(filter(wanted, fields)),
                    "force_2d": True,
                    "datetime_as_string": True,
                }
                try:
                    meta, _, binary, values = pyogrio.raw.read(source, **options)
                except UnicodeDecodeError:  # A Shapefile cuts long names short, even within a letter.
                    meta, _, binary, values = pyogrio.raw.read(source, encoding="ISO-8859-1", **options)
                binary = [] if binary is None else binary
    except (RuntimeError, ValueError, IndexError, pyogrio._err.CPLE_BaseError) as error:
        raise InputError(f"{path} is damaged or cut short: {error}") from None
    finally:
        pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": restoring})
    if count > MAX_FEATURES or len(binary) > MAX_FEATURES:
        raise InputError(f"{path} has over {MAX_FEATURES:,} features, the limit. Clip it to the site.")
    if len(binary) < count and not source.endswith(".shp"):  # A Shapefile still counts its deleted rows.
        raise InputError(
            f"{path} is damaged or cut short: {len(binary):,} of its {count:,} features are there."
        )
    if not len(binary):
        raise InputError(f"{path} has no features.")
    columns = {
        str(key): ["" if cell is None or cell != cell else str(cell).strip() for cell in cells]
        for key, cells in zip(meta["fields"], values, strict=True)
    }
    undefined = re.match(r'\w+\["(Undefined|unknown).*(SRS|ENG)', meta["crs"] or "")
    return None if undefined else meta["crs"], fields, binary, columns


def _with_tags(columns: dict[str, list[str]], wanted: Callable[[str], bool]) -> dict[str, list[str]]:
    found = dict(columns)
    for cells in (cells for key, cells in columns.items() if key.lower() in _BAGS):
        for index, cell in enumerate(cells):
            for key, text, bare in _TAG.findall(cell):
                if key not in found and wanted(key):
                    found[key] = [""] * len(cells)
                if key in found and not found[key][index]:
                    found[key][index] = text.replace('\\"', '"') or bare
    return found
