"""Extrude a plan into layers, and name the faces of the box."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feabl.arrays import Array, Indices
from feabl.mesh.geometry import find_facets, signed_volumes
from feabl.mesh.grid import BOUNDARIES
from feabl.mesh.mesher import Gmsh, gmsh_model, read_model
from feabl.mesh.reference import FACETS, MIRRORED

_FACES = (("inlet", "outlet"), ("sides", "sides"), ("ground", "top"))


@dataclass(frozen=True, eq=False)
class Stack:
    """Layers that have no heights yet. Point number i * levels + j is level j above row i of `plan`."""

    cell_type: str
    plan: Array
    levels: int
    cells: Indices
    boundaries: dict[str, Indices]


def extrude_lines(lines: Sequence[Array], layers: int) -> Stack:
    """The tensor grid of the given horizontal mesh lines: none, along x, or along x and y."""
    shares = [(line - line[0]) / (line[-1] - line[0]) for line in lines]
    with gmsh_model() as gmsh:
        entity = (0, gmsh.model.geo.addPoint(0, 0, 0))
        for axis, share in enumerate(shares):
            counts = [1] * (len(share) - 1)
            entity = gmsh.model.geo.extrude([entity], *np.eye(3)[axis], counts, share[1:], recombine=True)[1]
        body = gmsh.model.geo.extrude([entity], 0, 0, 1, [layers], recombine=True)[1]
        gmsh.model.geo.synchronize()
        stack = _stack(gmsh, body, layers)
    for axis, (line, share) in enumerate(zip(lines, shares, strict=True)):
        stack.plan[:, axis] = line[np.searchsorted((share[1:] + share[:-1]) / 2, stack.plan[:, axis])]
    return stack


def extrude_plan(points: Array, quadrilaterals: Indices, layers: int) -> Stack:
    """Layers over a rectangle meshed by quadrilaterals, whose vertices run anticlockwise.

    Gmsh extrudes only meshes that are still as it made them, and this one has been split since.
    """
    bases = quadrilaterals[:, [0, 1, 3, 2]] * (layers + 1)
    cells = (np.hstack([bases, bases + 1])[:, None] + np.arange(layers)[:, None]).reshape(-1, 8)
    box = np.column_stack(
        [np.repeat(points, layers + 1, axis=0), np.tile(np.arange(layers + 1), len(points))]
    )
    faces = {name: np.zeros((len(cells), 6), dtype=bool) for name in BOUNDARIES}
    for coordinate, names in zip(box.T, _FACES, strict=True):
        for end, name in zip((coordinate.min(), coordinate.max()), names, strict=True):
            on_face = np.abs(coordinate - end) <= 1e-12 * np.ptp(coordinate)
            faces[name] |= on_face[cells][:, FACETS["hexahedron"]].all(axis=2)
    boundaries = {name: np.argwhere(mask) for name, mask in faces.items()}
    return Stack("hexahedron", points, layers + 1, cells, boundaries)


def _stack(gmsh: Gmsh, body: tuple[int, int], layers: int) -> Stack:
    """Mesh the unit box, and number its points and cells column by column, from the ground up."""
    dim = body[0]
    axes = [*range(dim - 1), 2]
    groups: dict[str, list[int]] = {}
    for _, face in gmsh.model.getBoundary([body], oriented=False):
        low, high = np.reshape(gmsh.model.getBoundingBox(dim - 1, face), (2, 3))
        axis = next(axis for axis in axes if high[axis] - low[axis] < 0.5)
        groups.setdefault(_FACES[axis][round(low[axis])], []).append(face)
    for name, faces in groups.items():
        gmsh.model.addPhysicalGroup(dim - 1, faces, name=name)
    gmsh.model.addPhysicalGroup(dim, [body[1]], name="air")
    gmsh.model.mesh.generate(dim)
    drawing = read_model(gmsh)

    order = np.lexsort(np.round(drawing.points[:, ::-1], 12).T)
    number = np.argsort(order)
    points, cells = drawing.points[order][:, axes], number[drawing.cells]
    cells = cells[np.lexsort((cells.max(axis=1), cells.min(axis=1) // (layers + 1)))]
    mirrored = signed_volumes(drawing.cell_type, points[cells]) < 0
    cells[mirrored] = cells[mirrored][:, MIRRORED[drawing.cell_type]]
    boundaries = {name: np.zeros((0, 2), dtype=np.int64) for name in BOUNDARIES}
    for name, facets in drawing.facet_groups.items():
        boundaries[name] = find_facets(drawing.cell_type, cells, number[facets])[0]
    return Stack(drawing.cell_type, points[:: layers + 1, :-1].copy(), layers + 1, cells, boundaries)
