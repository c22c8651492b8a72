"""A smooth surface through a grid of heights, which does not ring at a cliff as a spline would."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from feabl.arrays import Array


def smooth_surface(values: Array) -> Callable[[Array, Array], Array]:
    """Bicubic Hermite interpolation with limited slopes, as a function of fractional (row, column).

    The slope is continuous, level ground stays exactly level, and both axes are treated alike.
    """
    values = np.pad(np.ascontiguousarray(values), [(0, int(count == 1)) for count in values.shape], "edge")
    down, right = _slopes(values).ravel(), _slopes(values.T).T.ravel()

    def surface(row: Array, column: Array) -> Array:
        i, j = (
            np.minimum(row.astype(int), len(values) - 2),
            np.minimum(column.astype(int), len(values[0]) - 2),
        )
        first = i * len(values[0]) + j
        base = values.take(first)
        total = np.zeros(np.shape(base))
        across = _hermite(column - j)
        for a, (weight_a, slope_a) in enumerate(_hermite(row - i)):
            for b, (weight_b, slope_b) in enumerate(across):
                node = first + (a * len(values[0]) + b)
                total += weight_a * weight_b * (values.take(node) - base)
                total += slope_a * weight_b * down.take(node) + weight_a * slope_b * right.take(node)
        return np.asarray(base + total)

    return surface


def _hermite(t: Array) -> tuple[tuple[Array, Array], ...]:
    """The weights of the value and of the slope, at each end of an interval."""
    rise = t * t * (3 - 2 * t)
    return (1 - rise, t * (1 - t) ** 2), (rise, t * t * (t - 1))


def _slopes(values: Array) -> Array:
    """Central differences down the rows, held within Fritsch and Carlson's bound for a monotone curve."""
    step = np.diff(values, axis=0)
    before, after = np.concatenate([step[:1], step]), np.concatenate([step, step[-1:]])
    bound = np.where(before * after > 0, 3 * np.minimum(np.abs(before), np.abs(after)), 0)
    return np.asarray(np.clip((before + after) / 2, -bound, bound))
