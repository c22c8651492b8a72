"""Which rank gets which cell."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from feabl.arrays import Array, Indices
from feabl.mesh.grid import Grid


def cell_ranks(grid: Grid, ranks: int) -> NDArray[np.int32]:
    """Recursive bisection of the plan, with equal numbers of cells.

    Thin layers couple the unknowns most strongly along the vertical, so a column of cells is never cut.
    """
    owners = np.zeros(len(grid.cells), dtype=np.int32)
    if grid.dim == 1:
        return owners
    plan = grid.points[:, :-1][grid.cells]
    low, high = plan.min(axis=1), plan.max(axis=1)
    parts = [(np.arange(len(owners)), 0, ranks)]
    while parts:
        cells, first, count = parts.pop()
        if count == 1 or not len(cells):
            owners[cells] = first
            continue
        half = count // 2
        cuts = [_cut(low[cells], high[cells], axis, half / count) for axis in range(grid.dim - 1)]
        _, before, after = min(cuts, key=lambda cut: cut[0])
        parts += [(cells[before], first, half), (cells[after], first + half, count - half)]
    return owners


def _cut(low: Array, high: Array, axis: int, share: float) -> tuple[int, Indices, Indices]:
    """How many cells lie along a cut across `axis`, and the cells on either side."""
    centres = (low + high) / 2
    order = np.lexsort((centres[:, -1 - axis], centres[:, axis]))
    starts = np.flatnonzero(np.diff(centres[order], axis=0).any(axis=1)) + 1
    if not len(starts):
        return 0, order, order[:0]
    split = starts[np.abs(starts - share * len(order)).argmin()]
    line = centres[order[split], axis]
    return int(((low[:, axis] <= line) & (line < high[:, axis])).sum()), order[:split], order[split:]
