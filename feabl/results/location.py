"""Finding the cell that holds a point, in the flattened grid of x, y and height above ground.

Cells near the ground are up to 1e4 times wider than tall, so the nearest centre says little.
Bounding boxes give the candidates, and Newton's method decides between them.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from feabl.arrays import Array, Indices
from feabl.mesh.grid import Grid
from feabl.results.shape_functions import Shape

CHUNK = 8192
"""Points handled at once, so that the work arrays stay in the processor's cache."""


def locate(grid: Grid, flat: ArrayLike, nearest: bool = False) -> tuple[Indices, Array]:
    """The cell (-1 outside) and the reference coordinates of (n, 3) local x, y, height above ground."""
    return Locator(grid).locate(flat, nearest)


class Locator:
    """Keeps the search structures of one grid between calls."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.shape = Shape.of(grid.cell_type, 1)
        self.axes = [*range(grid.dim - 1), 2]
        self.points = grid.flattened[:, self.axes]
        # Rounding in the turn from the map frame must not push a point on the boundary outside.
        self.tolerance = np.ptp(self.points, axis=0) * np.array([1e-8, 1e-8, 1e-10])[self.axes]
        corners = [np.ascontiguousarray(x)[grid.cells.T] for x in self.points.T]
        self.low = np.array([x.min(axis=0) for x in corners]) - self.tolerance[:, None]
        self.high = np.array([x.max(axis=0) for x in corners]) + self.tolerance[:, None]

    def locate(self, flat: ArrayLike, nearest: bool = False) -> tuple[Indices, Array]:
        """As the function `locate`. With `nearest`, a point outside gets a spot on a cell next to it."""
        targets = np.asarray(flat, dtype=float).reshape(-1, 3)[:, self.axes]
        cells, reference = np.full(len(targets), -1), np.zeros_like(targets)
        usable = np.flatnonzero(np.isfinite(targets).all(axis=1))
        if nearest:
            targets = np.clip(targets, self.points.min(axis=0), self.points.max(axis=0))
        candidates = self._scan if len(usable) <= 64 else self._look_up
        for start in range(0, len(usable), CHUNK):
            part = usable[start : start + CHUNK]
            rows, near = candidates(targets[part])
            found, cell, spot = self._choose(targets[part], rows, near, nearest)
            cells[part[found]], reference[part[found]] = cell, spot
        lost = usable[cells[usable] < 0]
        if nearest and len(lost):
            found, cell, spot = self._choose(targets[lost], *self._closest_boxes(targets[lost]), True)
            cells[lost[found]], reference[lost[found]] = cell, spot
        return cells, reference

    def _choose(
        self, targets: Array, rows: Indices, cells: Indices, nearest: bool
    ) -> tuple[Indices, Indices, Array]:
        """Among pairs of a row of `targets` and a cell, the best cell for each row that has one."""
        if not len(rows):
            return rows, cells, targets[:0]
        corners = self.points[self.grid.cells[cells]]
        middle = np.tile(self.shape.points.mean(axis=0), (len(rows), 1))
        reference = self.shape.clip(self.shape.pull_back(corners, targets[rows], middle)[0])
        reached = np.einsum("nv,nvi->ni", self.shape.values(reference), corners)
        miss = (np.abs(reached - targets[rows]) / self.tolerance).max(axis=1)
        order = np.lexsort((miss, rows))
        best = order[np.diff(rows[order], prepend=-1) > 0]
        if not nearest:
            best = best[miss[best] <= 1]
        return rows[best], cells[best], reference[best]

    def _scan(self, targets: Array) -> tuple[Indices, Indices]:
        """For a few points, trying every box is quicker than sorting the boxes."""
        near = [np.flatnonzero((self.low[0] <= x) & (x <= self.high[0])) for x in targets[:, 0]]
        rows = np.repeat(np.arange(len(targets)), [len(cells) for cells in near])
        return self._in_boxes(targets, rows, np.concatenate(near))

    def _look_up(self, targets: Array) -> tuple[Indices, Indices]:
        edges, starts, members = self._bins
        bins = np.zeros(len(targets), dtype=np.int64)
        for x, edge in zip(targets.T, edges, strict=True):
            bins = bins * (len(edge) + 1) + np.searchsorted(edge, x, side="right")
        rows, place = _spread(starts[bins + 1] - starts[bins])
        return self._in_boxes(targets, rows, members[starts[bins][rows] + place])

    def _in_boxes(self, targets: Array, rows: Indices, cells: Indices) -> tuple[Indices, Indices]:
        for x, low, high in zip(targets.T, self.low, self.high, strict=True):
            held = (low[cells] <= x[rows]) & (x[rows] <= high[cells])
            rows, cells = rows[held], cells[held]
        return rows, cells

    @cached_property
    def _bins(self) -> tuple[list[Array], Indices, Indices]:
        """Bins that hold equally many cells along each axis, and so follow the mesh's grading."""
        count = self.low.shape[1]
        ranked = np.sort(self.low, axis=1)
        some = slice(None, None, max(1, count // 2000))
        across = np.array(
            [
                count / np.mean(np.searchsorted(x, high[some]) - np.searchsorted(x, low[some]))
                for x, low, high in zip(ranked, self.low, self.high, strict=True)
            ]
        )
        across *= 2
        while True:
            edges = [
                np.unique(x[np.linspace(0, count - 1, int(n) + 2).astype(int)[1:-1]])
                for x, n in zip(ranked, across, strict=True)
            ]
            first = np.array([np.searchsorted(e, x, "right") for e, x in zip(edges, self.low, strict=True)])
            last = np.array([np.searchsorted(e, x, "right") for e, x in zip(edges, self.high, strict=True)])
            spans, sizes = last - first + 1, [len(edge) + 1 for edge in edges]
            if max(spans.prod(axis=0).sum(), np.prod(sizes)) <= 12 * count:
                break
            across /= 1.3
        cells, bins = np.arange(count), np.zeros(count, dtype=np.int64)
        for begin, span, size in zip(first, spans, sizes, strict=True):
            rows, place = _spread(span[cells])
            cells = cells[rows]
            bins = bins[rows] * size + begin[cells] + place
        starts = np.concatenate([[0], np.cumsum(np.bincount(bins, minlength=int(np.prod(sizes))))])
        return edges, starts, cells[np.argsort(bins, kind="stable")]

    def _closest_boxes(self, targets: Array) -> tuple[Indices, Indices]:
        """For points in no box, the cell on the boundary whose box is closest."""
        rim = np.unique([cell for rows in self.grid.boundaries.values() for cell in rows[:, 0].tolist()])
        rim = rim if len(rim) else np.arange(len(self.grid.cells))
        low, high = self.low[:, rim], self.high[:, rim]
        closest = [
            np.square(np.clip(point, low, high) - point).sum(axis=0).argmin() for point in targets[:, :, None]
        ]
        return np.arange(len(targets)), rim[closest]


def _spread(counts: Indices) -> tuple[Indices, Indices]:
    """Each row number `counts` times, and a counter that starts again in each row."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
