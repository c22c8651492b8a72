"""The terms that make a given profile an exact solution of the k-epsilon equations over empty ground.

With the profile's U, k and stress tau, and a prime for d/dz:

    nu_t = tau/U'      eps = P = tau U'      Cmu = (tau/k)^2      f = -(tau + nu U')'
    S_k   = -((nu + nu_t/sigma_k) k')'
    S_eps = -((nu + nu_t/sigma_eps) eps')' + (C2 - C1) eps^2/k

They depend on height alone: nothing here knows the mesh or the solution.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from feabl.arrays import Array
from feabl.physics.closures import Constants
from feabl.physics.maths import Value
from feabl.physics.profile import Profile


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """The inflow, and what holds it, at some heights."""

    u: Array
    k: Array
    epsilon: Array
    c_mu: Array
    k_source: Array
    """S_k/k. Times the local k, it cannot make k negative."""
    eps_source: Array
    """S_eps/eps."""
    force: Array
    """Along the wind, per unit mass."""
    k_flux: Array
    """(nu + nu_t/sigma_k) k'/k: the downward diffusive flux of k, over k."""
    shear: Array
    """U'."""


def equilibrium(profile: Profile, constants: Constants, z: ArrayLike, hold: bool) -> Equilibrium:
    """The inflow at the heights z. Unless it is held, the model is the plain one."""
    z = np.asarray(z, dtype=float)
    if hold and profile.needs_holding:
        from feabl.physics import symbolic

        terms = holding_terms(profile, constants, symbolic.height())
        return Equilibrium(**dict(zip(terms, symbolic.evaluate(list(terms.values()), z), strict=True)))
    return Equilibrium(
        u=profile.velocity(z),
        k=profile.tke(z),
        epsilon=profile.plain_epsilon(z),
        c_mu=np.full(z.shape, constants.c_mu),
        shear=profile.shear(z),
        **{name: np.zeros(z.shape) for name in ("k_source", "eps_source", "force", "k_flux")},
    )


def viscous_log_law(profile: Profile, constants: Constants, z: ArrayLike) -> Equilibrium:
    """Richards-Hoxey with only those holding terms that are proportional to the molecular viscosity.

    The log law solves the equations without it. With it, k would drift by nu/nu_t at the ground, which is a
    few per cent in a wind tunnel.
    """
    plain, depth = equilibrium(profile, constants, z, hold=False), np.add(z, profile.z0)
    rate = constants.viscosity / depth
    return replace(plain, force=rate * plain.shear, eps_source=-2 * rate / depth)


def holding_terms(profile: Profile, constants: Constants, z: Value) -> dict[str, Value]:
    """The fields of `Equilibrium` as UFL expressions of the variable z."""
    from feabl.physics.symbolic import derivative

    u, k, stress, viscosity = profile.velocity(z), profile.tke(z), profile.stress(z), constants.viscosity
    shear = derivative(u, z)
    eddy_viscosity, epsilon = stress / shear, stress * shear
    k_flux = (viscosity + eddy_viscosity / constants.sigma_k) * derivative(k, z)
    eps_flux = (viscosity + eddy_viscosity / constants.sigma_eps) * derivative(epsilon, z)
    net_decay = (constants.c2 - constants.c1_equilibrium) * epsilon / k
    return {
        "u": u,
        "k": k,
        "epsilon": epsilon,
        "c_mu": (stress / k) ** 2,
        "k_source": -derivative(k_flux, z) / k,
        "eps_source": net_decay - derivative(eps_flux, z) / epsilon,
        "force": -derivative(stress + viscosity * shear, z),
        "k_flux": k_flux / k,
        "shear": shear,
    }


def wall_sigma_eps(profile: Profile, constants: Constants, z_p: float) -> float:
    """The sigma_eps with which a log law needs no epsilon source at z_p (Salazar and Albani's Eq. 17)."""
    profile.check(z_p, math.nextafter(z_p, math.inf))
    root_c_mu = float(profile.stress(z_p) / profile.tke(z_p))
    return constants.kappa**2 / ((constants.c2 - constants.c1_equilibrium) * root_c_mu)
