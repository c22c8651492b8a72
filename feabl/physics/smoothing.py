"""Smooth curves through measurements: penalised quintic splines that continue as straight lines.

Holding a profile takes three derivatives of it, so noise must go and the curve must have no joints. The
unknowns are the B-spline coefficients of the curve's slope: if they are positive, so is the slope.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from feabl.arrays import Array
from feabl.physics import maths
from feabl.physics.maths import Value

_DEGREE = 5
_MOST_KNOTS = 40
_OUTER_KNOTS = 5
_CLEAR = 3.0
"""The logarithm of a likelihood ratio."""
_EXTRA_SMOOTHING = 2.5
"""The likeliest curve is the best guess of the values. Its derivatives need a smoother one."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A polynomial between each two breaks, and a straight line beyond either end."""

    breaks: Array
    coefficients: Array
    """Row n multiplies the nth power of the distance from the break before (or from the first break)."""

    def __call__(self, x: Value) -> Value:
        distance = x - maths.pick(x, self.breaks, np.r_[self.breaks[0], self.breaks])
        value = 0.0
        for row in self.coefficients[::-1]:
            value = value * distance + maths.pick(x, self.breaks, row)
        return value


def rising_curve(x: Array, y: Array, least_slope: float) -> Curve:
    """A curve that leaves the origin as a straight line. Errors count relative to y.

    It is the logarithm of the slope that is kept smooth, since epsilon is proportional to the slope.
    """
    basis = _basis(x)
    weights = 1 / np.maximum(y, 0.3 * y.max())
    design, roughness = weights[:, None] * (basis(x) - basis(0.0)), _roughness(basis, x)
    logs, weight = np.full(design.shape[1], math.log(y[-1] / x[-1])), 1.0
    for iteration in range(60):
        jacobian = design * np.exp(logs)
        target = weights * y - design @ (least_slope + np.exp(logs)) + jacobian @ logs
        if iteration < 12:
            weight = max(_likeliest_weight(jacobian, target, roughness), weight / 5)
        step = _penalised(jacobian, target, weight * roughness) - logs
        logs += step / max(1.0, np.abs(step).max()) * (1.0 if iteration < 20 else 0.5)
        if iteration >= 12 and np.abs(step).max() < 1e-8:
            break
    slopes = least_slope + np.exp(logs)
    return _curve(basis, slopes, -basis(0.0) @ slopes)


def levelling_curve(x: Array, y: Array) -> Curve:
    """A curve that levels off beyond the first and the last point."""
    basis = _basis(x)
    design = np.column_stack([np.ones(len(x)), basis(x)[:, 1:-1]])
    roughness = _roughness(basis, x, above=0.01)[:, :-1]
    roughness[:, 0] = 0
    solution = _penalised(design, y, _likeliest_weight(design, y, roughness) * roughness)
    return _curve(basis, np.r_[0, solution[1:], 0], solution[0])


def _basis(x: Array) -> Any:
    """One spline for each unknown slope. The first and the last carry the straight ends."""
    from scipy.interpolate import BSpline

    # Knots follow the points and halve their gaps, but keep their distance from one another.
    candidates = np.unique(np.r_[x, (x[1:] + x[:-1]) / 2])
    inner, least = [x[0]], (x[-1] - x[0]) / _MOST_KNOTS
    for knot in candidates:
        if min(knot - inner[-1], x[-1] - knot) >= least / _crowding(knot, x):
            inner.append(knot)
    below = np.linspace(max(x[0] - 2.0, 0.1 * x[0]), x[0], _OUTER_KNOTS + 1)[:-1]
    above = np.linspace(x[-1], x[-1] + 0.4, _OUTER_KNOTS + 1)
    margin = np.arange(1, _DEGREE + 1)
    knots = np.r_[-margin[::-1], below, inner, above, above[-1] + margin]
    count = len(knots) - _DEGREE
    tied = np.clip(np.arange(count) - (_DEGREE - 1), 0, count - 2 * _DEGREE + 1)
    return BSpline(knots, np.eye(tied[-1] + 1)[tied], _DEGREE - 1).antiderivative()


def _breaks(basis: Any) -> Array:
    return np.unique(basis.t)[_DEGREE:-_DEGREE]


def _crowding(position: Value, x: Array) -> Value:
    """Profiles bend on the scale of ln z near the ground, but of z in the outer layer, where x is ln z."""
    return 1 + 3 * np.exp(np.minimum(position - x[-1], 0))


def _roughness(basis: Any, x: Array, above: float = 1.0) -> Array:
    """Rows whose squares sum to the integral of the third derivative squared, on the local scale.

    `above` weighs the part beyond the last point. If it is small, levelling off there bends nothing below.
    """
    breaks = _breaks(basis)
    points, weights = np.polynomial.legendre.leggauss(3)
    half = np.diff(breaks)[:, None] / 2
    at = (breaks[:-1, None] + half * (1 + points)).ravel()
    density = np.where(at > x[-1], above, 1.0) / _crowding(at, x) ** 5
    return np.sqrt((half * weights).ravel() * density)[:, None] * basis(at, 3)


def _penalised(design: Array, y: Array, roughness: Array) -> Array:
    return np.linalg.lstsq(np.vstack([design, roughness]), np.r_[y, np.zeros(len(roughness))])[0]


def _likeliest_weight(design: Array, y: Array, roughness: Array) -> float:
    """The weight on roughness that makes the data most likely (REML).

    So exact data are followed and noisy data smoothed, with no setting. One straight line costs no roughness.
    """
    # A triangular factor stands for the rows, however many the table has.
    reduced = np.linalg.qr(np.column_stack([design, y]), mode="r")
    rough = np.linalg.qr(np.column_stack([roughness, np.zeros(len(roughness))]), mode="r")
    unknowns = design.shape[1]

    def unlikeliness(weight: float) -> float:
        pivots = np.abs(np.diag(np.linalg.qr(np.vstack([reduced, weight * rough]), mode="r")))
        misfit = (len(y) - 1) * math.log(pivots[-1] + 1e-9)
        return misfit + float(np.log(pivots[:-1]).sum()) - (unknowns - 1) * math.log(weight)

    scores = {weight: unlikeliness(weight) for weight in np.logspace(-4, 2, 25)}
    likeliest = min(scores, key=scores.__getitem__)
    # A few points cannot tell noise from shape. Unless the evidence of noise is clear, believe them.
    return min(scores) if scores[min(scores)] < scores[likeliest] + _CLEAR else _EXTRA_SMOOTHING * likeliest


def _curve(basis: Any, slopes: Array, shift: float) -> Curve:
    breaks = _breaks(basis)
    starts = np.r_[breaks[0], breaks]
    coefficients = np.array([basis(starts, n) @ slopes / math.factorial(n) for n in range(_DEGREE + 1)])
    coefficients[0] += shift
    coefficients[1, [0, -1]] = slopes[[0, -1]]
    coefficients[2:, [0, -1]] = 0
    return Curve(breaks, coefficients)
