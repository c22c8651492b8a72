"""How much of the inflow would be lost on the way over empty ground."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from feabl.arrays import Array
from feabl.case import Case
from feabl.errors import NotConvergedError
from feabl.forms.fields import FLOW_AXES
from feabl.problem.boxes import box_grid, inlet_layers
from feabl.problem.conditions import Cover, pose
from feabl.problem.nodes import Nodes
from feabl.problem.setup import Setup
from feabl.run.stage import solve_stage
from feabl.solver.problem import State


@dataclass(frozen=True, eq=False)
class Drift:
    """The inflow's u, k and epsilon at the heights z, as given and after the length of the domain."""

    z: Array
    inlet: dict[str, Array]
    outlet: dict[str, Array]

    @property
    def largest(self) -> dict[str, float]:
        """The largest change of each at any height, in per cent."""
        return {
            name: 100 * float(np.abs(self.outlet[name] / given - 1).max())
            for name, given in self.inlet.items()
        }


def drift_of(case: Case, setup: Setup) -> Drift:
    """Solve a level, empty strip with the case's own layers, degree, model, wall and top, on one rank."""
    grid, approach = setup.problem.grid, setup.approach
    plan = grid.flattened[:, 0] + 1j * grid.flattened[:, 1]
    length = float(np.ptp((plan / approach.heading).real))
    axes = [np.linspace(0.0, length, 25), inlet_layers(grid, approach.z0)]
    if approach.drive.coriolis:
        axes.insert(1, np.linspace(-length, length, 7))
    nodes = Nodes.of(box_grid(*axes), setup.problem.degree)
    problem = pose(case, setup.constants, approach.facing_x(), nodes, Cover(approach.z0))
    settings = case.solver.model_copy(update={"max_iterations": 150, "linear": "direct", "petsc": {}})
    strip = case.model_copy(update={"solver": settings})
    outcome = solve_stage(
        MPI.COMM_SELF, strip, problem, State(problem.start), lambda _: None, lambda *_: None
    )
    if not outcome.converged:
        raise NotConvergedError("the inflow over empty ground did not converge, so its drift is not known")

    def vertical(x: float) -> tuple[Array, dict[str, Array]]:
        line = np.flatnonzero(np.hypot(nodes.places[:, 0] - x, nodes.places[:, 1]) < 1e-9 * length)
        line = line[np.argsort(nodes.places[line, 2])]
        values = outcome.values[line]
        speed = np.linalg.norm(values[:, : len(FLOW_AXES[len(axes)])], axis=1)
        return nodes.places[line, 2], {
            "u": speed,
            "k": np.exp(values[:, -2]),
            "epsilon": np.exp(values[:, -1]),
        }

    (z, inlet), (_, outlet) = vertical(0.0), vertical(length)
    return Drift(z, inlet, outlet)
