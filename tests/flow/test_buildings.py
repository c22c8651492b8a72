"""The flow round a block, and a release in its wake."""

import json
from itertools import pairwise

import numpy as np
import pytest

import feabl

from .cases import log_law, mast, solved

RIB = feabl.Case(
    domain=feabl.Channel(x=(-100, 300), height=120),
    inflow=feabl.Inflow(speed=10, height=10),
    ground=feabl.Ground(z0=0.1),
    buildings=[feabl.Building(x=(0, 20), height=10)],
    sources=[
        feabl.Source(name="gas", position=(26, 0, 2), rate=2),
        feabl.Source(
            name="dust", position=(-20, 0, 6), rate=3, settling_velocity=0.05, deposition_velocity=0.1
        ),
    ],
    mesh=feabl.Mesh(refine=0.5),
)
BLOCK = RIB.updated(
    {
        "domain": {
            "kind": "site",
            "center": (0, 0),
            "upwind": 60,
            "downwind": 170,
            "width": 120,
            "height": 60,
        },
        "buildings": [{"x": (0, 20), "y": (-10, 10), "height": 10}],
        "mesh.refine": 0.4,
    }
)


@pytest.fixture(scope="module")
def rib():
    return solved(RIB)


@pytest.fixture(scope="module")
def block():
    return solved(BLOCK)


@pytest.fixture(params=["rib", "block"])
def built(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("changes", [{}, {"mesh.degree": 1}], ids=["quadratic", "linear"])
def test_no_air_goes_through_any_part_of_a_rib(changes):
    result, along = solved(RIB, changes | {"sources": [], "mesh.refine": 1}), np.linspace(0, 1, 201)
    through = [mast(result, x, 10 * along)["u"] for x in (0, 20)] + [mast(result, 20 * along, 10)["w"]]
    assert np.abs(through).max() < 0.002 * 10


def test_no_air_goes_through_any_part_of_a_turned_house_with_a_yard(tmp_path):
    outer, yard = [(0, 0), (30, 0), (30, 12), (16, 26), (0, 26)], [(6, 6), (6, 16), (14, 16), (14, 6)]
    shape = {"type": "Polygon", "coordinates": [[*ring, ring[0]] for ring in (outer, yard)]}
    house = {"type": "Feature", "properties": {"height": 10}, "geometry": shape}
    (tmp_path / "house.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [house]}))
    changes = {"buildings": [{"file": tmp_path / "house.geojson"}], "inflow.direction": 233, "sources": []}
    result = solved(BLOCK, changes | {"mesh.refine": 0.3})
    share, z = (
        values.ravel() for values in np.meshgrid(np.linspace(1e-3, 0.999, 30), np.linspace(0.1, 9.99, 20))
    )
    for ring in shape["coordinates"]:
        for start, end in pairwise(complex(*corner) for corner in ring):
            normal = -1j * (end - start) / abs(end - start)
            points = start + share * (end - start) + 1e-4 * normal
            wind = mast(result, points.real, z, points.imag)
            assert np.abs(wind["u"] * normal.real + wind["v"] * normal.imag).max() < 0.002 * 10
    x, y = (values.ravel() for values in np.meshgrid(np.linspace(0, 30, 40), np.linspace(0, 6, 10)))
    assert np.abs(mast(result, x, 10.0001, y)["w"]).max() < 0.002 * 10
    assert result.fields["k"].min() > 1e-4 * log_law(10.0, 0.1)["k"], "k lives on in the yard"
    calmest = 0.15  # Of the inflow's k: what the calmest thermistors in Niigata's streets leave room for.
    assert mast(result, 10, 2, 11)["k"] > calmest * log_law(2.0, 0.1)["k"]
    assert result.fields["k"].max() < 10**2, "and no eddy has more energy than the wind"


def test_the_building_neither_makes_nor_takes_air(built):
    mass = built.summary["budgets"]["mass"]
    assert abs(mass["walls"]) < 1e-3 * mass["inlet"]
    assert built.summary["mass_imbalance"] < 1e-3


def test_the_wind_presses_on_the_front_and_leaves_a_wake_that_closes(built):
    front, back = mast(built, np.array([0, 20]), 6)["p"]
    assert 0.5 < (front - back) / (0.5 * 10**2) < 2
    near, far = mast(built, np.array([25, 165]), 2.0)["u"]
    assert near < 0 < far < log_law(2.0, 0.1)["u"]
    assert built.summary["budgets"]["momentum"]["walls pressure"] < 0


def test_the_flow_round_a_symmetric_block_is_symmetric(block):
    left, right = (mast(block, np.array([-5, 10, 30, 60]), 5, y) for y in (-14, 14))
    assert left["u"] == pytest.approx(right["u"], abs=0.01)
    assert left["v"] == pytest.approx(-right["v"], abs=0.01)


def test_a_rough_roof_holds_the_wind_back_more_than_a_smooth_one():
    long = {"x": (0, 150), "height": 5}
    smooth, rough = (solved(RIB, {"buildings": [long | wall], "sources": []}) for wall in ({}, {"z0": 0.05}))
    assert 0 < mast(rough, 120, 5.5)["u"] < 0.85 * mast(smooth, 120, 5.5)["u"]
    friction = [result.summary["budgets"]["momentum"]["walls friction"] for result in (smooth, rough)]
    assert friction[1] < 1.5 * friction[0] < 0


def test_a_probe_in_the_building_is_flagged(built):
    with pytest.warns(feabl.FeablWarning, match="1 of 2.*inside a building: 'lobby'"):
        values = built.sample([(10, 0, 5), (10, 0, 12)], ["lobby", "roof"])
    assert all(np.isnan(value).tolist() == [True, False] for value in values.values())


@pytest.mark.parametrize(("name", "rate"), [("gas", 2), ("dust", 3)])
def test_what_is_released_leaves_or_lands(built, name, rate):
    budget = built.summary["dispersion"][name]
    assert budget["left"] + budget["deposited"] == pytest.approx(rate, rel=0.005)
    assert (budget["deposited"] > 0) == (name == "dust")

    end, half, top = (300, 0.5, 120) if built.grid.dim == 2 else (170, 60, 60)
    levels = np.geomspace(built.grid.offset, top, 201)
    y, z = np.meshgrid(half * np.arange(-0.99, 1, 0.02), (levels[1:] + levels[:-1]) / 2)
    outlet = mast(built, end, z.ravel(), y.ravel())
    carried = 2 * half * np.diff(levels) @ (outlet["u"] * outlet[f"c_{name}"]).reshape(z.shape).mean(axis=1)
    assert carried + budget["deposited"] == pytest.approx(rate, rel=0.005)


def test_no_sample_is_negative_and_the_wake_has_no_hole(built):
    points = np.random.default_rng(0).uniform([20, -4, 0], [34, 4, 6], (4000, 3))
    wake = built.sample(points)["c_gas"]
    assert wake.min() > 0.02 * np.median(wake)
    dust = built.sample(points - np.array([47, 0, -3]))["c_dust"]
    assert dust.min() > -1e-9 * dust.max()
