"""The compiled equations bound to one mesh: residual, Jacobian and integrals."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

# isort: split
import dolfinx
import dolfinx.fem.petsc

from feabl.arrays import Array
from feabl.forms.equations import (
    CELL_INTEGRALS,
    FACET_INTEGRALS,
    SUBDOMAIN,
    Equations,
    flow_equations,
    quadrature_element,
)
from feabl.forms.fields import UNKNOWNS, Background, Surface
from feabl.forms.flow import Model
from feabl.mesh.distribute import boundary_facets
from feabl.solver.blocks import block_matrix
from feabl.solver.compilation import compile_unbound, is_compiled
from feabl.solver.partition import Partition
from feabl.solver.problem import Problem


class Assembler:
    """Arrays in and out are this rank's nodes in the solver's order, one column for each unknown."""

    def __init__(
        self, comm: MPI.Intracomm, problem: Problem | None, model: Model, say: Callable[[str], None]
    ) -> None:
        cell_type, self.dim, self.degree, self.upright = comm.bcast(problem and _kind(problem))
        parameters, self.speed, boundaries, surfaces = comm.bcast(problem and _small_data(problem))
        self.names = UNKNOWNS[self.dim]
        self._equations = flow_equations(cell_type, self.dim, self.degree, model)
        if comm.rank == 0 and not all(map(is_compiled, self._equations.forms.values())):
            say(f"Compiling the {self.dim}D equations of degree {self.degree}; later runs skip this.")
        self._compiled = _compiled(self._equations, comm.py2f())
        self.partition = part = Partition(comm, problem, self.degree, len(self.names))
        self._parameters = dolfinx.fem.Constant(part.mesh, np.array(parameters, dtype=float))
        self._data = {
            "state": dolfinx.fem.Function(part.space),
            "background": part.nodal_function("background", self.degree, len(Background._fields)),
            "drag": dolfinx.fem.Function(
                dolfinx.fem.functionspace(part.mesh, quadrature_element(cell_type, self.degree))
            ),
        }
        drag = self._data["drag"]
        drag.x.array[drag.function_space.dofmap.list] = part.fetch("drag", part.cells)
        self._facets = {
            name: boundary_facets(part.mesh, rows) for name, rows in boundaries.items() if len(rows)
        }
        self._surfaces = self._surface_functions(boundaries, surfaces)
        terms: list[tuple[str, str | None]] = [("volume", None), *(("surface", name) for name in surfaces)]
        terms += [("outlet", "outlet")] if "outlet" in self._facets else []
        self._residuals = [self._bind(form, [part.space], where) for form, where in terms]
        self._jacobians = [self._bind(f"{form} jacobian", [part.space] * 2, where) for form, where in terms]
        self._cell_integrals = self._bind("cell integrals", [part.function_space(0, len(CELL_INTEGRALS))])

    def set_state(self, values: Array) -> None:
        self._data["state"].x.array[:] = self.partition.to_local(values).ravel()

    def residual(self) -> Array:
        local = np.zeros((len(self.partition.rows), len(self.names)))
        for form in self._residuals:
            dolfinx.fem.assemble_vector(local.ravel(), form)
        return self.partition.to_owned(local)

    def create_matrix(self) -> PETSc.Mat:
        """A block matrix in the solver's order."""
        part, size = self.partition, len(self.names)
        matrix = block_matrix(part.comm, size, *part.adjacency)
        numbering = PETSc.LGMap().create(part.rows, bsize=size, comm=part.comm)
        matrix.setLGMap(numbering, numbering)
        numbering.destroy()
        return matrix

    def jacobian(self, matrix: PETSc.Mat) -> None:
        matrix.zeroEntries()
        for form in self._jacobians:
            dolfinx.fem.petsc.assemble_matrix(matrix, form)
        matrix.assemble()

    def cell_integrals(self) -> dict[str, Array]:
        """`CELL_INTEGRALS` over each of this rank's cells."""
        return dict(zip(CELL_INTEGRALS, _by_cell(self._cell_integrals).T, strict=True))

    def boundary_integrals(self) -> dict[str, dict[str, float]]:
        """`FACET_INTEGRALS` over each boundary, summed over the ranks."""
        space, totals = self.partition.function_space(0, len(FACET_INTEGRALS)), {}
        for name in self._facets:
            own = _by_cell(self._bind("facet integrals", [space], name)).sum(axis=0)
            totals[name] = dict(
                zip(FACET_INTEGRALS, self.partition.comm.allreduce(own).tolist(), strict=True)
            )
        return totals

    def _surface_functions(
        self, boundaries: dict[str, NDArray[np.int64]], surfaces: dict[str, Array]
    ) -> dict[str | None, dolfinx.fem.Function]:
        part = self.partition
        space = part.function_space(0, len(Surface._fields))
        functions: dict[str | None, Any] = {None: _cell_function(space, slice(None), np.array(Surface()))}
        for name, values in surfaces.items():
            cells, whole = self._facets[name][:, 0], boundaries[name][:, 0]
            ranked = np.argsort(whole)
            rows = ranked[np.searchsorted(whole, part.cells[cells], sorter=ranked)]
            functions[name] = _cell_function(space, cells, values[rows])
        return functions

    def _bind(self, form: str, spaces: list[Any], boundary: str | None = None) -> dolfinx.fem.Form:
        data = self._data | {"surface": self._surfaces.get(boundary, self._surfaces[None])}
        domains = {}
        if boundary:
            domains[dolfinx.fem.IntegralType.exterior_facet] = [(SUBDOMAIN, self._facets[boundary].ravel())]
        return dolfinx.fem.create_form(
            self._compiled[form],
            spaces,
            self.partition.mesh,
            domains,
            {placeholder: data[name] for name, placeholder in self._equations.placeholders.items()},
            {self._equations.parameters: self._parameters},
        )


@cache
def _compiled(equations: Equations, comm_handle: int) -> dict[str, Any]:
    comm = MPI.Intracomm(MPI.Comm.f2py(comm_handle))
    return {name: compile_unbound(form, comm) for name, form in equations.forms.items()}


def _kind(problem: Problem) -> tuple[str, int, int, bool]:
    return problem.grid.cell_type, problem.grid.dim, problem.degree, problem.grid.upright


def _small_data(problem: Problem) -> tuple[Any, ...]:
    surfaces = {name: values for name, values in problem.surfaces.items() if len(values)}
    return problem.parameters, problem.speed, problem.grid.boundaries, surfaces


def _cell_function(space: dolfinx.fem.FunctionSpace, cells: Any, values: Array) -> dolfinx.fem.Function:
    function, size = dolfinx.fem.Function(space), space.dofmap.bs
    function.x.array.reshape(-1, size)[space.dofmap.list[cells, 0]] = values.reshape(-1, size)
    return function


def _by_cell(form: dolfinx.fem.Form) -> Array:
    dofmap = form.function_spaces[0].dofmaps[0]
    return dolfinx.fem.assemble_vector(form).array.reshape(-1, dofmap.bs)[dofmap.map()[:, 0]]
