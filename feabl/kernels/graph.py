"""Scalar arithmetic as a graph in which equal expressions are one node.

A value is the number of a node, and its negative is the negated value. So signs cost nothing, and a - b
shares its node with b - a.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from functools import reduce
from typing import Any, NamedTuple

Value = int
ZERO, ONE = 0, 1


class Node(NamedTuple):
    kind: str
    operands: tuple[Value, ...] = ()
    label: Any = None
    """A number's value, an input's name, a function's name or a comparison's operator."""


class Graph:
    """Operands come before the nodes that use them."""

    def __init__(self) -> None:
        self.nodes = [Node("number", label=0.0), Node("number", label=1.0)]
        self._known = {node: value for value, node in enumerate(self.nodes)}

    def number(self, number: float) -> Value:
        return _sign(number) * self._node("number", (), abs(float(number)))

    def number_of(self, value: Value) -> float | None:
        node = self.nodes[abs(value)]
        return math.copysign(node.label, value) if node.kind == "number" else None

    def input(self, name: Hashable) -> Value:
        return self._node("input", (), name)

    def add(self, a: Value, b: Value) -> Value:
        if a == ZERO or b == ZERO or a == -b:
            return a + b
        if (x := self.number_of(a)) is not None and (y := self.number_of(b)) is not None:
            return self.number(x + y)
        a, b = sorted((a, b), key=abs)
        return _sign(a) * self._node("add", (abs(a), _sign(a) * b))

    def sum(self, values: Iterable[Value]) -> Value:
        return reduce(self.add, values, ZERO)

    def multiply(self, a: Value, b: Value) -> Value:
        if min(abs(a), abs(b)) <= ONE:
            return a * b
        if (x := self.number_of(a)) is not None and (y := self.number_of(b)) is not None:
            return self.number(x * y)
        return _sign(a * b) * self._node("multiply", tuple(sorted((abs(a), abs(b)))))

    def reciprocal(self, a: Value) -> Value:
        if x := self.number_of(a):
            return self.number(1 / x)
        return _sign(a) * self._node("reciprocal", (abs(a),))

    def power(self, base: Value, exponent: Value) -> Value:
        """Multiples of a quarter become products of roots, which vector units have."""
        n = self.number_of(exponent)
        if n is None or 4 * n % 1:
            return self._node("call", (base, exponent), "pow")
        if n < 0:
            return self.reciprocal(self.power(base, -exponent))
        if n % 1:
            return self.power(self.call("sqrt", base), self.number(2 * n))
        if n < 2:
            return base if n else ONE
        half = self.power(base, self.number(n // 2))
        return self.multiply(self.multiply(half, half), base if n % 2 else ONE)

    def call(self, function: str, *operands: Value) -> Value:
        """A function of C's library."""
        return self._node("call", operands, function)

    def compare(self, operator: str, a: Value, b: Value) -> Value:
        """A mask, which only `select` and the operators & and | may take."""
        return self._node("compare", (a, b), operator)

    def select(self, mask: Value, if_true: Value, if_false: Value) -> Value:
        return if_true if if_true == if_false else self._node("select", (mask, if_true, if_false))

    def needed(self, outputs: Iterable[Value], done: set[int] | None = None) -> list[int]:
        """The nodes that `outputs` rest on and that are not `done`, each just before its first use."""
        done = set() if done is None else done
        order, stack = [], [(abs(value), False) for value in reversed(list(outputs))]
        while stack:
            index, ready = stack.pop()
            if ready:
                order.append(index)
            elif index not in done:
                done.add(index)
                stack.append((index, True))
                stack += [(abs(operand), False) for operand in reversed(self.nodes[index].operands)]
        return order

    def _node(self, kind: str, operands: tuple[Value, ...], label: Any = None) -> Value:
        node = Node(kind, operands, label)
        if node not in self._known:
            self._known[node] = len(self.nodes)
            self.nodes.append(node)
        return self._known[node]


def _sign(number: float) -> int:
    return -1 if number < 0 else 1
