"""How leaves are spread over the height of a canopy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from feabl.arrays import Array, Points
from feabl.case import LandUse
from feabl.errors import warn
from feabl.site.layers import evaluate
from feabl.site.plan import Plan, tidy

LAYERS = 200
"""A density given as a function is integrated in this many layers."""


@dataclass(frozen=True, eq=False)
class Shape:
    """A density profile, against height over tree height."""

    levels: Array
    above: Array
    """The share of the leaf area above each level."""
    fullness: float
    """The mean density over the peak density."""
    jumps: Array

    def share_above(self, level: Array) -> Array:
        return np.asarray(np.interp(level, self.levels, self.above))


def shape_of(land: LandUse) -> Shape:
    """Equal layers of constant density: the class's own, or so many that a smooth profile is met."""
    layered = isinstance(land.lad_profile, tuple)
    if layered:
        density = np.array(land.lad_profile, dtype=float)
    else:
        density = lalic_mihailovic((np.arange(4000) + 0.5) / 4000, land.peak)
    levels = np.linspace(0, 1, len(density) + 1)
    above = np.append(np.cumsum(density[::-1])[::-1], 0.0)
    jumps = levels[1:][np.diff(density, append=0.0) != 0] if layered else levels[-1:]
    return Shape(levels, above / above[0], float(density.mean() / density.max()), jumps)


def lalic_mihailovic(level: Array, peak: float) -> Array:
    """LAD over its peak: r^n exp(n (1 - r)), r = (h - z_m)/(h - z), n = 6 below z_m and 0.5 above."""
    ratio, power = (1 - peak) / (1 - level), np.where(level < peak, 6.0, 0.5)
    return np.asarray(ratio**power * np.exp(power * (1 - ratio)))


@dataclass(frozen=True, eq=False)
class Density:
    """Leaf area density as the user's function of (x, y, z), which is zero above `top`."""

    function: Callable[..., Any]
    plan: Plan
    top: float

    def above(self, x: Array, y: Array, z: Array) -> Array:
        """The leaf area above each point."""
        area, low = np.zeros(z.shape), z < self.top
        # In a layered mesh many points share a place on the ground.
        places, which = np.unique(x[low] + 1j * y[low], return_inverse=True)
        level, total = np.maximum(z[low], 0) / self.top * LAYERS, np.zeros(len(places))
        layer = np.minimum(level.astype(int), LAYERS - 1)
        found = np.zeros(level.shape)
        for index in range(LAYERS - 1, layer.min(initial=LAYERS) - 1, -1):
            own, here = self._layer(places.real, places.imag, index) * self.top / LAYERS, layer == index
            found[here] = total[which[here]] + own[which[here]] * (index + 1 - level[here])
            total += own
        area[low] = found
        return area

    def height(self, x: Array, y: Array) -> Array:
        """The top of the highest layer with leaves."""
        height = np.zeros(x.shape)
        for index in range(LAYERS):
            height[self._layer(x, y, index) > 0] = self.top * (index + 1) / LAYERS
        return height

    def _layer(self, x: Array, y: Array, index: int) -> Array:
        z = np.full(x.shape, (index + 0.5) * self.top / LAYERS)
        return evaluate(self.function, "lad", self.plan, x, y, z)


def read_density(function: Callable[..., Any], plan: Plan, points: Points, ceiling: float) -> Density | None:
    """Find the top of the leaves, at or below `ceiling`. A tail below a millionth of the peak is cut off."""

    def densest(z: float) -> float:
        return float(evaluate(function, "lad", plan, *points, np.full(points[0].shape, z)).max())

    heights = np.geomspace(1e-5 * ceiling, ceiling, 160)
    peaks = np.array([densest(z) for z in heights])
    if not peaks.any():
        warn(
            "ground.lad is zero everywhere in the domain. It takes map x and y, and height above the ground."
        )
        return None
    floor = 1e-6 * peaks.max()
    last = np.flatnonzero(peaks > floor)[-1]
    low, high = heights[last], heights[min(last + 1, len(heights) - 1)]
    for _ in range(32):
        middle = (low + high) / 2
        low, high = (middle, high) if densest(middle) > floor else (low, middle)
    return Density(function, plan, float(tidy(high)))
