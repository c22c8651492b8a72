"""The files of a case, opened once, and the map that they share."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feabl.arrays import Array, Points
from feabl.case import Case, Channel
from feabl.errors import InputError, warn
from feabl.readers import projection
from feabl.readers.geojson import Features, read_features
from feabl.readers.rasters import Raster, is_raster, open_raster
from feabl.site.frame import Frame
from feabl.site.window import Registration

RASTER_KEYS = ("elevation", "landuse", "canopy_height", "lai", "roughness")


@dataclass(frozen=True, eq=False)
class Files:
    """Map coordinates are those of `crs`, plus `offset`."""

    rasters: dict[Path, Raster]
    """In the order of `RASTER_KEYS`."""
    features: dict[Path, Features]
    crs: str | None
    offset: tuple[float, float]

    def register(self, path: Path, frame: Frame) -> Registration:
        return Registration(self.rasters[path], frame, self.crs, self.offset)

    def to_map(self, crs: str | None, x: Array, y: Array) -> Points:
        east, north = projection.transform(crs, self.crs, x, y)
        return east + self.offset[0], north + self.offset[1]

    def frame(self, east: float, north: float, direction: float | None = None) -> Frame:
        """With its origin at a map point, and its x axis down a wind from `direction` if there is one."""
        convergence = 0.0
        if self.crs and direction is not None:
            convergence = projection.grid_convergence(self.crs, east - self.offset[0], north - self.offset[1])
        angle = 0.0 if direction is None else np.radians((270 - direction + convergence) % 360)
        # A map that has been moved is no longer the one that its CRS names.
        crs = None if any(self.offset) else self.crs
        return Frame(east, north, 0.0, float(angle), crs, convergence)


def paths_of(source: object) -> list[Path]:
    """The files behind a key of `[ground]`: none, one or several."""
    return [item for item in (source if isinstance(source, tuple) else (source,)) if isinstance(item, Path)]


def open_files(case: Case) -> Files:
    """Open every raster and file of footprints, and choose the map's coordinate system."""
    ground = case.ground
    stated = projection.horizontal(ground.crs, "ground.crs") if ground.crs else None
    rasters = {}
    for key in RASTER_KEYS:
        for path in paths_of(getattr(ground, key)):
            try:
                if not (key == "elevation" and isinstance(case.domain, Channel) and not is_raster(path)):
                    rasters[path] = open_raster(path, stated)
            except InputError as error:
                raise InputError(f"ground.{key}: {error}") from None
    features = {item.file: read_features(item.file, item.height) for item in case.buildings if item.file}
    placed = [(raster.path, raster.crs, raster.outline()) for raster in rasters.values()]
    placed += [(path, found.crs, found.outline()) for path, found in features.items()]
    crs = _map_crs(stated, placed)
    for raster in rasters.values():
        _check_position(raster, crs, [own for _, own, _ in placed if own])
    return Files(rasters, features, crs, (ground.offset[0], ground.offset[1]))


def _map_crs(stated: str | None, placed: list[tuple[Path, str | None, Points]]) -> str | None:
    known = next((item for item in placed if item[1]), None)
    if known is None:
        if stated and not projection.parse_crs(stated, "ground.crs").axis_info[0].unit_name.startswith("met"):
            raise InputError(
                f"ground.crs is {projection.name_of(stated)}, which is not in metres, and no file is in it. "
                "Give the projected system that the case's own coordinates are in, such as a UTM zone."
            )
        return stated
    path, own, outline = known
    wanted = stated or str(own)
    x, y = projection.transform(own, wanted, outline[0].mean(), outline[1].mean())
    crs = projection.metric_crs(wanted, float(x), float(y))
    if crs != wanted:
        warn(
            f"{'ground.crs' if stated else path.name} is not in true metres, so the map is {crs}. Probes, "
            "extents, boxes and sources are in that system, and so are the results."
        )
    return crs


def _check_position(raster: Raster, crs: str | None, systems: list[str]) -> None:
    if raster.crs:
        return
    if crs and crs not in systems:
        raise InputError(
            f"{raster.path.name} names no coordinate system, so it cannot be laid over the files in "
            "degrees or feet. Give its system as ground.crs."
        )
    x, y = raster.outline()
    # A wind tunnel's grid can be as fine, but it lies near its origin.
    if (
        np.abs(raster.axes).max() < 0.01
        and np.hypot(x, y).min() > 5
        and abs(x).max() <= 360
        and abs(y).max() <= 90
    ):
        warn(
            f"{raster.path.name} names no coordinate system and is read as metres, but it looks like "
            'degrees. If so, set ground.crs = "EPSG:4326".'
        )
