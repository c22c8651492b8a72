"""Profiles whose speed is the log law. They differ in k."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from feabl.arrays import Array
from feabl.physics import maths
from feabl.physics.maths import Value
from feabl.physics.profile import Profile


@dataclass(frozen=True, kw_only=True, eq=False)
class LogLaw(Profile):
    """U = (u*/kappa) ln((z + z0)/z0)"""

    def velocity(self, z: Value) -> Value:
        return self.friction_velocity / self.constants.kappa * maths.log(1 + z / self.z0)

    def shear(self, z: ArrayLike) -> Array:
        return self.friction_velocity / (self.constants.kappa * (np.asarray(z, dtype=float) + self.z0))


@dataclass(frozen=True, kw_only=True, eq=False)
class RichardsHoxey(LogLaw):
    """k = u*^2/sqrt(Cmu): the one profile that solves the plain model."""

    name = "richards-hoxey"

    def tke(self, z: Value) -> Value:
        return maths.constant(self.friction_velocity**2 / math.sqrt(self.constants.c_mu), z)

    @property
    def needs_holding(self) -> bool:
        return False


@dataclass(frozen=True, kw_only=True, eq=False)
class Yang(LogLaw):
    """k = F u*^2/sqrt(Cmu), F = sqrt(c1 ln((z + z0)/z0) + c2). Unheld, epsilon is F u*^3/(kappa (z + z0))."""

    c1: float
    c2: float
    name = "yang"

    def tke(self, z: Value) -> Value:
        factor = maths.sqrt(self.c1 * maths.log(1 + z / self.z0) + self.c2)
        return self.friction_velocity**2 / math.sqrt(self.constants.c_mu) * factor


@dataclass(frozen=True, kw_only=True, eq=False)
class Parente(LogLaw):
    """k = a ln(z + z0) + b, with lengths in metres. Epsilon is the log law's, held or not."""

    a: float
    b: float
    name = "parente"

    def tke(self, z: Value) -> Value:
        return self.a * maths.log(z + self.z0) + self.b

    def plain_epsilon(self, z: Array) -> Array:
        return self.friction_velocity**2 * self.shear(z)
