"""The meshes of a run. Most Newton steps go into finding the flow's shape, and a coarse mesh finds it cheaply."""

from __future__ import annotations

import os
import warnings
from functools import partial

from mpi4py import MPI

from feabl.case import Case
from feabl.errors import FeablWarning
from feabl.parallel import only_on_root
from feabl.problem.setup import Setup, mesh_for, set_up
from feabl.results.result import Result
from feabl.run.checkpoint import Checkpoints, Resumed
from feabl.run.progress import Progress
from feabl.run.stage import Outcome, interpolated, result_of, solve_stage
from feabl.solver.newton import Newton, Step
from feabl.solver.problem import State
from feabl.solver.pseudo_time import knob

COARSE_TOLERANCE = knob("CTOL", 0.1)
WARM_CFL = knob("WARM", 30)


def coarser_cases(case: Case, setup: Setup) -> list[Case]:
    """The same case on coarser meshes, coarsest first."""
    grid = setup.problem.grid
    return [case.updated({"mesh.refine": case.mesh.refine * r, "mesh.degree": d, "mesh.wall_offset": grid.offset}) for r, d in eval(os.environ.get("LADDER", "[]"))]


def climb(
    comm: MPI.Intracomm,
    case: Case,
    setup: Setup | None,
    progress: Progress,
    checkpoints: Checkpoints,
    resumed: Resumed | None,
) -> Outcome:
    """Solve on each mesh in turn. `setup` and `resumed` are given on rank 0."""
    meshes = comm.bcast(setup and [coarse.mesh for coarse in coarser_cases(case, setup)])
    first, progress.history = comm.bcast((resumed.level, resumed.history) if resumed else (0, []))
    earlier, coarse = len(progress.history), None
    for level, mesh in list(enumerate([*meshes, case.mesh]))[first:]:
        final, steps_left = level == len(meshes), case.solver.max_iterations - (len(progress.history) - earlier)
        limits = {} if final else {"tolerance": COARSE_TOLERANCE}
        solver = case.solver.model_copy(update=limits | {"max_iterations": steps_left if final else steps_left // 2})
        stage = case.model_copy(update={"mesh": mesh, "solver": solver})
        with progress.phase("meshing"):
            posed = setup if final else only_on_root(comm, _coarse_setup, stage, setup)
            start = posed and (resumed.state if resumed and level == first else _start(posed, coarse))
        if posed:
            problem = posed.problem
            size = f"{len(problem.grid.cells):,} cells of degree {problem.degree}, {problem.start.size:,} unknowns"
            progress.say(f"{'Solving on' if final else 'Starting on a coarser mesh:'} {size}")
        with progress.phase("solving"):
            observe = partial(_observe, progress, checkpoints, level)
            outcome = solve_stage(comm, stage, posed and posed.problem, start, progress.say, observe)
        if posed and not final and outcome.converged:
            coarse = result_of(posed, outcome, {"converged": True})
    if not outcome.converged:
        checkpoints.write(outcome.newton, len(meshes), progress.history, now=True)
    return outcome


def _coarse_setup(case: Case, final: Setup) -> Setup:
    with warnings.catch_warnings(action="ignore", category=FeablWarning):
        grid, survey = mesh_for(case, final.survey)
        return set_up(case, survey, grid)


def _start(setup: Setup, coarse: Result | None) -> State:
    return State(interpolated(coarse, setup.problem), WARM_CFL) if coarse else State(setup.problem.start, knob("COLD", 1))


def _observe(progress: Progress, checkpoints: Checkpoints, level: int, newton: Newton, step: Step) -> None:
    progress.step(step, level)
    checkpoints.write(newton, level, progress.history)
