"""Exact derivatives of a graph with respect to its inputs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Sequence

from feabl.errors import InputError
from feabl.kernels.graph import ONE, ZERO, Graph, Value


def gradient(graph: Graph, output: Value, inputs: Collection[Value]) -> dict[Value, Value]:
    """The derivatives of one value that are not zero, in one backward sweep."""
    order = _active(graph, [output], inputs)
    weights = _sweep(graph, abs(output), order, stops=inputs)
    return {index: weight if output > 0 else -weight for index, weight in weights.items() if weight}


def jacobian(graph: Graph, outputs: Sequence[Value], inputs: Collection[Value]) -> list[dict[Value, Value]]:
    """The same for many values.

    Only nodes that are used more than once carry derivatives for all inputs. Between them the sweep goes
    backward, which takes one product for each node whatever the number of inputs.
    """
    order = _active(graph, outputs, inputs)
    uses = Counter(abs(operand) for index in order for operand in set(graph.nodes[index].operands))
    shared = {index for index in order if uses[index] > 1} | set(map(abs, outputs)) | set(inputs)
    slopes: dict[int, dict[Value, Value]] = {index: {index: ONE} for index in inputs}
    active = set(order)
    for index in order:
        if index in shared and index not in slopes:
            own: dict[Value, Value] = {}
            for operand, weight in _sweep(graph, index, active, stops=slopes).items():
                for variable, slope in slopes[operand].items():
                    own[variable] = graph.add(own.get(variable, ZERO), graph.multiply(weight, slope))
            slopes[index] = {variable: slope for variable, slope in own.items() if slope}
    return [
        {variable: slope if output > 0 else -slope for variable, slope in slopes.get(abs(output), {}).items()}
        for output in outputs
    ]


def _active(graph: Graph, outputs: Sequence[Value], inputs: Collection[Value]) -> dict[int, None]:
    """The nodes between the inputs and the outputs, in order."""
    active: dict[int, None] = {}
    for index in sorted(graph.needed(outputs)):
        node = graph.nodes[index]
        if index in inputs or (node.kind != "compare" and any(abs(a) in active for a in node.operands)):
            active[index] = None
    return active


def _sweep(graph: Graph, top: int, active: Collection[int], stops: Collection[int]) -> dict[int, Value]:
    """The derivatives of `top` with respect to the nearest `stops` below it."""
    pending, found = {top: ONE} if top in active else {}, {}
    while pending:
        index = max(pending)
        weight = pending.pop(index)
        if index in stops:
            found[index] = weight
            continue
        for position, operand in enumerate(graph.nodes[index].operands):
            if abs(operand) in active:
                share = _chained(graph, index, position, weight)
                pending[abs(operand)] = graph.add(
                    pending.get(abs(operand), ZERO), share if operand > 0 else -share
                )
    return found


def _chained(graph: Graph, index: int, position: int, weight: Value) -> Value:
    """`weight` times the derivative of a node with respect to one operand."""
    node = graph.nodes[index]
    match node.kind:
        case "add":
            return weight
        case "multiply":
            return graph.multiply(weight, node.operands[1 - position])
        case "reciprocal":
            return -graph.multiply(graph.multiply(weight, index), index)
        case "select":
            return graph.select(node.operands[0], *((weight, ZERO) if position == 1 else (ZERO, weight)))
    return graph.multiply(weight, _slope(graph, index, position))


def _slope(graph: Graph, y: int, position: int) -> Value:
    """Of y = f(x), or of y = f(x, other)."""
    name, (x, *other) = graph.nodes[y].label, graph.nodes[y].operands
    times, square = graph.multiply, graph.multiply(x, x)
    match name:
        case "exp":
            return y
        case "log":
            return graph.reciprocal(x)
        case "sqrt":
            return times(graph.number(0.5), graph.reciprocal(y))
        case "pow" if position:
            return times(y, graph.call("log", x))
        case "pow":
            return times(other[0], graph.power(x, graph.add(other[0], -ONE)))
        case "sin" | "sinh" | "cosh":
            return graph.call({"sin": "cos", "sinh": "cosh", "cosh": "sinh"}[name], x)
        case "cos":
            return -graph.call("sin", x)
        case "tan" | "tanh":
            return graph.add(ONE, times(y, y if name == "tan" else -y))
        case "asin" | "acos":
            slope = graph.power(graph.add(ONE, -square), graph.number(-0.5))
            return slope if name == "asin" else -slope
        case "atan":
            return graph.reciprocal(graph.add(ONE, square))
        case "atan2":
            radius_squared = graph.add(square, times(other[0], other[0]))
            return times(-x if position else other[0], graph.reciprocal(radius_squared))
        case "erf":
            return times(graph.number(2 / math.sqrt(math.pi)), graph.call("exp", -square))
    raise InputError(f"the equations call the function {name}, which feabl cannot differentiate")
