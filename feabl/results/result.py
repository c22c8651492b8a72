"""What a run returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feabl.mesh.grid import Grid
from feabl.site.frame import Frame

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Result:
    """A solution as plain arrays, the same on every rank."""

    grid: Grid
    frame: Frame
    degree: int
    nodes: NDArray[np.int64]
    """For each cell, its Lagrange nodes in Basix's order. At degree 1 this equals `grid.cells`."""
    fields: dict[str, Array]
    """Values at the nodes: u, v, w (local frame), p, k, epsilon, nut, and c_NAME for each source."""
    cell_fields: dict[str, Array]
    """Values on the cells: lad, and the z0 and land-use index of the ground beneath."""
    inflow: dict[str, Array]
    """The inflow's u, k, epsilon and nut at the heights z."""
    summary: dict[str, Any]
