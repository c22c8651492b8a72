"""Making the flat facets of linear cells follow the real ground in the mean.

Facets whose corners lie on the ground cut off every crest and fill every hollow. That lowers a hill's slopes
by a per cent on a usual mesh, and the wind in its lee is too fast by as much.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from feabl.arrays import Array, Indices
from feabl.mesh import reference
from feabl.problem.nodes import Nodes


def fitted(nodes: Nodes, elevation: Callable[[Array, Array], Array]) -> Nodes:
    """A built-in site without buildings, with each vertical line moved up or down. The lid stays level."""
    layers = len(nodes.by_cell) // len(nodes.grid.boundaries["ground"])
    lines = nodes.points.reshape(-1, layers + 1, 3).copy()
    shifts = _shifts(lines[:, 0, :2], nodes.by_cell[::layers, :4] // (layers + 1), elevation)
    below_lid = lines[:, -1:, 2] - lines[:, :, 2]
    lines[:, :, 2] += shifts[:, None] * below_lid / below_lid[:, :1]
    return replace(nodes, points=lines.reshape(-1, 3))


def _shifts(plan: Array, bases: Indices, elevation: Callable[[Array, Array], Array]) -> Array:
    """Each point of the plan moves by the mean gap of the facets round it.

    It moves by at most twice the least of those gaps, and only if they agree in sign. So level ground stays
    level, and a cliff gets no lip.
    """
    ground = np.asarray(elevation(plan[:, 0], plan[:, 1]), dtype=float)
    points, weights = reference.quadrature("quadrilateral", 3)
    shares = reference.shape_functions("quadrilateral", points)[0]
    x, y = np.einsum("qv,cvi->icq", shares, plan[bases])
    gaps = np.repeat((elevation(x, y) - ground[bases] @ shares.T) @ weights, bases.shape[1])
    at = bases.ravel()
    least, most = np.full(len(plan), np.inf), np.full(len(plan), -np.inf)
    np.minimum.at(least, at, gaps)
    np.maximum.at(most, at, gaps)
    mean = np.bincount(at, gaps) / np.bincount(at)
    return np.asarray(np.clip(mean, np.minimum(2 * most, 0), np.maximum(2 * least, 0)))
