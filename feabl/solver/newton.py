"""Newton's method in PETSc's SNES, with the pseudo-time control in its hooks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from feabl.arrays import Array
from feabl.case import Solver
from feabl.forms.fields import FLOW_AXES
from feabl.parallel import fetch
from feabl.solver.linear import LinearSolver
from feabl.solver.problem import State
from feabl.solver.pseudo_time import SMALLEST_CFL, Change, PseudoTime
from feabl.solver.system import System

Reason = PETSc.SNES.ConvergedReason
STEADY_CFL = 1e3


@dataclass(frozen=True)
class Step:
    """One line of the convergence history."""

    residual: float
    change: float
    cfl: float
    linear_iterations: int
    accepted: bool


class Newton:
    """One solve. `start` is given on rank 0; `observe` is called on every rank after each step."""

    def __init__(
        self, system: System, start: State | None, settings: Solver, observe: Callable[[Newton, Step], None]
    ) -> None:
        self.system, self._settings, self._observe = system, settings, observe
        assembler, self._part = system.assembler, system.assembler.partition
        comm, ids = self._part.comm, self._part.owned_ids
        self._solution = system.matrix.create_vector()
        self._solution.array[:] = fetch(comm, start.values if start else None, ids).ravel()
        cfl, damped = comm.bcast(start and (start.cfl, start.damping is not None))
        damping = fetch(comm, start.damping if start else None, ids) if damped else np.ones(len(ids))
        self.time = PseudoTime(comm, len(FLOW_AXES[assembler.dim]), assembler.speed, cfl, damping)
        self.change = Change(np.zeros(len(ids)), np.inf, np.inf, np.zeros(0))
        self.steps: list[Step] = []
        self.unused_options: list[str] = []
        self._accepted, self._step_cfl, self._used_cfl = False, 0.0, 0.0

    @property
    def values(self) -> Array:
        return self._rows(self._solution.array_r).copy()

    @property
    def stalled(self) -> bool:
        return self.time.cfl < SMALLEST_CFL

    def state(self) -> State:
        """The current iterate, whole on rank 0."""
        return State(self._part.gather(self.values), self.time.cfl, self._part.gather(self.time.damping))

    def solve(self) -> bool:
        """Iterate, and say whether the steady equations are solved."""
        snes, residual = PETSc.SNES().create(self._part.comm), self.system.matrix.create_vector()
        try:
            snes.setFunction(self._function, residual)
            snes.setMaxKSPFailures(2**30)
            snes.setTolerances(max_it=self._settings.max_iterations)
            with LinearSolver(snes, self.system, self._settings, self._jacobian) as self._linear:
                snes.setLineSearchPreCheck(self._control)
                snes.setConvergenceTest(self._test)
                snes.solve(None, self._solution)
                self.unused_options = self._linear.unused_options()
            return bool(snes.getConvergedReason() > 0)
        except PETSc.Error as error:
            # PETSc wraps whatever a callback raises, such as Ctrl-C or a full disk.
            raise error.__cause__ or error from None
        finally:
            snes.destroy()
            residual.destroy()

    def _rows(self, flat: Array) -> Array:
        return flat.reshape(self.system.fixed.shape)

    def _function(self, _: PETSc.SNES, values: PETSc.Vec, residual: PETSc.Vec) -> None:
        self.system.evaluate(self._rows(values.array_r))
        residual.array[:] = self.system.residual.ravel()

    def _jacobian(self, snes: PETSc.SNES, *_: Any) -> None:
        if self._jacobian_will_do():
            return
        self._used_cfl = self.time.smallest_cfl()
        self.system.linearise(self.time.inverse_step())
        snes.getFunction()[0].array[:] = self.system.residual.ravel()
        self._linear.update()

    def _jacobian_will_do(self) -> bool:
        """Close to the solution the matrix hardly changes, and making it is most of a step's cost."""
        if len(self.steps) < 2 or not self._accepted or self._used_cfl < STEADY_CFL:
            return False
        return self.steps[-1].change < min(0.05, 0.2 * self.steps[-2].change)

    def _control(self, _: PETSc.Vec, vector: PETSc.Vec) -> bool:
        step = self._rows(vector.array)
        step[self.system.fixed] = 0.0
        self.change, self._step_cfl = self.time.measure(step), self.time.cfl
        self._accepted = self.time.adapt(self.change, self._linear.succeeded())
        if self._accepted:
            self.time.limit(step)
        else:
            step[:] = 0.0
        return True

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        if iteration == 0:
            return Reason.CONVERGED_ITERATING
        comm, tolerance = self._part.comm, self._settings.tolerance
        residual = norms[2] / np.sqrt(self._solution.getSize())
        linear_iterations = snes.getKSP().getIterationNumber()
        self.steps.append(
            Step(residual, self.change.largest, self._step_cfl, linear_iterations, self._accepted)
        )
        self._observe(self, self.steps[-1])
        worst = comm.allreduce(float(np.abs(self.system.residual).max(initial=0.0)), MPI.MAX)
        # A small step proves nothing by itself: the time step may be small too.
        steady = self._accepted and self._used_cfl >= min(STEADY_CFL, 0.1 / tolerance) and worst < tolerance
        if steady and self._remaining_error() < tolerance:
            return Reason.CONVERGED_FNORM_ABS
        if self.stalled:
            return Reason.DIVERGED_LINE_SEARCH
        out_of_steps = iteration >= self._settings.max_iterations
        return Reason.DIVERGED_MAX_IT if out_of_steps else Reason.CONVERGED_ITERATING

    def _remaining_error(self) -> float:
        """The sum of the steps still to come, if they go on shrinking as the last did."""
        last = self.steps[-1]
        if len(self.steps) < 2 or not self.steps[-2].accepted:
            return last.change
        ratio = min(max(last.change / max(self.steps[-2].change, 1e-300), 0.02), 0.5)
        return last.change * ratio / (1 - ratio)
