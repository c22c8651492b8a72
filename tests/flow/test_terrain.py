"""Wind over uneven ground, in a channel."""

import numpy as np
import pytest

import feabl

from .cases import departure, log_law, mast, solved

TERRAIN = feabl.Case(
    domain=feabl.Channel(x=(-1000, 2000), height=600),
    inflow=feabl.Inflow(speed=10, height=10),
    ground=feabl.Ground(z0=0.03),
)
PROBES = np.array([(x, 0, z) for x in (-300, 0, 150, 600) for z in (2, 10, 80)])


def ridge(height, half_width, crest=0.0):
    return lambda x, y: height * np.cos(np.pi / 2 * np.clip((x - crest) / half_width, -1, 1)) ** 2


def test_the_wind_high_over_a_low_ridge_rises_and_falls_as_in_potential_flow():
    """Over a Witch of Agnesi in a uniform wind, w/U = -2 h L x (z + L)/(x^2 + (z + L)^2)^2."""
    gentle = {"ground.elevation": lambda x, y: 5 / (1 + (x / 100) ** 2), "ground.z0": 1e-4}
    wind = mast(solved(TERRAIN, gentle), np.array([-100.0, 100.0]), 75.0)
    rise = 2 * 5 * 100 * 100 * 177.5 / (100**2 + 177.5**2) ** 2
    assert wind["w"] / wind["u"] == pytest.approx([rise, -rise], rel=0.15)


def test_curved_cells_bring_the_lee_of_a_ridge_steadily_closer_to_its_limit():
    """At third order or better, so that each halving of the cells gains a factor of eight."""
    smooth = {"ground.elevation": lambda x, y: 40 * np.exp(-((x / 130) ** 2)), "mesh.wall_offset": 0.06}
    speeds = [
        mast(solved(TERRAIN, smooth | {"mesh.cells": (n, n // 5)}), np.array([0, 250, 500]), 10.0)["u"]
        for n in (60, 120, 240)
    ]
    coarse, fine = np.abs(np.diff(speeds, axis=0)).max(axis=1)
    assert fine < coarse / 8


def test_the_lee_of_a_ridge_hardly_depends_on_the_layers_of_linear_cells():
    linear = TERRAIN.updated({"ground.elevation": ridge(30, 200), "mesh.wall_offset": 0.25, "mesh.degree": 1})
    z = np.geomspace(0.28, 600.03, 28)[13] - 0.03  # Both meshes have a node there, 11 m up.
    thick, thin = (mast(solved(linear, {"mesh.cells": (300, n)}), 200, z)["u"] for n in (27, 81))
    assert thick == pytest.approx(thin, rel=0.005)


def test_the_lee_of_a_ridge_hardly_depends_on_the_wall_offset():
    """OpenFOAM has 5.085 m/s at its foot, on 180,000 cells with the wall law at 0.25 m."""
    hilly = TERRAIN.updated({"ground.elevation": ridge(40, 200)})
    for offset in (0.01, 0.25, 0.5):
        assert mast(solved(hilly, {"mesh.wall_offset": offset}), 200, 10.0)["u"] == pytest.approx(
            5.085, rel=0.025
        )


def test_the_wind_3_m_over_a_mountain_ridge_hardly_depends_on_the_wall_offset():
    mountain = TERRAIN.updated(
        {"domain.x": (-11e3, 21e3), "domain.height": 4800.0, "ground.elevation": ridge(400, 1600)}
    )
    sensors = [(x, 0, 3) for x in (-1600, -800, 0, 800, 1600, 3200)]
    low, high = (solved(mountain, {"mesh.wall_offset": d}).sample(sensors)["speed"] for d in (0.1, 3.0))
    assert np.abs(high - low).mean() < 0.07 * log_law(3.0, 0.03)["u"]


def test_utm_coordinates_and_1500_metres_of_altitude_change_nothing():
    east, north = 654_321.0, 6_789_012.0
    here = solved(TERRAIN, {"ground.elevation": ridge(40, 200)})
    moved = {"domain.x": (east - 1000, east + 2000), "domain.y": north}
    there = solved(TERRAIN, moved | {"ground.elevation": lambda x, y: 1500 + ridge(40, 200, east)(x, y)})
    far, near = there.sample(PROBES + np.array([east, north, 0])), here.sample(PROBES)
    assert departure(far, near) < 1e-3
    assert far["w"] == pytest.approx(near["w"], abs=1e-4)


@pytest.mark.parametrize("rim", [0.0, 0.2])
def test_the_inflow_follows_a_sloping_inlet_above_a_valley(rim):
    def valley(x, y):
        return 800 + 0.08 * np.abs(x - 300)

    result, z = solved(TERRAIN, {"ground.elevation": valley, "ground.rim": rim}), np.geomspace(0.1, 500, 40)
    assert departure(mast(result, -1000, z), log_law(z, 0.03)) < 0.05
    floor = mast(result, 300, z)
    assert result.grid.points[:, 1].min() < -50
    assert floor["u"].min() > 0 and (floor["u"] < log_law(z, 0.03)["u"]).all()
    assert result.summary["mass_imbalance"] < 1e-4


def test_a_steep_ridge_converges_and_separates():
    result = solved(TERRAIN, {"ground.elevation": ridge(100, 150)})  # 46 degrees
    crest, lee, beyond = mast(result, np.array([0, 200, 1800]), 5.0)["u"]
    assert lee < 0 < beyond < log_law(5.0, 0.03)["u"] < crest


@pytest.mark.parametrize("rim", [0.0, 0.2])
@pytest.mark.parametrize("crest", [-1000.0, 1950.0])
def test_a_hill_cut_by_the_boundary_converges(crest, rim):
    result = solved(TERRAIN, {"ground.elevation": ridge(60, 300, crest), "ground.rim": rim})
    assert result.summary["mass_imbalance"] < 1e-4
    assert np.hypot(result.fields["u"], result.fields["w"]).max() < 1.5 * log_law(600, 0.03)["u"]


def test_backflow_at_the_outlet_converges_with_a_warning():
    short = {"ground.elevation": ridge(100, 150), "ground.rim": 0, "domain.x": (-1000, 250)}
    result = solved(TERRAIN, short)
    assert mast(result, 250, 5.0)["u"] < 0
    assert any("move the outlet" in warning for warning in result.summary["warnings"])
    assert result.summary["mass_imbalance"] < 1e-4
