"""feabl's own preconditioner, on the matrices as they were assembled: multigrid, or one level of it."""

from __future__ import annotations

from functools import partial

import numpy as np
from petsc4py import PETSc

from feabl.arrays import Array
from feabl.solver.factors import Factors
from feabl.solver.levels import Level, coarse_levels
from feabl.solver.matrix import BlockMatrix, PetscCopy
from feabl.solver.system import System


class Multigrid:
    """The context of a Python preconditioner of PETSc's."""

    def __init__(self, system: System, coarsen: bool) -> None:
        self._system, self._levels = system, coarse_levels(system) if coarsen else []
        smoothed: list[System | Level] = [system, *self._levels[:-1]]
        self._factors = [Factors(level.matrix, level.places) for level in smoothed]
        self._coarsest = _Direct(self._levels[-1].matrix) if coarsen else None
        halo, size = system.matrix.halo, system.matrix.shape[1]
        rows = halo.owned * size, halo.total * size
        operator = PETSc.Mat().createPython((rows, rows), _Product(system.matrix), halo.comm)
        operator.setUp()
        self.operators = operator, operator
        self._applications = 0

    def install(self, preconditioner: PETSc.PC) -> None:
        preconditioner.setType("python")
        preconditioner.setPythonContext(self)

    def update(self, shift: Array) -> None:
        """`shift` is added to the diagonal for the factors alone."""
        self._factors[0].update(shift)
        weights = self._system.crossing
        for level in self._levels:
            weights = level.update(weights)
        for level, factors in zip(self._levels, self._factors[1:], strict=False):
            shift = level.mean(shift)
            factors.update(shift)
        if self._coarsest:
            self._coarsest.update()

    def apply(self, _: PETSc.PC, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        """A sweep, and before every other one a coarse correction.

        A sweep amplifies a few pressure modes, so each needs a Krylov step of its own to keep them down.
        """
        matrix, self._applications = self._system.matrix, self._applications + 1
        rest = right.array_r.reshape(matrix.shape)
        if self._levels and self._applications % 2 == 0:
            correction = self._correction(0, rest)
            solution.array[:] = (correction + self._factors[0].solve(rest - matrix.times(correction))).ravel()
        else:
            solution.array[:] = self._factors[0].solve(rest).ravel()

    def release(self) -> None:
        self.operators[0].destroy()
        if self._coarsest:
            self._coarsest.release()

    def _correction(self, depth: int, fine: Array) -> Array:
        """From the level `depth`: the best sum of a sweep, the next level's correction, and a sweep."""
        level = self._levels[depth]
        rest = level.restrict(fine)
        if self._coarsest and level is self._levels[-1]:
            return level.interpolate(self._coarsest.solve(rest))
        sweep, solution = self._factors[depth + 1].solve, np.zeros(rest.shape)
        earlier: list[tuple[Array, Array]] = []

        def share(vector: Array, direction: Array) -> float:
            own = np.array([np.vdot(vector, direction), np.vdot(direction, direction)])
            product, square = level.matrix.halo.comm.allreduce(own)
            return product / square if square else 0.0

        for method in (sweep, partial(self._correction, depth + 1), sweep):
            step = method(rest)
            image = level.matrix.times(step)
            for old_step, old_image in earlier:
                overlap = share(image, old_image)
                step, image = step - overlap * old_step, image - overlap * old_image
            length = share(rest, image)
            solution, rest = solution + length * step, rest - length * image
            earlier.append((step, image))
        return level.interpolate(solution)


class _Product:
    def __init__(self, matrix: BlockMatrix) -> None:
        self._matrix = matrix

    def mult(self, _: PETSc.Mat, vector: PETSc.Vec, product: PETSc.Vec) -> None:
        product.array[:] = self._matrix.times(vector.array_r.reshape(self._matrix.shape)).ravel()


class _Direct:
    """An exact solve of a small matrix."""

    def __init__(self, matrix: BlockMatrix) -> None:
        self._copy, self._shape = PetscCopy(matrix), matrix.shape
        self._right, self._solution = matrix.create_vector(), matrix.create_vector()
        self._lu = PETSc.PC().create(matrix.halo.comm)
        self._lu.setType("lu")
        self._lu.setFactorSolverType("mumps")
        self._lu.setOperators(self._copy.mat)

    def update(self) -> None:
        self._copy.update()

    def solve(self, right: Array) -> Array:
        self._right.array[:] = right.ravel()
        self._lu.apply(self._right, self._solution)
        return self._solution.array_r.reshape(self._shape).copy()

    def release(self) -> None:
        for owned in (self._lu, self._copy.mat, self._right, self._solution):
            owned.destroy()
