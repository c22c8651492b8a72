"""The physics of each case, and the mesh and solver settings tuned for it."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]

KAPPA, C_MU, C1, C2, VISCOSITY = 0.41, 0.09, 1.44, 1.92, 1.5e-5
CANOPY_HEIGHT = 7.5
HILL_HEIGHT, HILL_RADIUS = 40.0, 200.0


@dataclass(frozen=True)
class Span:
    """A stretch of a mesh axis whose cells grow geometrically from its fine end."""

    length: float
    cells: int
    finest: float = 0.0  # zero for uniform cells
    fine_at_end: bool = False
    # A wall function's matching height is part of the model, as feabl's wall offset is. Over
    # terrain it moves the speed in the lee by a few percent, so refinement leaves it alone.
    keep_finest: bool = False

    def refined(self, factor: float) -> tuple[int, float]:
        """Cell count and last-to-first size ratio."""
        cells = max(1, round(self.cells * factor))
        if not self.finest:
            return cells, 1.0
        # Unless the finest cell is kept, all factors sample the same stretching.
        graded = cells if self.keep_finest else self.cells
        low, high = 1.0, 4.0
        for _ in range(60):
            growth = (low + high) / 2
            too_long = self.finest * sum(growth**i for i in range(graded)) > self.length
            low, high = (low, growth) if too_long else (growth, high)
        ratio = low ** (graded * (cells - 1) / cells)
        return cells, 1 / ratio if self.fine_at_end else ratio


@dataclass(frozen=True)
class Axis:
    """A mesh axis: where it starts, and its spans in order."""

    start: float
    spans: tuple[Span, ...]

    @property
    def end(self) -> float:
        return self.start + sum(span.length for span in self.spans)


@dataclass(frozen=True)
class Case:
    """A log-law wind along +x that meets an obstacle. Without `y` the case is 2D."""

    obstacle: Literal["forest", "terrain"]
    x: Axis
    z: Axis
    speed: float
    speed_height: float
    z0: float
    top: Literal["slip", "fixed"]
    # Tuned at refine 1. Larger relaxation factors are slower or unstable, and a larger
    # residual stops the run before its error has settled at that of the mesh.
    relax_u: float
    relax_turbulence: float
    residual: float
    y: Axis | None = None
    sigma_eps: float = KAPPA**2 / ((C2 - C1) * math.sqrt(C_MU))

    def inflow(self, z: Array) -> tuple[Array, Array, Array]:
        """U, k and epsilon of the approach flow at heights z above the ground."""
        u_star = KAPPA * self.speed / math.log1p(self.speed_height / self.z0)
        return (
            u_star / KAPPA * np.log1p(z / self.z0),
            np.full_like(z, u_star**2 / math.sqrt(C_MU)),
            u_star**3 / (KAPPA * (z + self.z0)),
        )

    def elevation(self, x: Array, y: Array) -> Array:
        """Ground height: flat, or a cosine-squared ridge (2D) or hill (3D)."""
        radius = np.hypot(x, y) if self.y else np.abs(x)
        height = HILL_HEIGHT if self.obstacle == "terrain" else 0.0
        return height * np.cos(np.pi / 2 * np.minimum(radius / HILL_RADIUS, 1)) ** 2


CASES = {
    "forest": Case(
        "forest",
        x=Axis(-300, (Span(300, 80, 0.5, fine_at_end=True), Span(700, 170, 0.5))),
        z=Axis(0, (Span(CANOPY_HEIGHT, 22), Span(500 - CANOPY_HEIGHT, 58, 0.35))),
        speed=6.17, speed_height=15, z0=0.06, top="slip", sigma_eps=1.11,
        relax_u=0.98, relax_turbulence=0.98, residual=8e-5,
    ),
    "ridge": Case(
        "terrain",
        x=Axis(-1000, (Span(700, 40, 5, fine_at_end=True), Span(800, 160), Span(1500, 50, 5))),
        z=Axis(0, (Span(600, 80, 0.5, keep_finest=True),)),
        speed=10, speed_height=10, z0=0.03, top="fixed",
        relax_u=0.97, relax_turbulence=0.95, residual=1e-4,
    ),
    "hill": Case(
        "terrain",
        x=Axis(-1000, (Span(760, 10, 16, fine_at_end=True), Span(512, 32), Span(1228, 14, 16))),
        y=Axis(-800, (Span(800, 16, 14, fine_at_end=True), Span(800, 16, 14))),
        z=Axis(0, (Span(500, 28, 0.5, keep_finest=True),)),
        speed=10, speed_height=10, z0=0.03, top="fixed",
        relax_u=0.92, relax_turbulence=0.95, residual=7e-4,
    ),
}  # fmt: skip
