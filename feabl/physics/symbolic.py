"""Functions of height in UFL: differentiated exactly, and evaluated on arrays without compiling anything."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import ufl
from numpy.typing import ArrayLike, NDArray
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from feabl.errors import InputError
from feabl.physics.maths import Value

_CHUNK = 16384
"""Heights per pass. Every node of an expression holds an array of this length."""
_OPERATIONS: dict[type, Any] = {
    classes.Sum: lambda *terms: reduce(np.add, terms),
    classes.Product: lambda *factors: reduce(np.multiply, factors),
    classes.Division: np.divide,
    classes.Power: np.power,
    classes.Abs: np.abs,
    classes.Sqrt: np.sqrt,
    classes.Exp: np.exp,
    classes.Ln: np.log,
    classes.Sin: np.sin,
    classes.Cos: np.cos,
    classes.Tan: np.tan,
    classes.Atan: np.arctan,
    classes.Sinh: np.sinh,
    classes.Cosh: np.cosh,
    classes.Tanh: np.tanh,
    classes.MinValue: np.minimum,
    classes.MaxValue: np.maximum,
    classes.Conditional: np.where,
    classes.LT: np.less,
    classes.LE: np.less_equal,
    classes.GT: np.greater,
    classes.GE: np.greater_equal,
    classes.EQ: np.equal,
    classes.Real: np.real,
}


def height() -> Value:
    """A symbol for z. It needs no mesh; the number inside is never used."""
    return ufl.variable(ufl.as_ufl(1.0))


def derivative(expression: Value, z: Value) -> Value:
    return apply_derivatives(apply_algebra_lowering(ufl.diff(ufl.as_ufl(expression), z)))


def evaluate(expressions: Sequence[Value], z: ArrayLike) -> list[NDArray[np.float64]]:
    """Each expression at the heights z. Parts that they share are computed once."""
    heights, inverse = np.unique(np.asarray(z, dtype=float), return_inverse=True)
    results = np.empty((len(expressions), len(heights)))
    roots = [ufl.as_ufl(expression) for expression in expressions]
    for start in range(0, len(heights), _CHUNK):
        part = slice(start, start + _CHUNK)
        known: dict[int, Any] = {}
        for row, root in zip(results, roots, strict=True):
            row[part] = _value(root, heights[part], known)
    return [row[inverse].reshape(np.shape(z)) for row in results]


def _value(node: Value, z: NDArray[np.float64], known: dict[int, Any]) -> Any:
    if isinstance(node, classes.Variable):
        return z
    if isinstance(node, classes.ScalarValue | classes.Zero):
        return float(node)
    if id(node) not in known:
        if type(node) not in _OPERATIONS:
            raise InputError(f"an inflow profile cannot use the UFL operation {type(node).__name__}")
        known[id(node)] = _OPERATIONS[type(node)](*(_value(part, z, known) for part in node.ufl_operands))
    return known[id(node)]
