"""Flows that are known in closed form, as results."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import basix
import numpy as np
import pytest

from feabl.case import Case
from feabl.mesh.geometry import exterior_facets, facet_vertices
from feabl.mesh.grid import BOUNDARIES, Grid
from feabl.mesh.reference import corners, shape_functions
from feabl.results.result import Result
from feabl.site.frame import Frame


def box(axes: Sequence[np.ndarray], simplices: bool, block: Callable[..., Any] | None) -> Grid:
    """A tensor grid, without the cells whose centres `block` holds."""
    dim, shape = len(axes), [len(axis) for axis in axes]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dim)
    cell_type = "quadrilateral" if dim == 2 else "hexahedron"
    first = np.indices([n - 1 for n in shape]).reshape(dim, -1, 1)
    cells = np.ravel_multi_index(tuple(first + corners(cell_type).astype(int).T[:, None]), shape)
    if block:
        cells = cells[~block(*points[cells].mean(axis=1).T)]
    if simplices:
        paths = [np.cumsum([0, *steps]) for steps in itertools.permutations(2 ** np.arange(dim))]
        cell_type, cells = "triangle" if dim == 2 else "tetrahedron", cells[:, paths].reshape(-1, dim + 1)
    used, cells = np.unique(cells, return_inverse=True)
    grid = Grid(cell_type, points[used], cells, points[used, -1], float(axes[-1][0]), {})
    rows = exterior_facets(cell_type, cells)
    centres = grid.points[facet_vertices(grid, rows)].mean(axis=1)
    low, high = (np.isclose(centres, end, rtol=0, atol=1e-10) for end in (points[0], points[-1]))
    places = [low[:, 0], high[:, 0], low[:, -1], high[:, -1], (low | high).any(axis=1)]
    kinds = np.select(places, range(5), 5)
    grid.boundaries.update({name: rows[kinds == index] for index, name in enumerate(BOUNDARIES)})
    return grid


def known_flow(
    axes: Sequence[np.ndarray],
    wind: Callable[..., dict[str, Any]],
    degree: int = 1,
    simplices: bool = False,
    block: Callable[..., Any] | None = None,
    frame: Frame | None = None,
) -> Result:
    """A converged result whose fields `wind(x, y, z)` gives; x, y and z are fields too."""
    grid = box(axes, simplices, block)
    nodes, points = grid.cells, grid.flattened
    if degree == 2:
        at = basix.create_element(basix.ElementFamily.P, basix.CellType[grid.cell_type], 2).points
        every = (shape_functions(grid.cell_type, at)[0] @ points[grid.cells]).reshape(-1, 3)
        points, nodes = np.unique(every.round(11), axis=0, return_inverse=True)
        nodes = nodes.reshape(len(grid.cells), -1)
    given = {"v": 0, "w": 0, "p": 0, "k": 1, "epsilon": 1} | wind(*points.T)
    fields = {name: value + np.zeros(len(points)) for name, value in given.items()}
    fields |= dict(zip("xyz", points.T, strict=True))
    cell_fields = {"z0": np.full(len(grid.cells), 0.01)}
    return Result(grid, frame or Frame(), degree, nodes, fields, cell_fields, {}, {"converged": True})


def releasing(*sources: dict[str, Any], schmidt: float = 1.0) -> Case:
    """A case of which only the sources and their constants matter."""
    return Case.model_validate(
        {
            "domain": {"kind": "mesh", "file": "unused.msh"},
            "inflow": {"friction_velocity": 1.0},
            "ground": {"z0": 0.01},
            "sources": [{"name": "a", "rate": 1.0} | source for source in sources],
            "dispersion": {"schmidt": schmidt, "diffusivity": 0.0},
        }
    )


@pytest.fixture(name="known_flow", scope="session")
def _known_flow() -> Callable[..., Result]:
    return known_flow


@pytest.fixture(name="releasing", scope="session")
def _releasing() -> Callable[..., Case]:
    return releasing
