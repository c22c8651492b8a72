"""Spreading a grid over ranks, and Gmsh as a guest in the process."""

import builtins

import numpy as np
import pytest

from feabl.errors import FeablError
from feabl.mesh import reference
from feabl.mesh.mesher import gmsh_model
from feabl.mesh.partition import cell_ranks

SITE = {"kind": "site", "center": (0, 0), "upwind": 300, "downwind": 700, "width": 400, "height": 500}

ON_RANKS = """
import numpy as np
from feabl.parallel import world
comm = world()
from feabl.case import Case
from feabl.mesh.build import build_grid
from feabl.mesh.distribute import boundary_facets, distribute
from feabl.site.survey import survey

for domain, cells in (
    ({"kind": "column"}, (5,)),
    ({"kind": "channel", "x": (0, 9)}, (2, 3)),
    ({"kind": "site", "center": (0, 0), "upwind": 5, "downwind": 5, "width": 5}, (4, 3, 2)),
):
    tables = {"inflow": {"friction_velocity": 1}, "ground": {"z0": 0.01}, "mesh": {"cells": cells}}
    case = Case.model_validate({"domain": domain | {"height": 5}} | tables)
    grid = build_grid(case, survey(case), 0.01)
    mesh = distribute(comm, grid if comm.rank == 0 else None)
    own, nodes = mesh.topology.original_cell_index, mesh.geometry.input_global_indices
    assert sorted(np.concatenate(comm.allgather(own))) == list(range(len(grid.cells)))
    assert np.array_equal(nodes[mesh.geometry.dofmaps[0]].ravel(), grid.cells[own].ravel())
    assert np.array_equal(mesh.geometry.x[:, : grid.dim], grid.points[nodes])
    for rows in grid.boundaries.values():
        found = [[own[cell], facet] for cell, facet in boundary_facets(mesh, rows)]
        assert sorted(comm.allreduce(found)) == sorted(rows.tolist())
print("checked")
"""

SIGNALS = """
import os, signal
from feabl.mesh.mesher import gmsh_model

for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
    signal.signal(number, lambda *_: print("handled"))
with gmsh_model():
    os.kill(os.getpid(), signal.SIGTERM)
for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGPIPE):
    os.kill(os.getpid(), number)
"""


@pytest.mark.parametrize("ranks", [2, 3, 7, 16])
def test_ranks_get_equal_shares_of_whole_columns(mesh, ranks):
    grid, _ = mesh(SITE, mesh={"cells": (30, 20, 4)})
    owners = cell_ranks(grid, ranks)
    assert np.ptp(np.bincount(owners, minlength=ranks)) <= 8
    column = np.unique(grid.points[grid.cells[:, 0], :2], axis=0, return_inverse=True)[1]
    assert len(set(zip(column, owners, strict=True))) == 600


def test_the_cut_takes_the_way_with_fewest_cells(mesh):
    grid, _ = mesh(SITE, mesh={"cells": (4, 20, 3)})
    assert np.array_equal(cell_ranks(grid, 2), grid.points[grid.cells, 1].mean(axis=1) > 0)


def test_three_ranks_hold_the_grid_even_if_some_have_no_cells(run_mpi):
    run = run_mpi(3, "-c", ON_RANKS, timeout=120)
    assert run.stdout.count("checked") == 3, run.stderr


@pytest.mark.parametrize("cell_type", reference.FACETS)
def test_reference_cells_are_those_of_basix(cell_type):
    import basix

    cell = basix.CellType[cell_type]
    assert list(map(list, reference.FACETS[cell_type])) == basix.topology(cell)[-2]
    assert np.array_equal(reference.corners(cell_type), basix.geometry(cell))


def test_gmsh_is_silent_and_leaves_signal_handlers_alone(run_mpi):
    run = run_mpi(1, "-c", SIGNALS)
    assert (run.returncode, run.stdout, run.stderr) == (0, "handled\n" * 4, "")


def test_a_missing_graphics_library_names_its_package(monkeypatch):
    real = builtins.__import__

    def without_glu(name, *args, **kwargs):
        if name == "gmsh":
            raise OSError("libGLU.so.1: cannot open shared object file")
        return real(name, *args, **kwargs)

    monkeypatch.setattr(builtins, "__import__", without_glu)
    with pytest.raises(FeablError, match="libglu1-mesa libxft2"), gmsh_model():
        pass
