"""From UFL's tree of a form to the scalar graph of its integrand at one point of the reference cell."""

from __future__ import annotations

from typing import Any, NamedTuple

import ufl
from ufl import classes as c
from ufl.algorithms import compute_form_data

from feabl.errors import InputError
from feabl.kernels.graph import ZERO, Graph, Value

_FUNCTIONS = {"ln": "log"}
_OPERATORS = {"&&": "&", "||": "|"}
Indices = dict[int, int]


class Sample(NamedTuple):
    """One component of a field at the point, or one of its derivatives on the reference cell."""

    field: Any
    """A coefficient, the test function, or the mesh, which stands for its coordinates."""
    component: int
    derivative: tuple[int, ...]
    """The order along each axis."""


class Uniform(NamedTuple):
    """A number that is the same in all cells."""

    source: Any
    """A constant, or "weight", "normal" or "tangents" of the quadrature rule and the reference facet."""
    entry: int


def integrand_of(form: ufl.Form, graph: Graph) -> Value:
    """With the weight of the point and the size of the cell in it. Its inputs are samples and uniforms."""
    data = compute_form_data(
        form,
        do_apply_function_pullbacks=True,
        do_apply_integral_scaling=True,
        do_apply_geometry_lowering=True,
        preserve_geometry_types=(c.Jacobian,),
        do_estimate_degrees=False,
        do_append_everywhere_integrals=False,
    )
    lowering = _Lowering(graph, form.ufl_domain())
    (part,) = data.integral_data
    return graph.sum(lowering.value(integral.integrand(), (), {}) for integral in part.integrals)


class _Lowering:
    def __init__(self, graph: Graph, domain: ufl.Mesh) -> None:
        self.graph, self.domain, self.dim = graph, domain, domain.geometric_dimension
        self._known: dict[tuple[Any, ...], Value] = {}

    def value(self, expr: Any, component: tuple[int, ...], indices: Indices) -> Value:
        """One component of `expr`, with numbers for its free indices."""
        key = id(expr), component, tuple(indices[index] for index in expr.ufl_free_indices)
        if key not in self._known:
            self._known[key] = self._tensor(expr, component, indices)
        return self._known[key]

    def _tensor(self, expr: Any, component: tuple[int, ...], indices: Indices) -> Value:
        graph, operands = self.graph, expr.ufl_operands
        match expr:
            case c.Indexed():
                fixed = (int(i) if isinstance(i, c.FixedIndex) else indices[i.count()] for i in operands[1])
                return self.value(operands[0], tuple(fixed), indices)
            case c.ComponentTensor():
                named = {index.count(): n for index, n in zip(operands[1], component, strict=True)}
                return self.value(operands[0], (), indices | named)
            case c.ListTensor():
                return self.value(operands[component[0]], component[1:], indices)
            case c.IndexSum():
                terms = (indices | {operands[1][0].count(): n} for n in range(expr.dimension()))
                return graph.sum(self.value(operands[0], component, term) for term in terms)
            case c.Variable():
                return self.value(operands[0], component, indices)
            case c.Conditional():
                test, negated = operands[0], False
                while isinstance(test, c.NotCondition):
                    test, negated = test.ufl_operands[0], not negated
                branches = [self.value(branch, component, indices) for branch in operands[1:]]
                return graph.select(self.value(test, (), indices), *branches[:: -1 if negated else 1])
            case c.Terminal() | c.ReferenceGrad() | c.ReferenceValue():
                return self._terminal(expr, component)
        values = [self.value(part, component if part.ufl_shape else (), indices) for part in operands]
        return self._scalar(expr, *values)

    def _scalar(self, expr: Any, a: Value, b: Value = ZERO) -> Value:
        graph = self.graph
        match expr:
            case c.Sum():
                return graph.add(a, b)
            case c.Product():
                return graph.multiply(a, b)
            case c.Division():
                return graph.multiply(a, graph.reciprocal(b))
            case c.Power():
                return graph.power(a, b)
            case c.Abs():
                return graph.select(graph.compare("<", a, ZERO), -a, a)
            case c.MinValue() | c.MaxValue():
                return graph.select(graph.compare("<" if isinstance(expr, c.MinValue) else ">", a, b), a, b)
            case c.BinaryCondition():
                return graph.compare(_OPERATORS.get(expr._name, expr._name), a, b)
            case c.NotCondition():
                return graph.compare("^", a, graph.compare("==", ZERO, ZERO))
            case c.MathFunction():
                return graph.call(_FUNCTIONS.get(expr._name, expr._name), a)
            case c.Atan2():
                return graph.call("atan2", a, b)
        raise _unknown(expr)

    def _terminal(self, expr: Any, component: tuple[int, ...]) -> Value:
        graph, axes = self.graph, list[int]()
        while isinstance(expr, c.ReferenceGrad | c.ReferenceValue):
            if isinstance(expr, c.ReferenceGrad):
                axes, component = [*axes, component[-1]], component[:-1]
            expr = expr.ufl_operands[0]
        if isinstance(expr, c.Jacobian):
            expr, axes, component = self.domain, [*axes, component[1]], component[:1]
        first = component[0] if component else 0
        match expr:
            case c.Zero():
                return ZERO
            case c.ScalarValue():
                return graph.number(expr.value())
            case c.Identity():
                return graph.number(component[0] == component[1])
            case c.FormArgument() | ufl.Mesh():
                return graph.input(Sample(expr, first, tuple(map(axes.count, range(self.dim)))))
            case c.Constant():
                return graph.input(Uniform(expr, first))
            case c.QuadratureWeight():
                return graph.input(Uniform("weight", 0))
            case c.ReferenceNormal():
                return graph.input(Uniform("normal", first))
            case c.CellFacetJacobian():
                return graph.input(Uniform("tangents", first * (self.dim - 1) + component[1]))
        raise _unknown(expr)


def _unknown(expr: Any) -> InputError:
    return InputError(f"the equations use UFL's {type(expr).__name__}, for which feabl has no kernel")
