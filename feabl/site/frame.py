"""The solver's own frame: small coordinates, with the wind along +x in built-in domains."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from feabl.arrays import Array


@dataclass(frozen=True)
class Frame:
    """Where the local frame lies on the map."""

    east: float = 0.0
    north: float = 0.0
    elevation: float = 0.0
    angle: float = 0.0
    """Radians anticlockwise from the map's x axis to the local one."""
    crs: str | None = None
    convergence: float = 0.0
    """Degrees clockwise from true north to grid north."""

    def vector_to_map(self, u: ArrayLike, v: ArrayLike) -> tuple[Array, Array]:
        return _turned(u, v, self.angle)

    def to_map(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        east, north = _turned(x, y, self.angle)
        return east + self.east, north + self.north

    def to_local(self, east: ArrayLike, north: ArrayLike) -> tuple[Array, Array]:
        return _turned(np.subtract(east, self.east), np.subtract(north, self.north), -self.angle)


def _turned(x: ArrayLike, y: ArrayLike, angle: float) -> tuple[Array, Array]:
    # Rounding makes the quarter turns exact.
    cos, sin = round(math.cos(angle), 15), round(math.sin(angle), 15)
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    return cos * x - sin * y, sin * x + cos * y
