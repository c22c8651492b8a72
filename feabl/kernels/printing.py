"""A graph as C statements on the vectors of `simd.h`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from feabl.kernels.graph import Graph, Value

_VECTORISED = ("exp", "log", "sqrt")


def statements(graph: Graph, targets: Mapping[str, Value], source: Callable[[Any], str]) -> str:
    """Assign each value to its target, in their order. `source` gives the C expression for an input."""
    lines, done = [], set[int]()

    def text(value: Value) -> str:
        return f"-v{-value}" if value < 0 else f"v{value}"

    for target, value in targets.items():
        for index in graph.needed([value], done):
            kind, operands, label = graph.nodes[index]
            names = [text(operand) for operand in operands]
            match kind:
                case "number":
                    right = f"splat({label!r})"
                case "input":
                    right = source(label)
                case "add" | "multiply":
                    right = (" + " if kind == "add" else " * ").join(names)
                case "reciprocal":
                    right = f"1 / {names[0]}"
                case "compare":
                    right = f"(mask)({names[0]} {label} {names[1]})"
                case "select":
                    right = f"choose({', '.join(names)})"
                case _ if label in _VECTORISED:
                    right = f"vector_{label}({names[0]})"
                case _:
                    right = f"each{len(names)}({label}, {', '.join(names)})"
            lines.append(f"  const {'mask' if kind == 'compare' else 'vector'} v{index} = {right};")
        lines.append(f"  {target} = {text(value)};")
    return "\n".join(lines)
