"""The compile cache after a kill, under two cold runs at once, and without a compiler."""

import basix.ufl
import pytest
import ufl
from mpi4py import MPI

from feabl import FeablError
from feabl.solver import compilation

SCRIPT = """
import basix.ufl, ufl
from mpi4py import MPI
from feabl.solver.compilation import compile_unbound
domain = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
print(compile_unbound(1.0 * ufl.dx(domain=domain), MPI.COMM_WORLD).ufcx_form.rank)
"""


def small_form():
    return 1.0 * ufl.dx(domain=ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,))))


def test_the_stub_of_a_killed_compilation_is_swept_away(tmp_path, run_mpi):
    env = {"FEABL_CACHE": str(tmp_path)}
    assert run_mpi(1, "-c", SCRIPT, env=env).returncode == 0
    (ready,) = tmp_path.rglob("*.cached")
    for leftover in (ready, *tmp_path.rglob("*.so")):
        leftover.unlink()
    run = run_mpi(2, "-c", SCRIPT, env=env, timeout=60)
    assert run.returncode == 0, run.stderr
    assert ready.exists()


def test_two_cold_runs_share_one_compilation(tmp_path, launch):
    env = {"FEABL_CACHE": str(tmp_path)}
    with launch(1, "-c", SCRIPT, env=env) as one, launch(1, "-c", SCRIPT, env=env) as other:
        assert [process.communicate(timeout=60)[0].strip() for process in (one, other)] == ["0", "0"]
    assert len(list(tmp_path.rglob("*.so"))) == 1


def test_a_missing_compiler_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("FEABL_CACHE", str(tmp_path))
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(FeablError, match="no-such-cc.*gcc"):
        compilation.compile_unbound(small_form(), MPI.COMM_SELF)
