"""Smoothing a measured table, and fitting constants to one."""

import tomllib

import numpy as np
import pytest

from feabl.case.inflow import Inflow
from feabl.errors import FeablWarning, InputError
from feabl.physics.closures import Constants
from feabl.physics.fitting import fit_inflow, fit_to_profile
from feabl.physics.holding import equilibrium
from feabl.physics.inflow import make_profile

pytestmark = pytest.mark.filterwarnings("error")
PLAIN = Constants()
Z = np.geomspace(2, 300, 14)


def formula(z0=0.1, **keys):
    return make_profile(Inflow(speed=10.0, height=10.0, **keys), z0, PLAIN)


def tabled(z, u, k, z0=0.1, **keys):
    return make_profile(Inflow(profile="table", file="mast.csv", **keys), z0, PLAIN, {"z": z, "u": u, "k": k})


@pytest.mark.parametrize("z", [Z, np.arange(5.0, 301, 5), np.geomspace(0.2, 300, 3000), Z[::2]])
@pytest.mark.parametrize(
    "keys",
    [
        {"profile": "deaves-harris", "latitude": 50.0},
        {"profile": "power-law", "exponent": 0.3, "intensity": "asce", "beta": 5.0, "gradient_height": 900.0},
    ],
)
def test_a_smooth_table_is_followed_at_and_between_its_rows(z, keys):
    truth = formula(**keys)
    table, between = tabled(z, truth.velocity(z), truth.tke(z)), np.geomspace(z[1], z[-2], 500)
    assert max(table.misfit.values()) < 1e-3
    np.testing.assert_allclose(table.velocity(between), truth.velocity(between), rtol=1e-3)
    np.testing.assert_allclose(table.tke(between), truth.tke(between), rtol=2e-3 if len(z) < 10 else 1e-3)


def test_a_table_of_the_log_law_needs_no_holding_and_goes_on_as_it():
    truth, z = formula(), np.geomspace(0.01, 3000, 200)
    rows = np.r_[Z[::-1], 0, Z[3]]
    held = equilibrium(tabled(rows, truth.velocity(rows), truth.tke(rows)), PLAIN, z, hold=True)
    plain = equilibrium(truth, PLAIN, z, hold=False)
    for name in ("u", "k", "epsilon", "c_mu"):
        assert getattr(held, name) == pytest.approx(getattr(plain, name), rel=1e-6)
    assert (held.k_source + held.eps_source) * held.k / held.epsilon == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_noise_is_smoothed_out(seed):
    truth, z = formula(profile="power-law", exponent=0.2), np.linspace(5, 300, 40)
    noise = 1 + np.random.default_rng(seed).normal(size=(2, 40)) * [[0.01], [0.03]]
    table = tabled(z, truth.velocity(z) * noise[0], truth.tke(z) * noise[1])
    assert np.std(table.velocity(z) / truth.velocity(z)) < 0.006
    assert table.shear(z) == pytest.approx(truth.shear(z), rel=0.35)
    assert 0.006 < table.misfit["u_rms"] < 0.014


def test_the_shear_stays_positive_above_a_boundary_layer():
    z = np.linspace(10, 400, 40)
    table = tabled(z, 10 * np.minimum(z / 250, 1) ** 0.2, np.exp(-z / 200))
    table.check(0.01, 800)
    assert table.misfit["u_max"] < 0.02
    with pytest.warns(FeablWarning, match="ends at z = 400 m"):
        table.check(0.01, 4000)


def test_a_tables_stress_and_scale():
    u, k = Z**0.2, 0.1 / Z**0.1
    table = tabled(Z, u, k, speed=3 * u[5], height=Z[5])
    assert table.tke(Z) == pytest.approx(9 * k, rel=1e-3)
    assert equilibrium(table, PLAIN, Z, hold=True).c_mu == pytest.approx(0.09)
    assert tabled(Z, u, k, friction_velocity=0.2).stress(Z) == pytest.approx(0.04)


def test_a_wild_table_gets_a_warning():
    with pytest.warns(FeablWarning, match="misses k .* at z = 2.94"):
        tabled(Z, Z**0.2, np.where(Z[1] == Z, 0.3, 1.0))


@pytest.mark.parametrize(
    ("z", "u", "k", "message"),
    [
        ([10, 20, 40, 80], [5, 6, 7, 6], [1] * 4, "falls from 7 m/s at z = 40 m to 6 m/s at z = 80 m"),
        (Z, 10 - np.log(Z / 120) ** 2 / 2, [1] * 14, "U must rise .* z = 300 m"),
        ([10, 20, 40], [5, 6, 7], [1, 0, 1], "k must be positive, but is 0 at z = 20 m"),
        ([10, 20, 40], [5, np.nan, 7], [1] * 3, "u must be positive, but is nan at z = 20 m"),
        ([10, 20, 20], [5, 6, 6], [1] * 3, "three or more heights"),
    ],
)
def test_an_unusable_table_is_refused(z, u, k, message):
    with pytest.raises(InputError, match=message):
        tabled(z, u, k)


@pytest.mark.parametrize("z0", [1e-5, 0.03, 2.0])
@pytest.mark.parametrize(
    ("name", "constants"),
    [("richards-hoxey", {}), ("yang", {"c1": -0.08, "c2": 1.7}), ("parente", {"a": -0.3, "b": 4.0})],
)
def test_a_fit_recovers_the_constants_and_writes_them(z0, name, constants):
    truth = formula(z0, profile=name, **constants)
    fit = fit_inflow(Z, truth.velocity(Z), truth.tke(Z), profile=name)
    expected = constants | {"z0": z0, "friction_velocity": 4.1 / np.log1p(10 / z0)}
    assert fit.parameters == pytest.approx(expected, rel=1e-5)
    assert max(fit.misfit.values()) < 1e-6
    written = Inflow(**tomllib.loads(fit.toml)["inflow"])
    assert written.profile == fit.inflow.profile == name
    assert written.model_dump(include=set(expected)) == pytest.approx(expected, rel=2e-5)


def test_fitted_yang_constants_are_nearer_to_a_code_than_the_defaults():
    code = formula(0.3, profile="power-law", exponent=0.22, intensity="asce", beta=5.5, gradient_height=1e3)
    yang, default = (
        fit_to_profile(code, 2, 300, profile=name, z0=0.3) for name in ("yang", "richards-hoxey")
    )
    assert yang.parameters["z0"] == 0.3
    assert yang.misfit["k_rms"] < default.misfit["k_rms"] / 4


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1, 2, 3], [5, 4, 3]), {}, "no log law fits"),
        (([1], [5]), {}, "2 or more heights"),
        (([1, 2], [5]), {}, "one length"),
        (([1, 2], [5, 6]), {"profile": "yang"}, "needs k"),
        (([1, 2], [5, 6]), {"profile": "table"}, "choose from"),
        (([1, 2], [5, 6]), {"z0": -1.0}, "z0 = -1"),
    ],
)
def test_an_impossible_fit_is_refused(arguments, options, message):
    with pytest.raises(InputError, match=message):
        fit_inflow(*arguments, **options)
