"""Plain grids over level ground, for the side calculations that share a case's layers."""

from __future__ import annotations

import itertools

import basix
import numpy as np

from feabl.arrays import Array
from feabl.mesh.grid import BOUNDARIES, Grid
from feabl.problem.nodes import Nodes

_CELLS = {1: "interval", 2: "quadrilateral", 3: "hexahedron"}
_ENDS = {"x": ("inlet", "outlet"), "y": ("sides", "sides"), "z": ("ground", "top")}


def box_grid(*axes: Array) -> Grid:
    """The tensor grid of (z), (x, z) or (x, y, z). The lowest z is the wall offset."""
    dim, shape = len(axes), [len(axis) for axis in axes]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dim)
    first = np.array(list(itertools.product(*(range(count - 1) for count in shape))))
    cell = basix.CellType[_CELLS[dim]]
    corners = np.asarray(basix.geometry(cell)).astype(int)
    cells = np.ravel_multi_index(tuple(np.moveaxis(first[:, None] + corners, -1, 0)), shape)
    boundaries = {name: np.empty((0, 2), dtype=np.int64) for name in BOUNDARIES}
    for facet, vertices in enumerate(basix.topology(cell)[dim - 1]):
        axis = int(np.argmin(np.ptp(corners[vertices], axis=0)))
        far = corners[vertices[0], axis]
        touching = np.flatnonzero(first[:, axis] == far * (shape[axis] - 2))
        name = _ENDS[("z", "xz", "xyz")[dim - 1][axis]][far]
        rows = np.column_stack([touching, np.full(len(touching), facet)])
        boundaries[name] = np.vstack([boundaries[name], rows])
    return Grid(_CELLS[dim], points, cells, points[:, -1].copy(), float(axes[-1][0]), boundaries)


def inlet_layers(grid: Grid, z0: float) -> Array:
    """The heights of the points on one vertical of the inlet, or fine layers if the mesh has none."""
    if grid.dim == 1:
        return np.sort(grid.height)
    nodes = Nodes.of(grid, 1)
    places = nodes.places[nodes.on("inlet")]
    top = places[np.argmax(places[:, 2])]
    heights = np.sort(places[np.abs(places[:, :2] - top[:2]).max(axis=1) < 1e-9 * top[2], 2])
    if len(heights) > 3 and np.isclose(heights[0], grid.offset):
        return heights
    return np.geomspace(grid.offset + z0, top[2] + z0, 50) - z0
