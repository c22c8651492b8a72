"""Sites in 3D, on very coarse meshes: each property holds on any."""

import numpy as np
import pytest

import feabl

from .cases import FOREST, MASTS, departure, difference, log_law, mast, solved, write_raster

SITE = feabl.Case(
    domain=feabl.Site(center=(0, 0), upwind=400, downwind=500, width=600, height=250),
    inflow=feabl.Inflow(speed=10, height=10),
    ground=feabl.Ground(z0=0.1),
    mesh=feabl.Mesh(cells=(12, 8, 8)),
)
PROBES = np.array([(x, y, z) for x in (-120, 30, 200) for y in (-70, 45) for z in (5, 40)])


def hill(x, y):
    """Off the centre and askew, so that no mirror image or turn of it is the same."""
    return 30 * np.exp(-((x - 20 + 0.4 * y) ** 2) / 130**2 - (y - 30) ** 2 / 100**2)


def turned(x, y, degrees):
    """Clockwise, as the wind's direction counts."""
    point = (x + 1j * y) * np.exp(-1j * np.radians(degrees))
    return point.real, point.imag


@pytest.mark.parametrize(("direction", "east", "north"), [(0, 0, -1), (90, -1, 0), (180, 0, 1), (270, 1, 0)])
def test_the_cardinal_winds_blow_the_right_way(direction, east, north):
    wood = {"wood": {"x": (-75, 75), "y": (-75, 75), "height": 15, "lai": 2}}
    result = solved(SITE, {"inflow.direction": direction, "landuse": wood, "mesh": {"refine": 0.3}})
    along = np.array([-400, -150, 150])
    wind = mast(result, east * along, 10.0, north * along)
    assert (wind["u"][0], wind["v"][0]) == pytest.approx((10 * east, 10 * north), abs=1e-6)
    assert wind["speed"][2] < 0.7 * wind["speed"][1], "the wake lies downwind"


def test_an_empty_site_holds_the_log_law_in_any_wind():
    result, z = solved(SITE, {"inflow.direction": 217, "mesh": {}}), np.geomspace(0.05, 250, 50)
    x, y = turned(490, 280, 217 - 270)
    wind = mast(result, x, z, y)
    assert departure(wind | {"u": wind["speed"]}, log_law(z, 0.1)) < 0.3
    assert np.degrees(np.arctan2(-wind["u"], -wind["v"])) % 360 == pytest.approx(217, abs=0.01)


@pytest.mark.parametrize("mesh", [{"cells": (12, 8, 8)}, {"refine": 0.2}], ids=["tensor", "graded"])
def test_turning_site_and_wind_together_changes_nothing(mesh):
    def turned_by(angle):
        def wood(x, y, z):
            return 0.1 * hill(*turned(x, y, -angle)) / 30 * np.maximum(1 - z / 20, 0)

        ground = {"z0": 0.1, "elevation": lambda x, y: hill(*turned(x, y, -angle)), "lad": wood}
        result = solved(SITE, {"ground": ground, "inflow.direction": (270 + angle) % 360, "mesh": mesh})
        x, y = turned(PROBES[:, 0], PROBES[:, 1], angle)
        wind = mast(result, x, PROBES[:, 2], y)
        return np.array([*turned(wind["u"], wind["v"], -angle), wind["w"], wind["k"]])

    plain = turned_by(0)
    assert np.abs(plain[1]).max() > 0.1
    assert turned_by(127) == pytest.approx(plain, abs=2e-3)


def test_a_raster_at_utm_coordinates_1500_metres_up_gives_the_same_flow(tmp_path):
    def placed(east, north, up):
        extent = (east - 600, east + 600), (north - 400, north + 400)
        path = write_raster(tmp_path / f"{up}.asc", lambda x, y: up + hill(x - east, y - north), *extent, 10)
        result = solved(SITE, {"domain.center": (east, north), "ground.elevation": path})
        return result.sample(PROBES + np.array([east, north, 0]))

    assert departure(placed(654_320, 6_789_010, 1500), placed(0, 0, 0)) < 1e-3


def test_the_inflow_follows_an_inlet_that_slopes_across_the_wind():
    result = solved(SITE, {"ground.elevation": lambda x, y: 900 + 0.1 * y - 0.03 * x, "ground.rim": 0})
    y, z = (values.ravel() for values in np.meshgrid([-290, 0, 290], [1.0, 10.0, 100.0]))
    assert departure(mast(result, -400, z, y), log_law(z, 0.1)) < 0.05
    assert result.summary["mass_imbalance"] < 1e-4


def test_the_wall_offset_hardly_matters_on_a_rough_hill():
    """A ground condition that braked the air at each bend would do so the more, the higher the offset.

    Both offsets lie within the metre or two in which the wind over such bumps still follows a log law.
    """

    def rough(x, y):
        return hill(x, y) * (2 + 0.4 * np.sin(x / 17) * np.cos(y / 23 + x / 41))

    def speeds(offset):
        mesh = {"cells": (30, 20, 10), "wall_offset": offset}
        x, y = (values.ravel() for values in np.meshgrid(np.linspace(-150, 60, 6), np.linspace(-60, 120, 5)))
        return mast(solved(SITE, {"ground.elevation": rough, "mesh": mesh}), x, 3.0, y)["speed"]

    assert np.abs(speeds(0.3) - speeds(1.5)).mean() < 0.07 * log_law(3.0, 0.1)["u"]


def test_a_forest_edge_in_3d_equals_the_one_in_2d_on_the_same_lines():
    site = {"kind": "site", "center": (0, 0), "upwind": 300, "downwind": 700, "width": 200, "height": 500}
    mesh = {"degree": 1, "wall_offset": 0.1}
    plane = solved(FOREST, {"mesh": mesh | {"cells": (40, 16)}})
    space = solved(FOREST, {"domain": site | {"top": "slip"}, "mesh": mesh | {"cells": (40, 2, 16)}})
    assert difference(space, plane, MASTS + np.array([0, 37, 0])).max() < 0.1
    assert np.abs(space.fields["v"]).max() < 1e-3


def test_the_wind_over_a_smooth_hill_settles_steadily_with_the_mesh():
    """At second order, each of these refinements would halve the change."""
    points = [(-100, 30, 10), (20, 30, 10), (150, 0, 10), (20, 130, 10)]
    smooth = {"ground.elevation": hill, "inflow.direction": 250, "domain.focus": 200}
    speeds = [
        solved(SITE, smooth | {"mesh": {"refine": r}}).sample(points)["speed"] for r in (0.25, 0.35, 0.5)
    ]
    first, second = np.abs(np.diff(np.log(speeds), axis=0)).max(axis=1)
    assert second < min(0.7 * first, 0.005)


def test_the_turbulence_at_the_wall_survives_a_windward_slope_of_few_facets():
    """The stress rises all the way up it. Air that sank into the facets would quench k."""
    mesh, x = {"cells": (18, 12, 9), "wall_offset": 0.3}, np.array([-150.0, -100.0, -50.0, 0.0])
    k = mast(solved(SITE, {"ground.elevation": hill, "ground.z0": 0.03, "mesh": mesh}), x, 0.3, 0.0)["k"]
    assert (k[1:] > 1.1 * k[:-1]).all()
