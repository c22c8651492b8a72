"""Bend the layers so that one of them lies on each roof.

Every step is a mean of rising sequences or a rising map of one, so layers can never cross.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from feabl.arrays import Array, Indices

SWEEPS = 60
FADING = 0.997
"""The share of a bend that each sweep keeps."""


def roof_levels(levels: Array, heights: Array, roofs: Array, columns: Sequence[Indices]) -> Indices:
    """The nearest level for each roof, or a higher one where it must clear a lower neighbour's.

    `heights` are above each building's own ground, `roofs` above the datum, and `columns` the points
    of the plan that each building covers.
    """
    sharing: dict[int, list[int]] = {}
    for i, own in enumerate(columns):
        for column in own.tolist():
            sharing.setdefault(column, []).append(i)
    touching = [sorted({i}.union(*(sharing[c] for c in own.tolist()))) for i, own in enumerate(columns)]
    # Buildings that touch count their layers from a common ground.
    wanted = roofs - [(roofs - heights)[group].mean() for group in touching]
    chosen = np.maximum(np.abs(levels[:, None] - np.maximum(wanted, heights / 2)).argmin(axis=0), 1)
    thickness, highest = np.gradient(levels), chosen + 3
    for i in np.argsort(roofs, kind="stable"):
        for j in touching[i]:
            if (roofs[j], j) < (roofs[i], i):
                # A small step becomes a ramp over one cell; so do larger ones that would use up the layers.
                least = 0.1 if chosen[j] < highest[i] else 0.5
                chosen[i] = max(chosen[i], chosen[j] + (roofs[i] - roofs[j] > least * thickness[chosen[j]]))
        chosen[i] = min(chosen[i], len(levels) - 2)
    return chosen


def bent_layers(levels: Array, targets: Array, bases: Indices) -> Array:
    """Heights (column, level) that meet `targets` where those are not NaN, and elsewhere near `levels`.

    `bases` holds the columns of each cell of the plan.
    """
    heights = np.tile(levels, (len(targets), 1))
    known = ~np.isnan(targets)
    if np.abs(targets - levels)[known].max(initial=0) <= 1e-9 * levels[-1]:
        return heights
    from scipy import sparse

    cells = np.repeat(np.arange(len(bases)), bases.shape[1])
    incidence = sparse.csr_array((np.ones(bases.size), (cells, bases.ravel())))
    links = incidence.T @ incidence
    mean = (sparse.diags_array(FADING / links.sum(axis=1)) @ links).tocsr()

    patterns, pattern = np.unique(known, axis=0, return_inverse=True)
    groups = []
    for number in np.flatnonzero(patterns.any(axis=1)):
        rows, own = np.flatnonzero(pattern == number), np.flatnonzero(patterns[number])
        # Roofs that share a column keep their order, and a little room between them.
        least = 0.01 * levels[own]
        groups.append((rows, own, np.maximum.accumulate(targets[rows][:, own] - least, axis=1) + least))
    for _ in range(SWEEPS):
        heights = levels + mean @ (heights - levels)
        for rows, own, wanted in groups:
            heights[rows] = _pinned(heights[rows], own, wanted)
    return heights


def _pinned(heights: Array, own: Indices, wanted: Array) -> Array:
    """Stretch columns so that their levels `own` lie at `wanted`. The shift dies out above the last."""
    moved = heights.copy()
    for number, (low, high) in enumerate(itertools.pairwise([0, *own])):
        share = (heights[:, low : high + 1] - heights[:, [low]]) / (heights[:, [high]] - heights[:, [low]])
        moved[:, low : high + 1] = moved[:, [low]] + share * (wanted[:, [number]] - moved[:, [low]])
    above = heights[:, own[-1] :]
    roof, top = above[:, :1], above[:, -1:]
    shift = wanted[:, -1:] - roof
    power = np.maximum((top - roof) / (3 * np.abs(shift) + 0.2 * roof), 1)
    moved[:, own[-1] :] = above + shift * ((top - above) / (top - roof)) ** power
    return moved
