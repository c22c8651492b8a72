"""feabl's own preconditioner, on the matrices as they were assembled: multigrid, or one level of it."""

from __future__ import annotations

import numpy as np
from petsc4py import PETSc

from feabl.arrays import Array
from feabl.solver.factors import Factors
from feabl.solver.levels import Level, coarse_levels
from feabl.solver.matrix import BlockMatrix, PetscCopy
from feabl.solver.system import System

STEPS = 2


class Multigrid:
    """The context of a Python preconditioner of PETSc's."""

    def __init__(self, system: System, coarsen: bool) -> None:
        self._system, self._levels = system, coarse_levels(system) if coarsen else []
        smoothed: list[System | Level] = [system, *self._levels[:-1]]
        self._matrices = [level.matrix for level in smoothed]
        self._factors = [Factors(level.matrix, level.places) for level in smoothed]
        self._coarsest = _Direct(self._levels[-1].matrix) if coarsen else None
        halo, size = system.matrix.halo, system.matrix.shape[1]
        rows = halo.owned * size, halo.total * size
        operator = PETSc.Mat().createPython((rows, rows), _Product(system.matrix), halo.comm)
        operator.setUp()
        self.operators = operator, operator

    def install(self, preconditioner: PETSc.PC) -> None:
        preconditioner.setType("python")
        preconditioner.setPythonContext(self)

    def update(self, shift: Array) -> None:
        weights = self._system.crossing
        for level in self._levels:
            weights = level.update(weights)
        for n, (matrix, factors) in enumerate(zip(self._matrices, self._factors, strict=True)):
            factors.update(np.zeros(matrix.shape) if n else shift)
        if self._coarsest:
            self._coarsest.update()

    def apply(self, _: PETSc.PC, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        solution.array[:] = self.cycle(right.array_r.reshape(self._system.matrix.shape)).ravel()

    def release(self) -> None:
        self.operators[0].destroy()
        if self._coarsest:
            self._coarsest.release()

    def cycle(self, right: Array, depth: int = 0) -> Array:
        if not self._coarsest:
            return self._factors[0].solve(right)
        if depth == len(self._levels):
            return self._coarsest.solve(right)
        level = self._levels[depth]
        solution, rest = self._smooth(depth, right, STEPS)
        correction = level.interpolate(self.cycle(level.restrict(rest), depth + 1))
        rest -= self._matrices[depth].times(correction)
        return solution + correction + self._smooth(depth, rest, STEPS)[0]

    def _smooth(self, depth: int, right: Array, steps: int) -> tuple[Array, Array]:
        matrix, factors = self._matrices[depth], self._factors[depth]
        solution, rest = np.zeros(matrix.shape), right.copy()
        earlier: list[tuple[Array, Array, float]] = []

        def dot(a: Array, b: Array) -> float:
            return matrix.halo.comm.allreduce(np.vdot(a, b))

        for _ in range(steps):
            step = factors.solve(rest)
            image = matrix.times(step)
            for s, i, n in earlier:
                a = dot(image, i) / n
                step -= a * s
                image -= a * i
            n = dot(image, image) + 1e-300
            a = dot(image, rest) / n
            solution += a * step
            rest -= a * image
            earlier.append((step, image, n))
        return solution, rest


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
