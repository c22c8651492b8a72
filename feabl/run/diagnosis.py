"""Saying where a solve is in trouble, and what to try."""

from __future__ import annotations

import numpy as np

from feabl.case import Case
from feabl.forms.fields import UNKNOWNS
from feabl.problem.nodes import Array, Nodes
from feabl.problem.setup import Setup

_NAMES = {"p": "the balance of mass", "log_k": "k", "log_eps": "epsilon"}


def diagnose(case: Case, setup: Setup, values: Array, residual: Array, steps: int) -> str:
    """`residual` is the scaled steady residual at the nodes."""
    problem, dim = setup.problem, setup.problem.grid.dim
    node, unknown = np.unravel_index(np.argmax(np.abs(np.nan_to_num(residual, nan=np.inf))), residual.shape)
    x, y, z = problem.places[node]
    east, north = np.round(setup.survey.frame.to_map(x, y), 6) + 0.0
    place = ("", f"x = {east:.7g}, ", f"x = {east:.7g}, y = {north:.7g}, ")[dim - 1] + f"z = {z:.3g} m"
    field = _NAMES.get(UNKNOWNS[dim][unknown], "the velocity")
    out_of_steps = steps >= case.solver.max_iterations
    why = (
        f"solver.max_iterations = {steps} was reached" if out_of_steps else f"it stalled after {steps} steps"
    )
    return (
        f"The solve did not converge: {why}. The largest imbalance, {abs(residual[node, unknown]):.1e}, "
        f"is in {field} at {place} above the ground. {_advice(setup, values, int(node))}"
    )


def outlet_backflow(setup: Setup, values: Array) -> bool:
    problem = setup.problem
    outlet = Nodes(problem.grid, problem.degree, problem.nodes, problem.places).on("outlet")
    return bool(np.any(_along_wind(setup, values)[outlet] < -0.01 * problem.speed))


def _along_wind(setup: Setup, values: Array) -> Array:
    heading = setup.approach.heading
    return np.asarray(values[:, 0] * heading.real + values[:, 1] * heading.imag)


def _advice(setup: Setup, values: Array, node: int) -> str:
    problem = setup.problem
    cells = np.flatnonzero((problem.nodes == node).any(axis=1))
    if outlet_backflow(setup, values):
        return "Air flows back in through the outlet: move the outlet further downwind of the last obstacle."
    if np.isin(cells, problem.grid.boundaries["walls"][:, 0]).any():
        return 'That is at a building: try another mesh.refine, or turbulence.closure = "standard".'
    if (_along_wind(setup, values)[problem.nodes[cells]] < 0).any():
        return (
            "The flow is separated there, and may have no steady state: raise solver.max_iterations and use "
            "--resume, smooth the terrain, or try another mesh.refine."
        )
    if problem.drag[cells].any():
        return "That is in the canopy: check its height and leaf area, or raise solver.max_iterations."
    return "Raise solver.max_iterations and use --resume, or try another mesh.refine."
