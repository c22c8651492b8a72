"""A solved flow as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feabl.arrays import Array
from feabl.mesh.grid import Grid
from feabl.site.frame import Frame


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The same on every rank. `Result` adds the methods that sample and save it."""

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

    @property
    def converged(self) -> bool:
        return bool(self.summary.get("converged", False))

    def setting(self, table: str, key: str) -> Any:
        """One key of the case that was solved, or None."""
        return ((self.summary.get("case") or {}).get(table) or {}).get(key)
