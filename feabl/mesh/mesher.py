"""Starting Gmsh without side effects, and reading the mesh that it holds."""

from __future__ import annotations

import signal
import tempfile
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from feabl.arrays import Array, Indices
from feabl.errors import FeablError, InputError
from feabl.mesh.reference import FACET_TYPE

Gmsh = Any
"""The `gmsh` module, which has no type hints."""

_FROM_GMSH = {
    "Point": ("point", [0]),
    "Line": ("interval", [0, 1]),
    "Triangle": ("triangle", [0, 1, 2]),
    "Quadrilateral": ("quadrilateral", [0, 1, 3, 2]),
    "Tetrahedron": ("tetrahedron", [0, 1, 2, 3]),
    "Hexahedron": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}


@dataclass(frozen=True, eq=False)
class Drawing:
    """A mesh as Gmsh has it, but numbered from zero and in Basix's vertex order."""

    cell_type: str
    points: Array
    """Always three coordinates."""
    cells: Indices
    facet_groups: dict[str, Indices]
    """For each physical group one dimension down, the vertices of its facets."""
    cell_groups: dict[str, Indices]
    """For each physical group of cells, their vertices."""


@contextmanager
def gmsh_model() -> Iterator[Gmsh]:
    """An empty, quiet, single-threaded Gmsh that ignores the user's configuration files."""
    try:
        import gmsh
    except OSError as error:
        raise FeablError(
            f"Gmsh cannot start: {error}. It needs some graphics libraries even without a display. "
            "On Debian or Ubuntu: apt-get install libglu1-mesa libxft2 libxinerama1 libxcursor1 libgomp1. "
            "On Fedora or Red Hat: dnf install mesa-libGLU libXft libXinerama libXcursor libgomp."
        ) from error
    if gmsh.isInitialized():
        raise FeablError("Gmsh is already in use in this process. Call gmsh.finalize() before feabl meshes.")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    _restore_signals()
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        yield gmsh
    finally:
        gmsh.finalize()
        _restore_signals()


def forget_scripts(gmsh: Gmsh) -> None:
    """Macros outlive `finalize`, so a script could not run twice. Only opening a file clears them."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "empty.geo"
        path.write_text("// Nothing.\n")
        gmsh.open(str(path))


def _restore_signals() -> None:
    """The PETSc inside Gmsh resets handlers behind Python's back, among them SIGTERM's and SIGPIPE's."""
    if threading.current_thread() is threading.main_thread():
        for number in signal.valid_signals():
            if (handler := signal.getsignal(number)) not in (None, signal.SIG_DFL):
                signal.signal(number, handler)


def read_model(gmsh: Gmsh, regions: Collection[str] = ()) -> Drawing:
    """The cells of the highest dimension and their groups. Higher-order nodes are dropped.

    As when Gmsh saves a file, cells outside every physical group are left out, unless the only
    groups of cells are `regions`, which mark parts of the air.
    """
    dim = next((dim for dim in (3, 2, 1) if len(gmsh.model.mesh.getElementTypes(dim))), 0)
    if dim == 0:
        raise InputError("it holds no cells")
    cell_groups = _groups(gmsh, dim)
    whole = set(cell_groups) <= set(regions)
    blocks = _elements(gmsh, dim, [-1] if whole else sorted(set().union(*cell_groups.values())))
    if len(blocks) != 1 or not set(blocks) <= set(FACET_TYPE):
        found = " and ".join(f"{len(cells):,} of type {name}" for name, cells in blocks.items())
        raise InputError(
            f"its cells are {found or 'in no physical group'}. They must be of one type: "
            "triangles, quadrilaterals, tetrahedra or hexahedra"
        )
    ((cell_type, cells),) = blocks.items()
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    order = np.argsort(tags)
    used, rows = np.unique(cells, return_inverse=True)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags[order].astype(np.int64), used)]]

    def members(dim: int, groups: dict[str, set[int]], kind: str) -> dict[str, Indices]:
        found = {}
        for name, entities in groups.items():
            if (nodes := _elements(gmsh, dim, sorted(entities)).get(kind)) is not None:
                rows = np.minimum(np.searchsorted(used, nodes), len(used) - 1)
                found[name] = rows[(used[rows] == nodes).all(axis=1)]
        return found

    return Drawing(
        cell_type,
        points,
        rows.reshape(cells.shape),
        members(dim - 1, _groups(gmsh, dim - 1), FACET_TYPE[cell_type]),
        members(dim, {name: group for name, group in cell_groups.items() if name in regions}, cell_type),
    )


def _groups(gmsh: Gmsh, dim: int) -> dict[str, set[int]]:
    groups: dict[str, set[int]] = {}
    for _, tag in gmsh.model.getPhysicalGroups(dim):
        name = gmsh.model.getPhysicalName(dim, tag).strip() or str(tag)
        groups.setdefault(name, set()).update(map(int, gmsh.model.getEntitiesForPhysicalGroup(dim, tag)))
    return groups


def _elements(gmsh: Gmsh, dim: int, entities: list[int]) -> dict[str, Indices]:
    """Node tags of the entities' elements, by type."""
    blocks: dict[str, list[Indices]] = {}
    for entity in entities:
        kinds, _, nodes = gmsh.model.mesh.getElements(dim, entity)
        for kind, tags in zip(kinds, nodes, strict=True):
            label, _, _, count, *_ = gmsh.model.mesh.getElementProperties(kind)
            family = label.split()[0]
            name, order = _FROM_GMSH.get(family, (family.lower(), [0]))
            blocks.setdefault(name, []).append(tags.astype(np.int64).reshape(-1, count)[:, order])
    return {name: np.vstack(parts) for name, parts in blocks.items()}
