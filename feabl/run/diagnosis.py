"""Saying where a solve is in trouble, and what to try."""

from __future__ import annotations

from typing import Any

import numpy as np

from feabl.arrays import Array
from feabl.case import Case
from feabl.errors import warn
from feabl.forms.fields import UNKNOWNS
from feabl.problem.nodes import Nodes
from feabl.problem.setup import Setup
from feabl.run.stage import Outcome

_NAMES = {"p": "the balance of mass", "log_k": "k", "log_eps": "epsilon"}


COARSE_IMBALANCE = 0.05


def diagnose(case: Case, setup: Setup, outcome: Outcome, residual: Array) -> str:
    """`residual` is the scaled steady residual at the nodes."""
    problem, dim = setup.problem, setup.problem.grid.dim
    node, unknown = np.unravel_index(np.argmax(np.abs(np.nan_to_num(residual, nan=np.inf))), residual.shape)
    x, y, z = problem.places[node]
    east, north = np.round(setup.survey.frame.to_map(x, y), 6) + 0.0
    place = ("", f"x = {east:.7g}, ", f"x = {east:.7g}, y = {north:.7g}, ")[dim - 1] + f"z = {z:.3g} m"
    field = _NAMES.get(UNKNOWNS[dim][unknown], "the velocity")
    newton, advice = outcome.newton, _advice(setup, outcome.values, int(node))
    why = (
        "it stalled"
        if newton.stalled
        else f"solver.max_iterations = {case.solver.max_iterations} was reached"
    )
    if not newton.stalled and len(newton.steps) < 10:
        advice = "Raise solver.max_iterations, and use --resume to go on from here."
    return (
        f"The solve did not converge: {why}. The largest imbalance, {abs(residual[node, unknown]):.1e}, "
        f"is in {field} at {place} above the ground. {advice}"
    )


def warn_of_doubts(setup: Setup, outcome: Outcome, summary: dict[str, Any]) -> None:
    """What a converged run should not keep quiet about."""
    if _outlet_backflow(setup, outcome.values):
        warn("air flows back in through the outlet, which cuts a wake short: move the outlet downwind")
    if (imbalance := abs(summary["budgets"]["momentum"]["imbalance"])) > COARSE_IMBALANCE:
        warn(f"the momentum budget is out by {imbalance:.0%}, so the mesh is too coarse: raise mesh.refine")
    if outcome.newton.unused_options:
        warn(f"PETSc made no use of these keys of solver.petsc: {', '.join(outcome.newton.unused_options)}")


def _outlet_backflow(setup: Setup, values: Array) -> bool:
    problem = setup.problem
    outlet = Nodes(problem.grid, problem.degree, problem.nodes, problem.places, problem.points).on("outlet")
    return bool(np.any(_along_wind(setup, values)[outlet] < -0.01 * problem.speed))


def _along_wind(setup: Setup, values: Array) -> Array:
    heading = setup.approach.heading
    return np.asarray(values[:, 0] * heading.real + values[:, 1] * heading.imag)


def _advice(setup: Setup, values: Array, node: int) -> str:
    problem = setup.problem
    cells = np.flatnonzero((problem.nodes == node).any(axis=1))
    if _outlet_backflow(setup, values):
        return "Air flows back in through the outlet: move the outlet further downwind of the last obstacle."
    if np.isin(cells, problem.grid.boundaries["walls"][:, 0]).any():
        return 'That is at a building: try another mesh.refine, or turbulence.closure = "standard".'
    if (_along_wind(setup, values)[problem.nodes[cells]] < 0).any():
        return (
            "The flow is separated there, and may have no steady state: raise solver.max_iterations and use "
            "--resume, smooth the terrain, or try another mesh.refine."
        )
    if problem.drag[cells].any():
        return "That is in the canopy: check its leaf area, or raise solver.max_iterations and use --resume."
    return "Raise solver.max_iterations and use --resume, or try another mesh.refine."
