"""Where a kernel finds things: the order of its arrays, and its tables of the reference cell."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import basix
import numpy as np
import ufl

from feabl.arrays import Array


@dataclass(frozen=True, eq=False)
class Layout:
    """Of a form with one integral and one test function.

    Its fields are Lagrange elements of degree 1 or of one higher degree, or constant in a cell, or given at
    the quadrature points.
    """

    form: ufl.Form

    @property
    def domain(self) -> ufl.Mesh:
        return self.form.ufl_domain()

    @property
    def dim(self) -> int:
        return int(self.domain.geometric_dimension)

    @property
    def cell(self) -> basix.CellType:
        return self.element_of(self.domain).cell_type

    @property
    def on_facets(self) -> bool:
        return bool(self.form.integrals()[0].integral_type() == "exterior_facet")

    @cached_property
    def fields(self) -> list[Any]:
        """The mesh, which stands for its coordinates, and the coefficients."""
        return [self.domain, *self.form.coefficients()]

    @property
    def test(self) -> Any:
        return self.form.arguments()[0]

    def element_of(self, field: Any) -> Any:
        return field.ufl_coordinate_element() if isinstance(field, ufl.Mesh) else field.ufl_element()

    def degree_of(self, field: Any) -> int:
        """0 for a field that is not interpolated from nodes."""
        element = self.element_of(field)
        return 0 if element.is_quadrature else int(element.degree)

    @cached_property
    def degree(self) -> int:
        return max(map(self.degree_of, [*self.fields, self.test]))

    def nodes(self, degree: int) -> int:
        return int(self._basis(degree).dim) if degree else 1

    @cached_property
    def rule(self) -> tuple[Array, Array]:
        """Points and weights on the reference cell, or on the reference facet."""
        if self.on_facets and self.dim == 1:
            return np.zeros((1, 0)), np.ones(1)
        cell = basix.cell.subentity_types(self.cell)[self.dim - 1][0] if self.on_facets else self.cell
        points, weights = basix.make_quadrature(
            cell, self.form.integrals()[0].metadata()["quadrature_degree"]
        )
        return np.asarray(points), np.asarray(weights)

    @cached_property
    def columns(self) -> dict[str | int, int]:
        """Where each part of a row of `tables` starts; numbers are degrees."""
        sizes = {name: part.shape[1] for name, part in self._parts(0).items()}
        return dict(zip([*sizes, "end"], np.cumsum([0, *sizes.values()]).tolist(), strict=True))

    def tables(self, facet: int = 0) -> Array:
        """For each point: its weight, the facet's normal and tangents, and the basis with its derivatives."""
        return np.hstack(list(self._parts(facet).values()))

    def _parts(self, facet: int) -> dict[str | int, Array]:
        points, weights = self.rule
        parts: dict[str | int, Array] = {"weight": weights[:, None]}
        if self.on_facets:
            corners = np.asarray(basix.geometry(self.cell))[basix.topology(self.cell)[self.dim - 1][facet]]
            tangents = corners[1 : self.dim] - corners[0]
            points = corners[0] + points @ tangents
            normal = np.asarray(basix.cell.facet_outward_normals(self.cell))[facet]
            parts["normal"] = np.tile(normal, (len(points), 1))
            parts["tangents"] = np.tile(tangents.T.ravel(), (len(points), 1))
        for degree in sorted({1, self.degree}):
            values = np.asarray(self._basis(degree).tabulate(2, points))[..., 0]
            parts[degree] = (
                np.where(np.abs(values) < 1e-13, 0.0, values).swapaxes(0, 1).reshape(len(points), -1)
            )
        return parts

    def _basis(self, degree: int) -> Any:
        return basix.create_element(basix.ElementFamily.P, self.cell, degree)
