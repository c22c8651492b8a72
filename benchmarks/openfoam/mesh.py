"""One graded block, numbered column by column and draped over the terrain."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .cases import BLOCK_HEIGHT, BLOCK_WIDTH, Array, Axis, Case, Span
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

    @property
    def middles(self) -> list[Array]:
        """x, y and z of the cells' centres before draping, each of the grid's shape."""
        y, x, z = np.meshgrid(centres(self.y), centres(self.x), centres(self.z), indexing="ij")
        return [x, y, z]


def air(case: Case, grid: Grid) -> NDArray[np.bool_]:
    """Which cells of the grid are in the mesh."""
    x, y, z = grid.middles
    return (case.obstacle != "block") | (np.maximum(abs(x), abs(y)) > BLOCK_WIDTH / 2) | (z > BLOCK_HEIGHT)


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
    {"walls { type wall; faces (); }" if case.obstacle == "block" else ""}
);"""
    write(root / "system/blockMeshDict", body)
    if case.obstacle == "block":
        half = BLOCK_WIDTH / 2
        box = f"source boxToCell; box ({-half} {-half} 0) ({half} {half} {BLOCK_HEIGHT});"
        steps = (f"{{ name air; type cellSet; action {action} }}" for action in (f"new; {box}", "invert;"))
        write(root / "system/topoSetDict", f"actions ({' '.join(steps)});")


def lifted(case: Case, x: Array, y: Array, z: Array) -> Array:
    """Where the point (x, y, z) of the flat mesh lies over the terrain.

    On smooth terrain the lowest layers keep their thickness normal to the ground, because one pair
    of wall constants serves the whole patch and is exact for one wall distance only.
    """
    step = 1e-3
    ground = case.elevation(x, y)
    draped = z + ground * (1 - (z / case.z.end) ** 2)
    if case.obstacle != "terrain":
        return draped
    slope = np.hypot(case.elevation(x + step, y) - ground, case.elevation(x, y + step) - ground) / step
    return draped + (np.hypot(1, slope) - 1) * z * np.exp(-z / WALL_LAYER)


def drape(case: Case, root: Path) -> Grid:
    """Lift blockMesh's points onto the terrain, keeping the top flat."""
    path = root / "constant/polyMesh/points"
    points = read_list(path)
    x, y, z = points.T
    grid = Grid(*(np.unique(coordinate.round(7)) for coordinate in (x, y, z)))
    if len(grid.x) * len(grid.y) * len(grid.z) != len(points):
        raise RuntimeError(f"{path} is not a tensor-product grid")
    if case.obstacle in ("terrain", "cliff"):
        points[:, 2] = lifted(case, x, y, z)
        write(path, format_list(points), "vectorField")
    return grid
