"""Sum factorisation: on a box, the sums over the quadrature points can be taken one axis at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import basix
import numpy as np

from feabl.kernels.graph import Graph, Value
from feabl.kernels.layout import Layout

Orders = tuple[int, ...]
_MOST_NODES = 9
"""The sums are written out, which for more nodes takes too long to compile."""


def factorises(layout: Layout) -> bool:
    box = layout.cell in (basix.CellType.quadrilateral, basix.CellType.hexahedron)
    return box and not layout.on_facets and layout.nodes(layout.degree) <= _MOST_NODES


def block_entries(
    graph: Graph, layout: Layout, tests: Sequence[Orders], trials: Sequence[Orders]
) -> dict[tuple[int, int], Value]:
    """A[i, j] = sum of test[t, i](q) factor[q, t, d] trial[d, j](q). The inputs count through the factors."""
    line = basix.create_element(basix.ElementFamily.P, basix.CellType.interval, layout.degree)
    abscissae, points = np.unique(layout.rule[0].round(14), return_inverse=True)
    basis = np.asarray(line.tabulate(2, abscissae[:, None]))[..., 0]
    # A key has the point and the two derivatives on the axes still to sum, and the nodes on those summed.
    terms = product(map(tuple, points.reshape(-1, layout.dim).tolist()), tests, trials)
    sums: dict[tuple[Orders, ...], Value] = {(*term, (), ()): graph.input(n) for n, term in enumerate(terms)}
    for _ in range(layout.dim):
        groups: dict[tuple[Orders, ...], dict[Orders, list[Value]]] = defaultdict(lambda: defaultdict(list))
        for (point, test, trial, rows, columns), value in sums.items():
            for i, j in product(range(line.dim), repeat=2):
                weight = round(float(basis[test[0], point[0], i] * basis[trial[0], point[0], j]), 14)
                key = point[1:], test[1:], trial[1:], (*rows, i), (*columns, j)
                groups[key][test[0], trial[0]].append(graph.multiply(graph.number(weight), value))
        # Summed group by group, the parts that several entries share become one node.
        sums = {key: graph.sum(map(graph.sum, parts.values())) for key, parts in groups.items()}
    whole = basix.create_element(basix.ElementFamily.P, layout.cell, layout.degree)
    places = np.abs(np.asarray(whole.points)[..., None] - np.asarray(line.points)[:, 0]).argmin(axis=-1)
    number = {tuple(place): n for n, place in enumerate(places.tolist())}
    return {(number[rows], number[columns]): value for (*_, rows, columns), value in sums.items()}
