"""The forest edge: conservation, convergence from a cold start, and the canopy models."""

import re

import numpy as np
import pytest

import feabl
from feabl.mesh.geometry import cell_volumes

from .cases import (
    COARSE,
    FOREST,
    KAPPA,
    MASTS,
    TREES,
    VISCOSITY,
    departure,
    difference,
    mast,
    solved,
    write_raster,
)


def layers(result):
    """The middles and thicknesses of thin layers from the wall offset to the top."""
    levels = np.geomspace(result.grid.offset, 500, 1500)
    return (levels[1:] + levels[:-1]) / 2, np.diff(levels)


def canopy_drag(result):
    """The integral of Cd LAD |u| u, with the density from the case."""
    shape, ends = np.array(TREES["lad_profile"]), np.linspace(0, 700**0.5, 201) ** 2
    density = np.repeat(shape * 2.15 / (shape.mean() * 7.5), 6)
    x, z = np.meshgrid((ends[1:] + ends[:-1]) / 2, (np.arange(66) + 0.5) * 7.5 / 66)
    wind = mast(result, x.ravel(), z.ravel())
    return 0.2 * 7.5 / 66 * density @ (wind["speed"] * wind["u"]).reshape(x.shape) @ np.diff(ends)


def ground_friction(result):
    offset = result.grid.offset
    wall = mast(result, np.arange(-299.75, 700, 0.5), offset)
    return 0.5 * np.sum(KAPPA * 0.09**0.25 * np.sqrt(wall["k"]) * wall["u"] / np.log1p(offset / 0.06))


def test_every_section_passes_the_same_air(forest):
    z, thickness = layers(forest)
    flows = [mast(forest, x, z)["u"] @ thickness for x in (-300, -20, 0, 30, 200, 700)]
    assert flows == pytest.approx([flows[0]] * 6, rel=2e-4)
    budget = forest.summary["budgets"]["mass"]
    assert (budget["inlet"], -budget["outlet"]) == pytest.approx((flows[0], flows[-1]), rel=1e-4)
    assert forest.summary["mass_imbalance"] < 1e-5


def test_drag_and_friction_take_the_momentum_that_the_wind_loses(forest):
    z, thickness = layers(forest)

    def through(x, step):
        wind = mast(forest, x, z)
        strain = (mast(forest, x + step, z)["u"] - wind["u"]) / step
        return (wind["u"] ** 2 + wind["p"] - 2 * (wind["nut"] + VISCOSITY) * strain) @ thickness

    lost = through(-300, 0.1) - through(700, -0.1)
    drag, friction = canopy_drag(forest), ground_friction(forest)
    assert drag + friction == pytest.approx(lost, rel=0.005)

    budget = forest.summary["budgets"]["momentum"]
    reported = [-budget["canopy drag"], -budget["ground friction"], budget["open boundaries"]]
    assert reported == pytest.approx([drag, friction, lost], rel=0.005)
    assert abs(budget["imbalance"]) < 0.005


def test_the_leaf_area_is_the_lai_also_where_layers_cut_cells(forest, coarse_forest):
    for result in (forest, coarse_forest):
        assert result.cell_fields["lad"] @ cell_volumes(result.grid) == pytest.approx(2.15 * 700, rel=1e-9)


def test_newton_needs_at_most_fifteen_steps(forest):
    assert forest.converged
    assert forest.summary["iterations"] <= 15


@pytest.mark.parametrize(("key", "less", "more"), [("lai", 0.1, 10), ("height", 2, 40)])
def test_extreme_forests_converge_with_defaults_and_more_trees_hold_back_more_air(forest, key, less, more):
    results = [solved(FOREST, {f"landuse.forest.{key}": value}) for value in (less, more)]
    results.insert(1, forest)
    assert np.all(np.diff([mast(result, 400, 7.5)["u"][0] for result in results]) < 0)
    for result in results:
        assert abs(result.summary["budgets"]["momentum"]["imbalance"]) < 0.01


def test_every_canopy_model_converges_to_a_flow_of_its_own(coarse_forest):
    names = ("svensson-haggkvist", "green", "sanz", "dalpe-masson", "drag-only")
    results = [coarse_forest, *(solved(FOREST, COARSE | {"turbulence.canopy": name}) for name in names)]
    for index, result in enumerate(results):
        upwind, within = mast(result, np.array([-200, 300]), 3.0)["u"]
        assert abs(within) < 0.4 * upwind
        assert abs(result.summary["budgets"]["momentum"]["imbalance"]) < 0.02
        assert all(difference(result, other)[1] > 1 for other in results[:index])


def test_a_users_model_equals_the_named_one_that_it_copies():
    def green(drag, speed, k, epsilon):
        for_k = drag * (speed**3 - 4 * speed * k)
        return for_k, 1.5 * epsilon / k * for_k

    own, named = (solved(FOREST, COARSE | {"turbulence.canopy": model}) for model in (green, "green"))
    assert difference(own, named).max() < 1e-4


def test_a_held_inflow_keeps_its_c_mu_in_the_forest():
    inflow = {"profile": "parente", "friction_velocity": 0.45, "a": -0.08, "b": 1.3}
    result, z = solved(FOREST, {"inflow": inflow, "domain.top": "profile"}), np.array([2.0, 5.0, 7.5])
    k = 1.3 - 0.08 * np.log(z + 0.06)
    upwind, within = (mast(result, x, z) for x in (-280, 300))
    assert departure(upwind, {"u": 0.45 / KAPPA * np.log1p(z / 0.06), "k": k}, ("u", "k")) < 0.3
    assert upwind["nut"] * upwind["epsilon"] / upwind["k"] ** 2 == pytest.approx(0.45**4 / k**2, rel=0.01)
    assert within["nut"] * within["epsilon"] / within["k"] ** 2 == pytest.approx(0.45**4 / k**2, rel=0.01)


@pytest.mark.parametrize("raster", ["landuse", "canopy_height", "lai"])
def test_a_forest_from_a_raster_equals_the_one_from_an_extent(coarse_forest, tmp_path, raster):
    value = {"landuse": 1, "canopy_height": 7.5, "lai": 2.15}[raster]
    path = write_raster(tmp_path / "trees.asc", lambda x, y: value * (x > 0), (-310, 710), (-20, 20), 2)
    classes = {
        "landuse": {"forest": TREES | {"code": 1}, "field": {"code": 0}},
        "canopy_height": {"forest": TREES | {"height": None}},
        "lai": {"forest": TREES | {"lai": None}},
    }[raster]
    result = solved(FOREST, COARSE | {f"ground.{raster}": path, "landuse": classes})
    assert difference(result, coarse_forest).max() < 0.1


def test_a_second_case_compiles_no_form(coarse_forest, monkeypatch):
    """With no compiler to be found, a new form would be an error."""
    monkeypatch.setenv("CC", "no-such-compiler")
    other = {
        "domain": {"kind": "channel", "x": (-80, 200), "height": 90, "top": "shear"},
        "inflow": {"profile": "power-law", "speed": 3, "height": 20, "exponent": 0.2},
        "ground.z0": 0.2,
        "landuse": {"hedge": {"x": (0, 12), "height": 4, "lai": 3, "cd": 0.3}},
        "turbulence": {
            "kappa": 0.4,
            "c_mu": 0.05,
            "c1": 1.4,
            "sigma_k": 0.9,
            "canopy": "sanz",
            "viscosity": 0,
        },
    }
    assert solved(FOREST, COARSE | other).converged


def test_an_unconverged_run_says_where_and_keeps_its_state():
    east = 500_000
    moved = {"domain.x": (east - 300, east + 700), "landuse.forest.x": (east + 200, east + 260)}
    with pytest.raises(feabl.NotConvergedError, match="max_iterations") as caught:
        solved(FOREST, COARSE | moved | {"solver.max_iterations": 2})
    x, z = map(float, re.search(r"x = (\S+), z = (\S+) m", str(caught.value)).groups())
    assert east + 150 < x < east + 400 and z < 30, "the trouble is at the trees"
    last = caught.value.result
    assert not last.converged
    assert np.isfinite(last.sample(MASTS + np.array([east, 0, 0]))["u"]).all()
