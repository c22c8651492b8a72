"""The profiles of design codes: the power law, Deaves and Harris, and their turbulence intensities."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from feabl.physics import maths
from feabl.physics.maths import Value
from feabl.physics.profile import Profile

EARTH_ROTATION = 7.292115e-5
K_OVER_VARIANCE = {"isotropic": 1.5, "surface-layer": 1.0}
"""k over sigma_u^2, for each `conversion`."""


def coriolis_parameter(latitude: float) -> float:
    return 2 * EARTH_ROTATION * math.sin(math.radians(latitude))


@dataclass(frozen=True, kw_only=True, eq=False)
class CodeProfile(Profile):
    """A profile whose k comes from a code's sigma_u, or is the log law's if it has no `intensity`."""

    intensity: Literal["asce", "deaves-harris"] | None = None
    conversion: str = "isotropic"
    beta: float = math.nan
    gradient_height: float = math.inf

    def sigma_u(self, z: Value) -> Value:
        """The standard deviation of the speed along the wind."""
        if self.intensity == "asce":
            return self.friction_velocity * math.sqrt(self.beta) * maths.exp(-0.75 * z / self.gradient_height)
        rest = 1 - z / self.gradient_height
        near_ground = maths.exp(rest**16 * maths.log(0.538 + 0.09 * maths.log(z / self.z0)))
        return 2.63 * self.friction_velocity * rest * near_ground

    def tke(self, z: Value) -> Value:
        if self.intensity is None:
            return maths.constant(self.friction_velocity**2 / math.sqrt(self.constants.c_mu), z)
        return K_OVER_VARIANCE[self.conversion] * self.sigma_u(z) ** 2

    @property
    def highest(self) -> float:
        return self.gradient_height


@dataclass(frozen=True, kw_only=True, eq=False)
class PowerLaw(CodeProfile):
    """U = speed (z/height)^exponent"""

    speed: float
    height: float
    exponent: float
    name = "power-law"

    def velocity(self, z: Value) -> Value:
        return self.speed * (z / self.height) ** self.exponent

    @property
    def lowest(self) -> float:
        """The shear is infinite at the ground."""
        return self.z0


@dataclass(frozen=True, kw_only=True, eq=False)
class DeavesHarris(CodeProfile):
    """U = (u*/kappa)(ln(z/z0) + 5.75 R - 1.875 R^2 - 4 R^3/3 + R^4/4), with R = z/z_g."""

    name = "deaves-harris"

    def velocity(self, z: Value) -> Value:
        shape = deaves_harris_shape(z, self.z0, self.gradient_height)
        return self.friction_velocity / self.constants.kappa * shape

    @property
    def lowest(self) -> float:
        """U is zero at z0, and here what the log law has at z0."""
        return 2 * self.z0


def deaves_harris_shape(z: Value, z0: float, gradient_height: float) -> Value:
    """kappa U/u*. Its slope is zero at the gradient height."""
    ratio = z / gradient_height
    return maths.log(z / z0) + ratio * (5.75 + ratio * (-1.875 + ratio * (-4 / 3 + ratio / 4)))
