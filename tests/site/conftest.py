"""Makers of cases and of the files that they name."""

import json

import numpy as np
import pytest

from feabl.case import Case
from feabl.site.survey import survey


@pytest.fixture
def surveyed():
    """Survey a site 400 m square, or a channel if `x` is given. Other keywords go to `[domain]`."""

    def make(ground=None, landuse=None, buildings=(), direction=270.0, probes=None, **domain):
        site = {"kind": "site", "center": (0.0, 0.0), "upwind": 200.0, "downwind": 200.0, "width": 400.0}
        base = {} if "kind" in domain else {"kind": "channel"} if "x" in domain else site
        case = {
            "domain": base | {"height": 500.0} | domain,
            "inflow": {"speed": 8.0, "height": 10.0, "direction": direction},
            "ground": {"z0": 0.03} | (ground or {}),
            "landuse": landuse or {},
            "buildings": buildings,
            "probes": {"file": probes},
        }
        return survey(Case.model_validate(case))

    return make


@pytest.fixture
def sampled():
    """A function's values at the middles of the pixels of a north-up raster, from its south-west corner."""

    def make(function, corner=(-300.0, -300.0), size=(10.0, 10.0), count=(60, 60)):
        x = corner[0] + (np.arange(count[0]) + 0.5) * size[0]
        y = corner[1] + (np.arange(count[1])[::-1] + 0.5) * size[1]
        return np.array(function(*np.meshgrid(x, y)), dtype=float)

    return make


@pytest.fixture
def ascii_grid(tmp_path):
    def write(values, name="grid.asc", corner=(-300.0, -300.0), size=10.0, nodata="-9999"):
        head = f"ncols {values.shape[1]}\nnrows {len(values)}\nxllcorner {corner[0]}\nyllcorner {corner[1]}\n"
        head += f"cellsize {size}" + (f"\nNODATA_value {nodata}" if nodata else "")
        np.savetxt(tmp_path / name, values, fmt="%.17g", header=head, comments="")
        return tmp_path / name

    return write


@pytest.fixture
def geotiff(tmp_path):
    import rasterio

    def write(values, name="grid.tif", corner=(-300.0, -300.0), size=(10.0, 10.0), unit=None, **profile):
        bands = values.reshape(-1, *values.shape[-2:])
        count, rows, columns = bands.shape
        transform = rasterio.Affine(size[0], 0, corner[0], 0, -size[1], corner[1] + rows * size[1])
        shape = {"width": columns, "height": rows, "count": count, "dtype": values.dtype}
        with rasterio.open(
            tmp_path / name, "w", driver="GTiff", transform=transform, **shape, **profile
        ) as file:
            file.write(bands)
            if unit:
                file.units = (unit,)
        return tmp_path / name

    return write


@pytest.fixture
def geojson(tmp_path):
    """Each feature is (properties, rings), or (properties, geometry)."""

    def write(*features, crs=None):
        collection = {"type": "FeatureCollection", "features": []}
        for properties, shape in features:
            geometry = shape if isinstance(shape, dict) else {"type": "Polygon", "coordinates": shape}
            collection["features"].append({"type": "Feature", "properties": properties, "geometry": geometry})
        if crs:
            collection["crs"] = {"type": "name", "properties": {"name": crs}}
        (tmp_path / "town.geojson").write_text(json.dumps(collection))
        return tmp_path / "town.geojson"

    return write
