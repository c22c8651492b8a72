"""The physics of each case, and the mesh and solver settings tuned for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Inflow = Callable[[Array], tuple[Array, Array, Array]]  # U, k and epsilon at heights above the ground
type Surface = Callable[[Array, Array], Array]

KAPPA, C_MU, C1, C2, VISCOSITY = 0.41, 0.09, 1.44, 1.92, 1.5e-5
CANOPY_HEIGHT = 7.5
HILL_HEIGHT, HILL_RADIUS = 40.0, 200.0
BLOCK_WIDTH, BLOCK_HEIGHT = 0.08, 0.16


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
        if self.keep_finest and self.finest == self.length:
            return 1, 1.0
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
        if self.keep_finest and self.finest * cells > self.length:
            raise RuntimeError(f"{cells} cells do not fit above a first cell of {self.finest} m")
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


def log_law(speed: float, height: float, z0: float) -> Inflow:
    u_star = KAPPA * speed / math.log1p(height / z0)
    return lambda z: (
        u_star / KAPPA * np.log1p(z / z0),
        np.full_like(z, u_star**2 / math.sqrt(C_MU)),
        u_star**3 / (KAPPA * (z + z0)),
    )


def hill(x: Array, y: Array) -> Array:
    return HILL_HEIGHT * np.cos(np.pi / 2 * np.minimum(np.hypot(x, y) / HILL_RADIUS, 1)) ** 2


@dataclass(frozen=True)
class Case:
    """A wind along +x that meets an obstacle. Without `y` the case is 2D."""

    obstacle: Literal["forest", "terrain", "cliff", "block"]
    x: Axis
    z: Axis
    z0: float
    top: Literal["slip", "fixed"]
    # Tuned at refine 1. Larger relaxation factors are slower or unstable, and a larger
    # residual stops the run before its error has settled at that of the mesh.
    relax_u: float
    relax_turbulence: float
    residual: float
    convection: str = "linearUpwind gradient"  # of k and epsilon
    pressure_tolerance: float = 0.3
    nested_from: float = math.inf  # the least refinement at which starting from a coarser mesh is quicker
    y: Axis | None = None
    inflow: Inflow | None = None  # the measured cases get this and the next two from their data
    elevation: Surface = lambda x, y: 0 * x
    roughness: Surface | None = None  # if it is not z0 everywhere
    kappa: float = KAPPA
    sigma_eps: float | None = None  # by default the value that keeps the log law

    @property
    def wall_height(self) -> float:
        """The centre of the first cell on every mesh, which feabl takes as its wall offset."""
        return self.z.spans[0].finest / 2


def _wall_cell(thickness: float) -> Span:
    return Span(thickness, 1, thickness, keep_finest=True)


CASES = {
    "forest": Case(
        "forest",
        x=Axis(-300, (Span(300, 80, 0.5, fine_at_end=True), Span(700, 170, 0.5))),
        z=Axis(0, (_wall_cell(0.34), Span(CANOPY_HEIGHT - 0.34, 21), Span(500 - CANOPY_HEIGHT, 58, 0.35))),
        inflow=log_law(6.17, 15, 0.06), z0=0.06, top="slip", sigma_eps=1.11, nested_from=4,
        relax_u=0.98, relax_turbulence=0.98, residual=8e-5,
    ),
    "ridge": Case(
        "terrain",
        x=Axis(-1000, (Span(700, 40, 5, fine_at_end=True), Span(800, 160), Span(1500, 50, 5))),
        z=Axis(0, (Span(600, 80, 0.5, keep_finest=True),)),
        inflow=log_law(10, 10, 0.03), z0=0.03, top="fixed", elevation=lambda x, y: hill(x, 0 * y),
        relax_u=0.97, relax_turbulence=0.95, residual=1e-4,
    ),
    "hill": Case(
        "terrain",
        x=Axis(-1000, (Span(760, 10, 16, fine_at_end=True), Span(512, 32), Span(1228, 14, 16))),
        y=Axis(-800, (Span(800, 16, 14, fine_at_end=True), Span(800, 16, 14))),
        z=Axis(0, (Span(500, 28, 0.5, keep_finest=True),)),
        inflow=log_law(10, 10, 0.03), z0=0.03, top="fixed", elevation=hill,
        relax_u=0.92, relax_turbulence=0.95, residual=7e-4,
    ),
    "block": Case(
        "block",
        x=Axis(-0.48, (
            Span(0.44, 14, 0.005, fine_at_end=True), Span(BLOCK_WIDTH, 10, 0.005), Span(1.56, 26, 0.009),
        )),
        y=Axis(-0.55, (
            Span(0.51, 14, 0.005, fine_at_end=True), Span(BLOCK_WIDTH, 10), Span(0.51, 14, 0.005),
        )),
        z=Axis(0, (
            _wall_cell(0.004), Span(0.076, 7, 0.005), Span(0.08, 7, 0.005, fine_at_end=True),
            Span(0.44, 14, 0.005),
        )),
        z0=0.000668, top="fixed", nested_from=1,
        relax_u=0.9, relax_turbulence=0.9, residual=6e-4,
    ),
    "bolund": Case(
        "cliff",
        x=Axis(-300, (
            Span(235, 12, 3, fine_at_end=True), Span(45, 22), Span(110, 26), Span(310, 10, 5),
        )),
        y=Axis(-300, (Span(240, 7, 5, fine_at_end=True), Span(110, 34), Span(250, 7, 5))),
        z=Axis(0, (Span(120, 18, 0.2, keep_finest=True),)),
        z0=0.0003, top="fixed", kappa=0.4, convection="linearUpwind limited", nested_from=1,
        relax_u=0.85, relax_turbulence=0.85, residual=1e-3,
    ),
}  # fmt: skip
