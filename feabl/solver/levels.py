"""Coarse levels for multigrid, by adding up the equations of neighbouring nodes.

Such a sum is the balance of a larger control volume, so each level keeps the upwinding and the pressure
stabilisation of the fine one, and all unknowns stay coupled.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from feabl.arrays import Array
from feabl.solver.aggregation import aggregate
from feabl.solver.halo import halo_of
from feabl.solver.matrix import BlockMatrix
from feabl.solver.system import System

COARSEST_NODES = 500


class Level:
    """A coarse level, with the `matrix`, `places` and `fixed` that a `System` has on the finest."""

    places: Array

    def __init__(self, fine: System | Level, passes: int) -> None:
        self._fine = source = fine.matrix
        halo, (offsets, columns) = source.halo, source.pattern
        inside = columns < halo.owned
        edges = source.pattern.rows[inside], columns[inside]
        self.group, self.places = aggregate(fine.places, fine.fixed, edges, passes)
        """The coarse node of each fine one."""
        count = len(self.places)
        self.fixed: NDArray[np.bool_] = np.zeros((count, source.shape[1]), dtype=bool)
        self.fixed[self.group] = fine.fixed
        numbers = halo.extended(self.group + (halo.comm.exscan(count) or 0))
        coarse = halo_of(halo.comm, count, numbers)
        entries = coarse.local(numbers).astype(np.int32)[columns]
        shape = count, count + len(coarse.ghosts)
        pattern, self._targets = source.routines.merge_strips(
            shape, self.group, offsets, np.diff(offsets), entries
        )
        self.matrix: BlockMatrix = BlockMatrix(source.routines, coarse, pattern)
        self.shares = np.ones(halo.owned)
        """The weight of each fine row in its sum."""
        self._entries = (self.group[:, None] * source.shape[1] + np.arange(source.shape[1])).ravel()

    def update(self, weights: Array) -> Array:
        """Sum the fine rows, each with the weight that undoes its scaling. Returns the coarse weights."""
        coarse_weights, fine = np.bincount(self.group, weights), self._fine
        self.shares = weights / coarse_weights[self.group]
        self.matrix.values.fill(0.0)
        rows = fine.halo.owned, fine.pattern.offsets, fine.values
        fine.routines.call("add_blocks", *rows, self.shares, self._targets, self.matrix.values)
        return coarse_weights

    def restrict(self, fine: Array) -> Array:
        return np.bincount(self._entries, (self.shares[:, None] * fine).ravel()).reshape(self.matrix.shape)

    def interpolate(self, coarse: Array) -> Array:
        return coarse.take(self.group, axis=0)


def coarse_levels(system: System) -> list[Level]:
    """Each has about a quarter of the nodes of the one before in 2D, and a seventh in 3D."""
    levels: list[Level] = []
    nodes = system.matrix.halo.total
    while nodes > COARSEST_NODES or not levels:
        levels.append(Level(levels[-1] if levels else system, system.assembler.dim))
        nodes, before = levels[-1].matrix.halo.total, nodes
        if nodes > 0.7 * before:
            break
    return levels
