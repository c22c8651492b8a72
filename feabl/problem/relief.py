"""Relief that is too small for the mesh, or even for the raster, as added roughness."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from feabl.arrays import Array
from feabl.mesh.reference import shape_functions
from feabl.problem.nodes import Nodes

FORM_DRAG = 24.0
"""The pressure drag of low hills, over the friction and their mean square slope (Wood and Mason 1993)."""
UNSEEN = 3.0
"""The mean square slope of the relief that a raster misses, over that of the finest which it shows.

In the rasters of Bolund and Big Southern Butte, each halving of the scale adds about three quarters as much
slope as the one before. This is the sum of that series."""
SAMPLES = 6
"""Along each side of a facet."""


def with_small_relief(
    z0: Array, nodes: Nodes, elevation: Callable[[Array, Array], Array], pixel: float | None
) -> Array:
    """The roughness of each facet of a site's ground, raised by the hummocks that it lacks.

    Only slopes along the wind count, and only as far as they differ from their mean over two spacings of the
    nodes or the pixels. So a smooth hill gains next to nothing.
    """
    corners = nodes.places[nodes.on_facets("ground")[:, :4], :2]
    middles = (np.arange(SAMPLES) + 0.5) / SAMPLES
    reference = np.column_stack([axis.ravel() for axis in np.meshgrid(middles, middles)])
    weights = shape_functions("quadrilateral", reference)[0]
    x, y = np.einsum("qv,cvi->icq", weights, corners)
    side = np.linalg.norm(corners[:, 2:] - corners[:, 1::-1], axis=2).mean(axis=1) / np.sqrt(2)

    def slope(length: Array) -> Array:
        half = length[:, None] / 2
        return np.asarray(np.arctan2(elevation(x + half, y) - elevation(x - half, y), 2 * half))

    def raised(z0: Array, spacing: Array, share: float) -> Array:
        """To give that drag for the wind a quarter of the spacing up."""
        variance = share * np.mean((slope(spacing / SAMPLES) - slope(2 * spacing)) ** 2, axis=1)
        height = np.maximum(spacing / 4, z0)
        return np.asarray(height * (z0 / height) ** ((1 + FORM_DRAG * variance) ** -0.5))

    if pixel:
        z0 = raised(z0, np.full(len(side), pixel), UNSEEN)
    return raised(z0, side / nodes.degree, 1.0)
