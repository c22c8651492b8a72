"""The domain seen from above."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from feabl.arrays import Array, Geometries, Points
from feabl.site.frame import Frame

Span = tuple[float, float]


def tidy(values: ArrayLike) -> Array:
    """Local lengths without the noise that a map's seven-digit coordinates leave in them."""
    return np.round(np.asarray(values, dtype=float), 7) + 0.0


def localised(shapes: Geometries, frame: Frame) -> Geometries:
    """From the map to the local frame."""
    import shapely

    return np.asarray(shapely.transform(shapes, lambda at: tidy(np.column_stack(frame.to_local(*at.T)))))


@dataclass(frozen=True)
class Plan:
    """A rectangle in the local frame. In a channel `y` has no length, and in a column neither has."""

    frame: Frame
    x: Span
    y: Span

    @property
    def slack(self) -> float:
        """A distance well above rounding errors and well below any cell."""
        return 1e-7 * max(self.x[1] - self.x[0], self.y[1] - self.y[0], 1.0)

    @property
    def is_line(self) -> bool:
        return self.y[0] == self.y[1]

    @property
    def square_to_map(self) -> bool:
        return abs(np.sin(2 * self.frame.angle)) < 1e-12

    def pair(self, x: ArrayLike, y: ArrayLike | None) -> Points:
        """Arrays of one shape. On a line, whatever is given for y is not used."""
        along = np.asarray(x, dtype=float)
        across = np.zeros(() if y is None else np.shape(y)) if self.is_line or y is None else y
        along, across = np.broadcast_arrays(along, np.asarray(across, dtype=float))
        return along, across

    def nudged(self, x: ArrayLike, y: ArrayLike | None) -> Points:
        """A hair downwind, to the left and inward.

        A point on the border between two pixels or classes then belongs to the same one however the
        site is turned or moved, and a point on the domain's boundary to the one inside.
        """
        x, y = self.pair(x, y)
        return _inside(x, self.x, self.slack), _inside(y, self.y, 0.618 * self.slack)

    def lattice(self, count: int) -> Points:
        """The middles of `count` by `count` equal cells; on a line, of 16 times `count`."""
        x = _middles(self.x, 16 * count if self.is_line else count)
        along, across = np.meshgrid(x, _middles(self.y, count), indexing="ij")
        return along.ravel(), across.ravel()

    def inlet(self) -> Points:
        y = _middles(self.y, 256)
        return np.full_like(y, self.x[0]), y

    def outline(self) -> Points:
        """Points along all four sides, since a straight side is curved in another projection."""
        share, ones = np.linspace(0, 1, 65), np.ones(65)
        x = np.concatenate([share, ones, share, 0 * ones])
        y = np.concatenate([0 * ones, share, ones, share])
        return self.x[0] + x * (self.x[1] - self.x[0]), self.y[0] + y * (self.y[1] - self.y[0])

    def place(self, x: float, y: float) -> str:
        """A local point as the user knows it."""
        east, north = (round(float(value), 3) + 0.0 for value in self.frame.to_map(x, y))
        return f"x = {east:.10g}" if self.is_line else f"({east:.10g}, {north:.10g})"

    def extent(self) -> str:
        return extent_of(*self.frame.to_map(*self.outline()))


def extent_of(x: Array, y: Array) -> str:
    """For a message."""
    x0, x1, y0, y1 = (round(float(value), 3) + 0.0 for value in (x.min(), x.max(), y.min(), y.max()))
    return f"x = {x0:.10g} to {x1:.10g}, y = {y0:.10g}" + (f" to {y1:.10g}" if y1 > y0 else "")


def _inside(values: Array, span: Span, slack: float) -> Array:
    return np.clip(values + slack, span[0] + slack, max(span[1] - slack, span[0] + slack))


def _middles(span: Span, count: int) -> Array:
    count = count if span[1] > span[0] else 1
    return span[0] + (np.arange(count) + 0.5) / count * (span[1] - span[0])
