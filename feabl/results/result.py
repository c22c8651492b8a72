"""What a run returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from feabl.arrays import Array
from feabl.mesh.grid import Grid
from feabl.results.sampling import Sampler, map_points, node_points
from feabl.site.frame import Frame

if TYPE_CHECKING:
    from mpi4py import MPI


@dataclass(frozen=True, eq=False, repr=False)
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

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"<Result: {state}, {len(self.grid.cells)} {self.grid.cell_type} cells, degree {self.degree}>"

    @property
    def converged(self) -> bool:
        return bool(self.summary.get("converged", False))

    @property
    def probes(self) -> tuple[list[str], Array]:
        """The names of the case's probes, and their (n, 3) map x, y and height above ground."""
        probes = self.summary.get("probes") or {"names": [], "points": []}
        return list(probes["names"]), map_points(self, probes["points"])

    def setting(self, table: str, key: str) -> Any:
        """One key of the case that was solved, or None."""
        return ((self.summary.get("case") or {}).get(table) or {}).get(key)

    def sample(self, points: ArrayLike, names: Sequence[str] | None = None) -> dict[str, Array]:
        """u, v, w, speed, k, epsilon, nut, p and c_NAME in the map frame.

        `points` are rows of x, y and height above ground; rows of x, z in 2D; or heights in a column.
        Those outside the domain or in a building get NaN, and a warning that uses `names`.
        """
        return Sampler(self).sample(points, names)

    def node_points(self) -> tuple[Array, Array]:
        """The nodes in the local frame, as (n, 3) of x, y, height above ground and (n, 3) of x, y, z."""
        return node_points(self)

    def save(self, folder: str | Path, comm: MPI.Intracomm | None = None) -> Path:
        """Write the data files, and return their folder: `folder/unconverged` if it did not converge.

        In an MPI program call it on every rank of `comm`, which defaults to all. Rank 0 writes.
        """
        from feabl.results.storage import save

        return save(self, folder, comm)
