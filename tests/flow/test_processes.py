"""The same answer on several ranks, and the same memory after many solves."""

import json
from pathlib import Path

import numpy as np
import pytest

import feabl
from feabl.mesh.partition import cell_ranks

from .cases import EMPTY, FOREST, departure, difference, solved

SOLVE = """
import sys, feabl
feabl.solve(feabl.Case.from_file(sys.argv[1]), progress=False).save(sys.argv[2])
"""
WHO_HAS_IT = """
import sys, feabl
case, rank = feabl.Case.from_file(sys.argv[1]), feabl.world().rank
for everywhere in (True, False):
    result = feabl.solve(case, progress=False, everywhere=everywhere)
    try:
        feabl.solve(case.updated({"solver.max_iterations": 1}), progress=False, everywhere=everywhere)
    except feabl.NotConvergedError as error:
        assert "did not converge" in str(error)
        has = [result is not None and "c_a" in result.fields, error.result is not None]
    assert has == [everywhere or rank == 0] * 2, (rank, everywhere, has)
"""
TRANSFER = """
import numpy as np, feabl.simulation
from feabl.run.transfer import transferred
from tests.results.exact import box, log_law, make

comm = feabl.world()
for cell_type, degree in (("hexahedron", 1), ("triangle", 2)):
    coarse = make(box(cell_type, hill=40.0, skew=30.0), degree)
    places = np.random.default_rng(0).permutation(make(box(cell_type, 11, 20, hill=40.0)).node_points()[0])
    places = places[places[:, 2] < 150]
    values = transferred(comm, *((None, None) if comm.rank else (coarse, places)))
    if comm.rank == 0:
        exact = log_law(*places.T)
        np.testing.assert_allclose(values[:, 0], exact["u"], rtol=1e-8)
        np.testing.assert_allclose(values[:, -3], exact["p"], atol=1e-9)
"""
SWEEP = """
import json, sys, feabl
case, peaks = feabl.Case.from_file(sys.argv[1]), []
for direction in range(0, 360, 10):
    result = feabl.solve(case.updated({"inflow.direction": direction}), progress=False)
    peaks.append(result.summary["peak_memory_mb"])
print(json.dumps(peaks))
"""


@pytest.fixture
def on_ranks(run_mpi, tmp_path):
    def solve(case, ranks):
        case.to_file(tmp_path / "case.toml")
        run = run_mpi(ranks, "-c", SOLVE, tmp_path / "case.toml", tmp_path / "out", timeout=200)
        assert run.returncode == 0, run.stderr
        result = feabl.load(tmp_path / "out")
        assert result.summary["ranks"] == ranks
        return result

    return solve


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_without_canopy_or_inlet_give_the_same_answer(on_ranks, ranks):
    wood = {"landuse.forest.x": (0, 20), "domain.x": (-15, 3000), "mesh": {"degree": 1, "cells": (150, 14)}}
    serial, parallel = solved(FOREST, wood), on_ranks(FOREST.updated(wood), ranks)
    owners = cell_ranks(serial.grid, ranks)
    assert (
        set(owners[serial.cell_fields["lad"] > 0])
        == set(owners[serial.grid.boundaries["inlet"][:, 0]])
        == {0}
    )
    assert departure(parallel.fields, serial.fields) < 0.02
    assert parallel.summary["budgets"]["momentum"] == pytest.approx(
        serial.summary["budgets"]["momentum"], rel=1e-3, abs=1e-5
    )


def test_two_ranks_agree_on_a_partition_border_in_3d(on_ranks):
    site = {"kind": "site", "center": (0, 0), "upwind": 100, "downwind": 300, "width": 100, "height": 100}
    case = FOREST.updated({"domain": site, "landuse.forest.x": (0, 50), "mesh.cells": (8, 2, 8)})
    serial = solved(case)
    border = np.array([(100, y, z) for y in (-20, 0) for z in (2, 10, 40)])
    assert difference(on_ranks(case, 2), serial, border).max() < 0.02


def test_every_rank_gets_the_result_unless_told_otherwise(run_mpi, tmp_path):
    source = {"name": "a", "rate": 1.0, "position": (50, 0, 10)}
    FOREST.updated({"mesh": {"degree": 1, "cells": (20, 10)}, "sources": [source]}).to_file(
        tmp_path / "a.toml"
    )
    run = run_mpi(2, "-c", WHO_HAS_IT, tmp_path / "a.toml", timeout=200)
    assert run.returncode == 0, run.stderr


def test_slabs_of_a_coarse_solution_carry_the_log_law_over_exactly(run_mpi):
    run = run_mpi(3, "-c", TRANSFER, cwd=Path(__file__).parents[2], timeout=60)
    assert run.returncode == 0, run.stderr


def test_more_ranks_than_a_tiny_mesh_can_use(on_ranks):
    case = EMPTY.updated({"mesh": {"degree": 1, "cells": (2, 6)}, "domain.top": "slip"})
    serial = solved(case)
    assert len(set(cell_ranks(serial.grid, 4))) < 4
    assert departure(on_ranks(case, 4).fields, serial.fields) < 0.02


def test_memory_is_flat_over_36_directions_of_a_site(run_mpi, tmp_path):
    site = {"kind": "site", "center": (0, 0), "upwind": 200, "downwind": 200, "width": 400, "height": 150}
    wood = {"x": (-60, 60), "y": (-60, 60), "height": 10, "lai": 0.5}
    case = EMPTY.updated({"domain": site, "landuse": {"wood": wood}, "mesh.cells": (8, 8, 8)})
    case.to_file(tmp_path / "site.toml")
    run = run_mpi(1, "-c", SWEEP, tmp_path / "site.toml")
    assert run.returncode == 0, run.stderr
    peaks = json.loads(run.stdout)
    # One solve's matrix alone takes over 4 MB, so keeping each would add over 100.
    assert peaks[-1] - peaks[5] < 10
