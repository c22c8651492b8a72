"""One graded block, numbered column by column and draped over the terrain."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .cases import Array, Axis, Case, Span
from .files import format_list, read_list, write

WALL_LAYER = 5.0  # m


@dataclass(frozen=True)
class Grid:
    """The mesh lines before draping. Cells are stored in the order [y, x, z]."""

    x: Array
    y: Array
    z: Array

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.y) - 1, len(self.x) - 1, len(self.z) - 1


def centres(lines: Array) -> Array:
    """Midpoints along the first axis."""
    return (lines[1:] + lines[:-1]) / 2


def _grading(axis: Axis, refine: float) -> tuple[int, str]:
    parts = [(span.length, *span.refined(refine)) for span in axis.spans]
    return sum(part[1] for part in parts), " ".join("({} {} {})".format(*part) for part in parts)


def write_block(case: Case, root: Path, refine: float) -> None:
    """Write blockMesh's input."""
    x, y, z = case.x, case.y or Axis(0, (Span(1, 1),)), case.z
    (nx, x_grading), (nz, z_grading) = _grading(x, refine), _grading(z, refine)
    ny, y_grading = _grading(y, refine if case.y else 1)
    section = ((x.start, 0), (x.start, z.end), (x.end, z.end), (x.end, 0))
    vertices = " ".join(f"({a} {b} {c})" for b in (y.start, y.end) for a, c in section)
    body = f"""
vertices ({vertices});
blocks (hex (0 1 2 3 4 5 6 7) ({nz} {nx} {ny}) simpleGrading (({z_grading}) ({x_grading}) ({y_grading})));
boundary (
    inlet {{ type patch; faces ((0 1 5 4)); }}
    outlet {{ type patch; faces ((3 7 6 2)); }}
    ground {{ type wall; faces ((0 4 7 3)); }}
    top {{ type patch; faces ((1 2 6 5)); }}
    sides {{ type {"patch" if case.y else "empty"}; faces ((0 3 2 1) (4 5 6 7)); }}
);"""
    write(root / "system/blockMeshDict", body)


def lifted(case: Case, x: Array, y: Array, z: Array) -> Array:
    """Where the point (x, y, z) of the flat mesh lies over the terrain.

    The lowest layers keep their thickness normal to the ground, because one pair of wall
    constants serves the whole patch and is exact for one wall distance only.
    """
    step = 1e-3
    ground = case.elevation(x, y)
    slope = np.hypot(case.elevation(x + step, y) - ground, case.elevation(x, y + step) - ground) / step
    thickening = (np.hypot(1, slope) - 1) * z * np.exp(-z / WALL_LAYER)
    return z + ground * (1 - (z / case.z.end) ** 2) + thickening


def drape(case: Case, root: Path) -> Grid:
    """Lift blockMesh's points onto the terrain, keeping the top flat."""
    path = root / "constant/polyMesh/points"
    points = read_list(path)
    x, y, z = points.T
    grid = Grid(*(np.unique(coordinate.round(5)) for coordinate in (x, y, z)))
    if len(grid.x) * len(grid.y) * len(grid.z) != len(points):
        raise RuntimeError(f"{path} is not a tensor-product grid")
    if case.obstacle == "terrain":
        points[:, 2] = lifted(case, x, y, z)
        write(path, format_list(points), "vectorField")
    return grid
