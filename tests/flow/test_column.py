"""The column against its exact balances, and as the inflow of channels and sites."""

import numpy as np
import pytest

import feabl

pytestmark = pytest.mark.filterwarnings("error::feabl.FeablWarning")

KAPPA, VISCOSITY, Z0 = 0.41, 1.5e-5, 0.1
FOREST = {"forest": {"height": 20.0, "lai": 4.0, "cd": 0.2}}
EKMAN = {"geostrophic_speed": 12.0, "coriolis": 1.1e-4}


def column(forcing, height, inflow, **tables):
    domain = {"kind": "column", "forcing": forcing, "height": height}
    return solve(domain, inflow, **tables)


def solve(domain, inflow, **tables):
    case = feabl.Case.from_dict({"domain": domain, "inflow": inflow, "ground": {"z0": Z0}, **tables})
    return feabl.solve(case, progress=False)


def wind(result, z, *place):
    values = result.sample([(*place, height) for height in z])
    return values["u"] + 1j * values["v"]


def layer_stress(result):
    """Each layer's change of U over its resistance, and the mean height that this stress belongs to."""
    levels = np.sort(result.grid.height)
    z = np.linspace(levels[:-1], levels[1:], 41)
    resistance = 1 / (VISCOSITY + result.sample(z.ravel())["nut"].reshape(z.shape))
    total = np.trapezoid(resistance, z, axis=0)
    return np.trapezoid(z * resistance, z, axis=0) / total, np.diff(result.sample(levels)["u"]) / total


def wall_stress(result):
    """By the wall law, from the lowest node."""
    z = result.grid.offset
    wall_speed = 0.09**0.25 * np.sqrt(result.sample([z])["k"][0])
    return KAPPA * wall_speed * wind(result, [z])[0] / np.log1p(z / Z0)


def test_half_channel_has_a_linear_stress():
    z, stress = layer_stress(column("pressure", 500, {"friction_velocity": 0.4}))
    assert stress / 0.4**2 == pytest.approx(1 - z / 500, abs=1e-3)


def test_shear_driven_layer_is_the_log_law():
    z = np.geomspace(0.5, 500, 40)
    values = column("shear", 500, {"friction_velocity": 0.4}).sample(z)
    assert values["u"] == pytest.approx(0.4 / KAPPA * np.log1p(z / Z0), rel=1e-3)
    assert values["k"] == pytest.approx(0.4**2 / 0.3, rel=1e-3)
    assert values["epsilon"] == pytest.approx(0.4**3 / (KAPPA * (z + Z0)), rel=2e-3)


@pytest.mark.parametrize("forcing", ["shear", "pressure"])
def test_leaves_and_ground_take_up_the_driving_stress(forcing):
    result = column(forcing, 300, {"friction_velocity": 0.6}, landuse=FOREST)
    z = np.linspace(0, 20, 2001)
    drag = np.trapezoid(0.2 * 4 / 20 * result.sample(z)["u"] ** 2, z)
    assert drag + wall_stress(result).real == pytest.approx(0.6**2, rel=1e-3)
    assert drag > 0.9 * 0.6**2
    z, stress = layer_stress(result)
    expected = 0.6**2 * (1 - (forcing == "pressure") * z / 300)
    assert stress[z > 20] == pytest.approx(expected[z > 20], abs=1e-3 * 0.6**2)


@pytest.mark.parametrize("landuse", [{}, FOREST], ids=["bare", "forest"])
@pytest.mark.parametrize("forcing", ["pressure", "shear", "geostrophic"])
def test_wind_has_its_speed_and_direction_at_its_height(forcing, landuse):
    inflow = {"speed": 6.0, "height": 60.0, "direction": 180.0}
    inflow |= {"latitude": 55.0} if forcing == "geostrophic" else {}
    assert wind(column(forcing, 5000, inflow, landuse=landuse), [60])[0] == pytest.approx(6j, rel=2e-4)


@pytest.mark.parametrize(
    ("forcing", "inflow"),
    [
        ("pressure", {"speed": 10.0, "height": 200.0}),
        ("geostrophic", EKMAN),
        ("geostrophic", {"friction_velocity": 0.4, "latitude": 50.0}),
    ],
)
def test_summary_has_the_friction_velocity_of_the_solution(forcing, inflow):
    result = column(forcing, 3000, inflow)
    reported = result.summary["derived"]["friction_velocity"]
    assert reported == pytest.approx(abs(wall_stress(result)) ** 0.5, rel=1e-3)
    assert reported == pytest.approx(inflow.get("friction_velocity", reported), rel=1e-4)


def test_surface_stress_balances_the_coriolis_force_on_the_ageostrophic_wind():
    result = column("geostrophic", 3000, EKMAN)
    z = np.geomspace(result.grid.offset, 3000, 3000)
    force = -1j * EKMAN["coriolis"] * np.trapezoid(wind(result, z) - 12, z)
    assert force == pytest.approx(wall_stress(result), rel=1e-3)
    assert wind(result, [3000])[0] == pytest.approx(12, rel=1e-4)


def test_surface_wind_turns_left_in_the_north_and_right_in_the_south():
    z = [10, 100, 400]
    north, south = (
        wind(column("geostrophic", 3000, {"geostrophic_speed": 12.0, "latitude": latitude}), z)
        for latitude in (50.0, -50.0)
    )
    turning = np.degrees(np.angle(north))
    assert 15 < turning[0] < 35  # the usual range over land in a neutral layer
    assert (np.diff(turning) < 0).all()
    assert south == pytest.approx(north.conjugate(), rel=1e-4)


def test_top_inside_the_ekman_layer_is_warned_of_and_the_speed_still_met():
    with pytest.warns(feabl.FeablWarning, match="z = 1000 m cuts through the Ekman layer"):
        result = column(
            "geostrophic", 1000, {"speed": 10.0, "height": 50.0, "latitude": -62.0}, landuse=FOREST
        )
    assert wind(result, [50])[0] == pytest.approx(10, rel=2e-4)


@pytest.mark.parametrize(
    ("forcing", "top", "landuse"),
    [("pressure", "profile", {}), ("pressure", "slip", {}), ("shear", "profile", {}),
     ("pressure", "profile", FOREST), ("shear", "profile", FOREST)],
)  # fmt: skip
def test_column_passes_through_a_channel_unchanged(forcing, top, landuse):
    domain = {"kind": "channel", "x": [0, 5000], "height": 400, "top": top}
    inflow = {"speed": 8.0, "height": 60.0}
    result = solve(domain, inflow | {"profile": "column", "forcing": forcing}, landuse=landuse)
    z = np.geomspace(1, 400, 50)
    inlet = result.sample([(0, height) for height in z])
    for x in (1000, 5000):
        later = result.sample([(x, height) for height in z])
        for name in ("u", "k", "epsilon"):
            assert later[name] == pytest.approx(inlet[name], rel=3e-3), (name, x)
    assert result.sample([(5000, 60)])["u"][0] == pytest.approx(8, rel=3e-3)


def test_turning_wind_passes_through_a_site_lower_than_its_ekman_layer():
    domain = {"kind": "site", "upwind": 1000, "downwind": 1000, "width": 2000, "height": 500}
    inflow = EKMAN | {"direction": 200.0}
    site = solve(domain, inflow | {"profile": "column", "forcing": "geostrophic"}, mesh={"cells": [4, 4, 40]})
    z = np.geomspace(10, 490, 20)
    expected = wind(column("geostrophic", 3000, inflow), z)
    assert np.degrees(np.angle(expected[0] / expected[-1])) > 10
    for place in ((0, 0), (300, 850), (-600, 600)):
        assert wind(site, z, *place) == pytest.approx(expected, rel=3e-3)


def test_channel_refuses_a_turning_wind():
    domain = {"kind": "channel", "x": [0, 1000], "height": 500}
    with pytest.raises(feabl.InputError, match="turns with height, which a 2D channel cannot carry"):
        solve(domain, EKMAN | {"profile": "column", "forcing": "geostrophic"})
