"""Profiles that the user brings: a table of measurements, or functions of height."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from feabl.arrays import Array
from feabl.errors import InputError, warn
from feabl.physics import maths
from feabl.physics.maths import Value
from feabl.physics.profile import Profile
from feabl.physics.smoothing import Curve, levelling_curve, rising_curve

_LEAST_SLOPE = 0.05
"""Of dU/d ln(z + z0), over its mean. The eddy viscosity is stress over shear, so the shear cannot be zero."""
_NOISE = {"u": 0.03, "k": 0.08}
"""A root-mean-square misfit beyond this is more than the scatter of usual measurements."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Supplied(Profile):
    """The user's own U and k. `scale` multiplies U, and its square k."""

    scale: float = 1.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Custom(Supplied):
    """U and k as functions of z, written with `feabl.physics.maths`."""

    u: Callable[[Value], Value]
    k: Callable[[Value], Value]
    name = "custom"

    def velocity(self, z: Value) -> Value:
        return self.scale * _called("u", self.u, z)

    def tke(self, z: Value) -> Value:
        return self.scale**2 * _called("k", self.k, z)

    @property
    def lowest(self) -> float:
        return self.z0


def _called(key: str, function: Callable[[Value], Value], z: Value) -> Value:
    advice = "It takes z alone. Write it with arithmetic and log, exp, sqrt and tanh of feabl.physics.maths."
    try:
        if not maths.is_symbolic(z):
            return function(np.asarray(z, dtype=float)) + np.zeros(np.shape(z))
        value = function(z)
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the function inflow.{key} failed ({error}). {advice}") from error
    if maths.is_symbolic(value):
        return value
    return maths.constant(value, z)


@dataclass(frozen=True, kw_only=True, eq=False)
class Table(Supplied):
    """Smooth curves of U and ln k against ln(1 + z/z0), through measurements."""

    u: Curve
    log_k: Curve
    top: float
    """The highest measurement."""
    misfit: dict[str, float]
    """u_rms, u_max, k_rms and k_max: how far the curves are from the table, as fractions of its values."""
    name = "table"

    def velocity(self, z: Value) -> Value:
        return self.scale * self.u(maths.log(1 + z / self.z0))

    def tke(self, z: Value) -> Value:
        return self.scale**2 * maths.exp(self.log_k(maths.log(1 + z / self.z0)))

    def check(self, low: float, high: float) -> None:
        super().check(low, high)
        if high > 2 * self.top:
            warn(
                f"inflow.file ends at z = {self.top:.4g} m, but the domain reaches {high:.4g} m. "
                "Above the table U goes on as a log law and k levels off."
            )


def smooth_table(table: Mapping[str, ArrayLike], z0: float) -> dict[str, Value]:
    """The fields of a `Table` that come from the columns z, u and k."""
    z, u, k = measurements(table["z"], table["u"], table["k"], "inflow.file")
    if len(np.unique(z)) < 3:
        raise InputError(f"inflow.file needs three or more heights above the ground, but has {z.tolist()}")
    x = np.log1p(z / z0)
    heights, group = np.unique(z, return_inverse=True)
    _refuse_fall(heights, np.bincount(group, u) / np.bincount(group), 0.1)
    _refuse_fall(z, np.exp(levelling_curve(x, np.log(u))(x)), 0.02)
    speed, log_k = rising_curve(x, u, _LEAST_SLOPE * u.max() / x[-1]), levelling_curve(x, np.log(k))
    misfit: dict[str, float] = {}
    for key, fitted, given in (("u", speed(x), u), ("k", np.exp(log_k(x)), k)):
        misfit |= relative_misfit(key, fitted, given)
        if misfit[f"{key}_rms"] > _NOISE[key] or misfit[f"{key}_max"] > 3 * _NOISE[key]:
            worst = z[np.abs(fitted / given - 1).argmax()]
            warn(
                f"the smooth inflow misses {key} of inflow.file by {100 * misfit[f'{key}_rms']:.1f} % (rms), "
                f"and by {100 * misfit[f'{key}_max']:.1f} % at z = {worst:.4g} m. Check those rows, and z0."
            )
    return {"u": speed, "log_k": log_k, "top": float(z[-1]), "misfit": misfit}


def measurements(z: ArrayLike, u: ArrayLike, k: ArrayLike | None, origin: str) -> list[Array]:
    """z, u and (if given) k, checked and sorted by height, without a row for still air on the ground."""
    columns = [np.asarray(column, dtype=float) for column in (z, u, k) if column is not None]
    if any(column.ndim != 1 or column.shape != columns[0].shape for column in columns):
        raise InputError(f"{origin}: the columns must be lists of one length")
    rows = np.flatnonzero((columns[0] != 0) | (columns[1] != 0))
    columns = [column[rows[np.argsort(columns[0][rows])]] for column in columns]
    for key, column in zip("zuk", columns, strict=False):
        bad = ~(np.isfinite(column) & (column > 0))
        if bad.any():
            raise InputError(
                f"{origin}: {key} must be positive, but is {column[bad][0]:g} "
                f"at z = {columns[0][bad][0]:g} m. Correct or remove that row."
            )
    return columns


def relative_misfit(key: str, fitted: Array, given: Array) -> dict[str, float]:
    error = fitted / given - 1
    return {f"{key}_rms": float(np.sqrt(np.mean(error**2))), f"{key}_max": float(np.abs(error).max())}


def _refuse_fall(z: Array, u: Array, allowed: float) -> None:
    falls = np.flatnonzero(u < (1 - allowed) * np.maximum.accumulate(u))
    if len(falls):
        peak, low = u[: falls[0] + 1].argmax(), falls[0]
        raise InputError(
            f"inflow.file: U must rise with height, but falls from {u[peak]:.3g} m/s at z = {z[peak]:g} m to "
            f"{u[low]:.3g} m/s at z = {z[low]:g} m. Correct the table, or end it below the fall."
        )
