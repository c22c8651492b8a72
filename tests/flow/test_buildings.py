"""The flow round a block, and a release in its wake."""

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


def test_no_air_goes_through_the_walls(rib):
    along = np.linspace(0.2, 0.8, 13)
    through = [mast(rib, x, 10 * along)["u"] for x in (0, 20)] + [mast(rib, 20 * along, 10)["w"]]
    assert np.abs(through).max() < 0.01 * 10


def test_the_leak_at_the_corners_falls_with_the_cell_size():
    """Walls are weak, and the node at a corner cannot be closed to both of its faces."""
    linear = RIB.updated({"mesh.degree": 1, "sources": []})
    coarse, fine = (
        mast(solved(linear, {"mesh.refine": refine}), 0, np.linspace(0, 10, 400))["u"].mean()
        for refine in (0.2, 0.4)
    )
    assert abs(fine) < 0.6 * abs(coarse)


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
