"""The iterative presets against the direct one, and the user's own PETSc options."""

import json

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc

import feabl
from feabl.problem.conditions import model_of
from feabl.run.preparation import prepare
from feabl.solver.assembly import Assembler
from feabl.solver.petsc_preconditioner import PetscPreconditioner
from feabl.solver.system import System

POINTS = [[-20.0, 4.0], [10.0, 4.0], [60.0, 8.0], [150.0, 20.0]]


def solved(tables, refine=0.5, **solver):
    return feabl.solve(
        feabl.Case(**tables, mesh={"refine": refine, "degree": 1}, solver=solver), progress=False
    )


@pytest.mark.parametrize("preconditioner", ["bjacobi", "mg", "asm"])
def test_iterative_solves_give_the_direct_answer(edge, preconditioner):
    direct = solved(edge, linear="direct")
    iterative = solved(edge, linear="iterative", petsc={"pc_type": preconditioner})
    assert direct.summary["linear_iterations"] == direct.summary["iterations"]
    assert iterative.summary["linear_iterations"] > iterative.summary["iterations"]
    for name in ("u", "k", "epsilon"):
        np.testing.assert_allclose(iterative.sample(POINTS)[name], direct.sample(POINTS)[name], rtol=1e-4)


def test_a_method_that_needs_the_transpose_gives_the_direct_answer(edge):
    options = {"pc_type": "bjacobi", "ksp_type": "bicg", "ksp_pc_side": "left"}
    iterative, direct = solved(edge, petsc=options), solved(edge, linear="direct")
    np.testing.assert_allclose(iterative.sample(POINTS)["u"], direct.sample(POINTS)["u"], rtol=1e-4)


def test_multigrid_on_three_ranks_gives_the_direct_answer(edge, run_mpi):
    case = edge | {
        "mesh": {"refine": 0.5, "degree": 1},
        "solver": {"linear": "iterative", "petsc": {"pc_type": "mg"}},
    }
    script = (
        f"import feabl; u = feabl.solve(feabl.Case(**{case}), progress=False).sample({POINTS})['u']\n"
        "from mpi4py import MPI\n"
        "if MPI.COMM_WORLD.rank == 2: print(u.tolist())"
    )
    run = run_mpi(3, "-c", script, timeout=120)
    assert run.returncode == 0, run.stderr
    np.testing.assert_allclose(
        json.loads(run.stdout), solved(edge, linear="direct").sample(POINTS)["u"], rtol=1e-4
    )


def test_stiffening_shortens_the_time_step_of_the_factors_but_not_of_the_equations(edge):
    case = feabl.Case(**edge, mesh={"refine": 0.2, "degree": 1})
    problem = prepare(case, 1, 1e12).problem
    system = System(Assembler(MPI.COMM_SELF, problem, model_of(case), print))
    system.evaluate(problem.start[system.assembler.partition.owned_ids])
    vector, product = system.matrix.create_vector(), system.matrix.create_vector()
    random = np.random.default_rng(0)
    vector.array[:] = random.standard_normal(vector.size)
    steps, preconditioner = random.uniform(0.0, 0.2, len(problem.start)), PetscPreconditioner(system, False)

    def products(inverse_step, least):
        """With the equations' matrix, and with the factors'."""
        system.linearise(inverse_step)
        preconditioner.update(system.stiffening(least))
        return [matrix.mult(vector, product) or product.array.copy() for matrix in preconditioner.operators]

    own, stiff = products(steps, 0.1)
    np.testing.assert_allclose(own, system.matrix.times(vector.array.reshape(-1, 5)).ravel(), atol=1e-10)
    np.testing.assert_allclose(products(np.maximum(steps, 0.1), 0.0), [stiff, stiff], atol=1e-10)
    assert np.abs(stiff - own).max() > 1e-3


def test_a_failing_iterative_solve_falls_back_on_the_direct_one_in_2d(edge):
    history = solved(edge, petsc={"ksp_rtol": 1e-14, "ksp_max_it": 1}).summary["history"]
    assert history[-1]["residual"] < 1e-6


def test_a_failing_linear_solver_never_gives_a_result(edge):
    with pytest.raises(feabl.NotConvergedError, match="stalled") as caught:
        solved(edge, linear="iterative", petsc={"pc_type": "none", "ksp_max_it": 1})
    assert not caught.value.result.converged


def test_petsc_monitors_work_and_no_option_is_left_behind(edge, capfd):
    solved(edge, 0.25, petsc={"snes_monitor": True})
    assert "SNES Function norm" in capfd.readouterr().out
    assert not PETSc.Options("feabl_").getAll()


def test_a_misspelt_option_is_named(edge):
    with pytest.warns(feabl.FeablWarning, match="solver.petsc: ksp_rtoll$"):
        solved(edge, 0.25, petsc={"ksp_rtoll": 1e-3, "ksp_rtol": 1e-3})


@pytest.mark.parametrize("preconditioner", ["no_such", "gamg"], ids=["unknown", "unfit for block matrices"])
def test_an_option_that_petsc_refuses_is_bad_input(edge, preconditioner):
    with pytest.raises(feabl.InputError, match=f"solver.petsc.*{preconditioner}.*refused"):
        solved(edge, 0.25, petsc={"pc_type": preconditioner})
