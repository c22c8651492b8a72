"""The compile cache after a kill, under two cold runs at once, and without a working compiler."""

import pytest
from mpi4py import MPI

from feabl import FeablError
from feabl.kernels.cache import library

OWN = """
from mpi4py import MPI
from feabl.kernels.cache import library
print(library(MPI.COMM_WORLD, "one", lambda: "int one(void) { return 1; }").one())
"""
FFCX = """
from mpi4py import MPI
import dolfinx, ufl
from feabl.kernels.dolfinx_forms import compile_form
form = compile_form(1.0 * ufl.dx(dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 1)), MPI.COMM_WORLD)
print(round(dolfinx.fem.assemble_scalar(form)))
"""
both = pytest.mark.parametrize("script", [OWN, FFCX], ids=["own", "ffcx"])


@both
def test_what_a_killed_compilation_left_does_not_stop_the_next(tmp_path, run_mpi, script):
    env = {"FEABL_CACHE": str(tmp_path)}
    assert run_mpi(1, "-c", script, env=env).returncode == 0
    finished = [*tmp_path.rglob("*.cached"), *tmp_path.rglob("*.so")]
    for path in finished:
        path.unlink()
    run = run_mpi(2, "-c", script, env=env, timeout=60)
    assert run.returncode == 0, run.stderr
    assert finished
    assert all(path.exists() for path in finished)


@both
def test_two_cold_runs_share_one_compilation(tmp_path, launch, script):
    env = {"FEABL_CACHE": str(tmp_path)}
    with launch(1, "-c", script, env=env) as one, launch(1, "-c", script, env=env) as other:
        assert [process.communicate(timeout=60)[0].strip() for process in (one, other)] == ["1", "1"]
    assert len(list(tmp_path.rglob("*.so"))) == 1


@pytest.mark.parametrize(
    ("compiler", "message"),
    [("no-such-cc", "no-such-cc.*gcc"), ("cc --no-such-flag", "failed.*no-such-flag")],
)
def test_a_missing_or_failing_compiler_is_named(tmp_path, monkeypatch, compiler, message):
    monkeypatch.setenv("FEABL_CACHE", str(tmp_path))
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(FeablError, match=message):
        library(MPI.COMM_SELF, "one", lambda: "int one;")
    assert not list(tmp_path.rglob("*.so"))
