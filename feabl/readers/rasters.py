"""Raster files: where they lie, and the values in a window of them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feabl.arrays import Array, Points
from feabl.errors import InputError, warn
from feabl.readers import projection
from feabl.readers.ascii_grid import clean_grid
from feabl.readers.headings import FOOT
from feabl.readers.text import MEGABYTE, read_start, read_text

MAX_PIXELS = 16_000_000
"""A larger window is read at a coarser resolution."""

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True, eq=False)
class Raster:
    """One file. Positions in it are in pixels, (column, row), from the outer corner of the first."""

    path: Path
    columns: int
    rows: int
    origin: Array
    axes: Array
    """A step of one column and a step of one row, as the columns of a matrix."""
    crs: str | None
    unit: float | None
    """Metres in one unit of its values, if the file says."""
    has_nodata_tag: bool
    ascii: bytes | None = field(repr=False)

    def position(self, column: ArrayLike, row: ArrayLike) -> Points:
        """In the file's own coordinates."""
        x, y = np.tensordot(self.axes, np.array(np.broadcast_arrays(column, row), dtype=float), 1)
        return x + self.origin[0], y + self.origin[1]

    def outline(self) -> Points:
        return self.position(
            np.array([0, 0.5, 1, 1, 1, 0.5, 0, 0]) * self.columns,
            np.array([0, 0, 0, 0.5, 1, 1, 1, 0.5]) * self.rows,
        )

    def read(self, columns: range, rows: range, smooth: bool) -> Array:
        """The values in a window, with NaN for NODATA."""
        from rasterio.enums import Resampling

        step = math.ceil(math.sqrt(len(columns) * len(rows) / MAX_PIXELS))
        if step > 1:
            warn(
                f"{self.path.name} has {len(columns) * len(rows):,} pixels under the domain, over the "
                f"limit of {MAX_PIXELS:,}, so it is read at 1/{step} of its resolution."
            )
        with _dataset(self.path, self.ascii) as data:
            masked = data.read(
                1,
                window=((rows.start, rows.stop), (columns.start, columns.stop)),
                out_shape=(math.ceil(len(rows) / step), math.ceil(len(columns) / step)),
                resampling=Resampling.average if smooth and step > 1 else Resampling.nearest,
                masked=True,
            )
            values: Array = masked.astype(float).filled(np.nan)
            # The usual marks, in a file that has lost its NODATA tag.
            values[(values <= -9999) | (values > 1e30)] = np.nan
            return np.asarray(values * data.scales[0] + data.offsets[0])


def is_raster(path: Path) -> bool:
    """By its first bytes, since grids and tables alike go by .dat and .txt."""
    start = read_start(path, 20_000)
    return start.startswith(_TIFF) or b"ncols" in start.replace(b"\0", b"").lower()


def open_raster(path: Path, default_crs: str | None = None) -> Raster:
    """Read the header of a GeoTIFF, or of an ESRI ASCII grid under any extension."""
    grid = None if read_start(path, 4) in _TIFF else clean_grid(path)
    with _dataset(path, grid) as data:
        if grid is None and data.transform.is_identity:
            raise InputError(f"{path} is a picture with no position on the map. Export it as a GeoTIFF.")
        bands = [kind.name for kind in data.colorinterp if kind.name != "alpha"]
        if len(bands) > 1:
            raise InputError(
                f"{path} has {len(bands)} bands ({', '.join(bands)}). Export the one with the data."
            )
        crs = data.crs.to_wkt() if data.crs else _sidecar_crs(path)
        a, b, c, d, e, f = tuple(data.transform)[:6]
        unit = _band_unit(data.units[0]) or (projection.vertical_unit(crs, str(path)) if crs else None)
        return Raster(
            path=path,
            columns=data.width,
            rows=data.height,
            origin=np.array([c, f]),
            axes=np.array([[a, b], [d, e]]),
            crs=(projection.horizontal(crs, str(path)) if crs else None) or default_crs,
            unit=unit,
            has_nodata_tag=data.nodata is not None,
            ascii=grid,
        )


@contextmanager
def _dataset(path: Path, grid: bytes | None) -> Iterator[Any]:
    """The driver is named and overviews are off, so that no file can point GDAL to others or to a server."""
    import rasterio

    settings = {"AAIGRID_DATATYPE": "Float64", "GTIFF_REPORT_COMPD_CS": "YES"}
    try:
        with warnings.catch_warnings(), rasterio.Env(**settings):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            if grid is None:
                _check_mask(path)
                with rasterio.open(path.resolve(), driver="GTiff", OVERVIEW_LEVEL="NONE") as data:
                    yield data
            else:
                with rasterio.MemoryFile(grid, ext=".asc") as memory, memory.open(driver="AAIGrid") as data:
                    yield data
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} is damaged or cut short: {error.__cause__ or error}") from None


def _check_mask(path: Path) -> None:
    for mask in (Path(f"{path}.msk"), Path(f"{path}.MSK")):
        if mask.exists() and read_start(mask, 4) not in _TIFF:
            raise InputError(f"{mask} would be read as the mask of {path.name}, but is no TIFF. Remove it.")


def _sidecar_crs(path: Path) -> str | None:
    from rasterio.crs import CRS
    from rasterio.errors import CRSError

    for sidecar in (path.with_suffix(".prj"), path.with_suffix(".PRJ")):
        if sidecar.is_file() and (text := read_text(sidecar, MEGABYTE).strip()):
            try:
                return str(CRS.from_wkt(text).to_wkt())
            except CRSError:
                warn(f"{sidecar} is not in the WKT format, so it is not used. Give the system as ground.crs.")
    return None


def _band_unit(name: str | None) -> float | None:
    name = (name or "").lower()
    if name in ("ft", "us-ft", "ftus") or "foot" in name or "feet" in name:
        return 1200 / 3937 if "us" in name else FOOT
    return {"m": 1.0, "metre": 1.0, "meter": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001}.get(name)
