"""What linear cells cut off a smooth field between their nodes, found from the nodes around them.

Over a hill, the values at the nodes are several times as accurate as a straight line between them. Each edge
of a cell therefore gets a parabola. Its bend is limited, so that a step or a kink does not ring.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from feabl.arrays import Array, Indices
from feabl.mesh.grid import Grid

_STARTS, _ENDS = np.array([0, 2, 0, 1]), np.array([1, 3, 2, 3])
"""The edges of a quadrilateral: two along its first axis, and two along its second."""


class Curvature:
    """For a built-in 3D grid without buildings, whose points are numbered up one vertical after another."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._levels = len(grid.cells) // len(grid.boundaries["ground"]) + 1
        self._plan = grid.points[:: self._levels, :2]
        bases = grid.cells[:: self._levels - 1, :4] // self._levels
        self._neighbours = _neighbours(bases, len(self._plan))
        self._weights = _gradient_weights(self._plan[self._neighbours] - self._plan[:, None])

    def along_layers(self, cells: Indices, reference: Array, values: Callable[[Indices], Array]) -> Array:
        """What to add at (n, 3) reference points. `values` gives the fields at nodes, on a last axis."""
        distinct, row = np.unique(cells, return_inverse=True)
        nodes = self._grid.cells[distinct].reshape(-1, 2, 4)
        line, level = np.divmod(nodes, self._levels)
        own, around = values(nodes), values(self._neighbours[line] * self._levels + level[..., None])
        gradients = self._weights[line] @ (around - own[..., None, :])
        steps = (self._plan[line[..., _ENDS]] - self._plan[line[..., _STARTS]])[..., None]
        rises = own[:, :, _ENDS] - own[:, :, _STARTS]
        first, last = ((steps * gradients[:, :, end]).sum(axis=-2) for end in (_STARTS, _ENDS))
        x, y, z = reference.T
        shares = np.column_stack([1 - y, y, 1 - x, x]) * (reference * (1 - reference))[:, [0, 0, 1, 1]]
        bulges = _limited(first - rises, rises - last)[row]
        return np.asarray(np.einsum("nl,ne,nlef->nf", np.column_stack([1 - z, z]), shares, bulges))

    def upward(
        self, cells: Indices, reference: Array, values: Callable[[Indices], Array], z0: Array
    ) -> Array:
        """The same along the verticals, in ln(z + z0), so that the log law gains nothing."""
        lower = self._grid.cells[cells, :4]
        level = lower[:, 0] % self._levels
        inner = (level > 0) & (level < self._levels - 2)
        stencil = lower[inner, :, None] + np.arange(-1, 3)
        steps = np.diff(np.log(self._grid.height[stencil] + z0[inner, None, None]))[..., None]
        slopes = np.diff(values(stencil), axis=2) / steps
        bends = -np.diff(slopes, axis=2) / (steps[:, :, 1:] + steps[:, :, :-1]) * steps[:, :, 1:2] ** 2
        x, y, z = reference[inner].T
        shares = np.array([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y]) * z * (1 - z)
        gains = np.zeros((len(cells), bends.shape[-1]))
        gains[inner] = np.einsum("vn,nvf->nf", shares, _limited(bends[:, :, 0], bends[:, :, 1]))
        return gains


def _neighbours(bases: Indices, count: int) -> Indices:
    """For each point of the plan, the far ends of its edges. Short rows end with the point itself."""
    starts, ends = bases[:, _STARTS].ravel(), bases[:, _ENDS].ravel()
    point, other = np.divmod(np.unique([starts * count + ends, ends * count + starts]), count)
    place = np.arange(len(point)) - np.searchsorted(point, point)
    table = np.tile(np.arange(count)[:, None], place.max() + 1)
    table[point, place] = other
    return table


def _gradient_weights(steps: Array) -> Array:
    """Least squares, weighted so that a parabola's slope is exact on a graded line."""
    lengths = np.linalg.norm(steps, axis=2)
    weighted = (steps / np.where(lengths > 0, lengths, 1.0)[..., None] ** 3).transpose(0, 2, 1)
    return np.asarray(np.linalg.solve(weighted @ steps, weighted))


def _limited(a: Array, b: Array) -> Array:
    """The mean of two estimates of a bend, up to twice the smaller. Zero if they differ in sign."""
    most = 2 * np.minimum(np.abs(a), np.abs(b)) * (a * b > 0)
    return np.asarray(np.clip((a + b) / 2, -most, most))
