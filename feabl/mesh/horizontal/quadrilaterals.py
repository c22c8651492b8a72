"""An unstructured plan of convex quadrilaterals.

Gmsh meshes at twice the size and pairs its triangles where it can. Every cell is then split at its
centre, which turns triangles and convex quadrilaterals alike into convex quadrilaterals.
"""

from __future__ import annotations

import itertools

import numpy as np
import shapely
from scipy.spatial import KDTree

from feabl.arrays import Array, Indices
from feabl.errors import FeablError
from feabl.mesh.horizontal.footprints import Face
from feabl.mesh.horizontal.sizing import SizeField
from feabl.mesh.mesher import Gmsh, gmsh_model

_ALGORITHMS = (8, 6, 1)
"""Frontal for quadrilaterals, frontal and MeshAdapt: the best cells first, the most dependable last."""
MOST_OVERSIZE = 3.0
"""A front of large cells can close over a fine spot. A plan with a side this many times the asked size is
made again by the next algorithm. Coarse plans get more leeway, since the size changes much within a cell."""
FLATTEST_CORNER = 0.2
"""The sine of a corner below which a quadrilateral is taken as two triangles."""
SMOOTHING_SWEEPS = 8


def mesh_plan(faces: list[Face], field: SizeField, refine: float) -> tuple[Array, Indices]:
    """Points, and quadrilaterals with their vertices anticlockwise, that follow the faces' edges."""
    area = sum(face.polygon.area for face in faces)
    reason, valid = "its cells overlap or leave gaps", []
    for algorithm in _ALGORITHMS:
        with gmsh_model() as gmsh:
            surfaces = _draw(gmsh, faces)
            _set_sizes(gmsh, field, refine / 2)
            gmsh.option.setNumber("Mesh.Algorithm", algorithm)
            try:
                gmsh.model.mesh.generate(2)
                for _ in range(3):
                    if not _seed_missed_spots(gmsh, surfaces, field, refine / 2):
                        break
                    gmsh.model.mesh.clear()
                    gmsh.model.mesh.generate(2)
            except Exception as error:  # Gmsh raises no narrower type.
                reason = str(error)
                continue
            points, edges, triangles, quadrilaterals = _read(gmsh)
        points, cells, fixed = _split(points, edges, triangles, quadrilaterals)
        if abs(_areas(points, cells).sum() / area - 1) < 1e-9 and _corner_sines(points, cells).min() > 0:
            points = _smoothed(points, cells, fixed)
            valid.append((refine * oversize(points, cells, field), points, cells))
            if valid[-1][0] < MOST_OVERSIZE / min(refine, 1.0) ** 0.5:
                break
    if valid:
        return min(valid, key=lambda plan: plan[0])[1:]
    raise FeablError(f"Gmsh could not mesh the ground plan: {reason}. Simplify the buildings' footprints")


def oversize(points: Array, cells: Indices, field: SizeField) -> float:
    """The largest ratio of a cell's longest side to the least size that is asked for in or around it."""
    places, sizes, vertices = field.tiles.reshape(-1, 2), field.sizes.ravel(), points[cells]
    asked = sizes[KDTree(places).query(points)[1]][cells].min(axis=1)
    np.minimum.at(asked, KDTree(vertices.mean(axis=1)).query(places)[1], sizes)
    longest = np.linalg.norm(vertices - np.roll(vertices, 1, axis=1), axis=2).max(axis=1)
    return float((longest / asked).max())


def _draw(gmsh: Gmsh, faces: list[Face]) -> dict[int, Face]:
    geo, surfaces = gmsh.model.geo, {}
    points: dict[tuple[float, float], int] = {}
    lines: dict[tuple[int, int], int] = {}
    for face in faces:
        loops = []
        for ring in shapely.get_rings(face.polygon):
            for x, y in ring.coords:
                if (x, y) not in points:
                    points[x, y] = geo.addPoint(x, y, 0)
            loop = []
            for a, b in itertools.pairwise(points[point] for point in ring.coords):
                if a != b:
                    if (a, b) not in lines:
                        lines[a, b] = geo.addLine(a, b)
                        lines[b, a] = -lines[a, b]
                    loop.append(lines[a, b])
            loops.append(geo.addCurveLoop(loop))
        surfaces[geo.addPlaneSurface(loops)] = face
    geo.synchronize()
    return surfaces


def _seed_missed_spots(gmsh: Gmsh, surfaces: dict[int, Face], field: SizeField, refine: float) -> bool:
    """Gmsh reads the size at its nodes only, so large cells can step over a fine spot. Put a node there."""
    centres, sizes = field.tiles.mean(axis=1), field.sizes.mean(axis=1) / refine
    missed = KDTree(_read(gmsh)[0]).query(centres)[0] > 1.3 * sizes
    seeds = []
    while missed.any():
        finest = np.where(missed, sizes, np.inf).argmin()
        missed &= np.linalg.norm(centres - centres[finest], axis=1) > 4 * sizes
        for surface, face in surfaces.items():
            if shapely.contains_xy(face.polygon, *centres[finest]):
                seeds.append((gmsh.model.geo.addPoint(*centres[finest], 0), surface))
    gmsh.model.geo.synchronize()
    for point, surface in seeds:
        gmsh.model.mesh.embed(0, [point], 2, surface)
    return bool(seeds)


def _set_sizes(gmsh: Gmsh, field: SizeField, refine: float) -> None:
    view = gmsh.view.add("size")
    rows = [field.tiles[..., 0], field.tiles[..., 1], np.zeros_like(field.sizes), field.sizes / refine]
    gmsh.view.addListData(view, "SQ", len(field.sizes), np.hstack(rows).ravel())
    background = gmsh.model.mesh.field.add("PostView")
    gmsh.model.mesh.field.setNumber(background, "ViewTag", view)
    gmsh.model.mesh.field.setAsBackgroundMesh(background)
    options = {
        "MeshSizeExtendFromBoundary": 0,
        "MeshSizeFromPoints": 0,
        "MeshSizeMax": float(field.sizes.max() / refine),
        "LcIntegrationPrecision": 1e-4,
        "RecombineAll": 1,
        "RecombinationAlgorithm": 0,
        "Smoothing": 3,
    }
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


def _read(gmsh: Gmsh) -> tuple[Array, Indices, Indices, Indices]:
    """Points, the edges on drawn lines, triangles and quadrilaterals."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    row = np.zeros(int(tags.max()) + 1, dtype=np.int64)
    row[tags] = np.arange(len(tags))
    edges, triangles, quadrilaterals = (
        row[gmsh.model.mesh.getElementsByType(kind)[1]].reshape(-1, kind + 1) for kind in (1, 2, 3)
    )
    return coordinates.reshape(-1, 3)[:, :2].copy(), edges, triangles, quadrilaterals


def _split(
    points: Array, edges: Indices, triangles: Indices, quadrilaterals: Indices
) -> tuple[Array, Indices, Indices]:
    """Three or four quadrilaterals for each cell, and the points that lie on drawn lines."""
    for cells in (triangles, quadrilaterals):
        clockwise = _areas(points, cells) < 0
        cells[clockwise] = cells[clockwise, ::-1]
    sines = _corner_sines(points, quadrilaterals)
    flat = sines.min(axis=1) < FLATTEST_CORNER
    sides = np.roll(points[quadrilaterals], -1, axis=1) - points[quadrilaterals]
    obtuse = (sides * np.roll(sides, 1, axis=1)).sum(axis=2) > 0
    worst = np.where(obtuse | (sines <= 0), sines, 2).argmin(axis=1)
    turned = np.take_along_axis(quadrilaterals, (worst[:, None] + np.arange(4)) % 4, axis=1)[flat]
    groups = [np.vstack([triangles, turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]]), quadrilaterals[~flat]]

    count = len(points)

    def keys(a: Indices, b: Indices) -> Indices:
        return np.minimum(a, b) * count + np.maximum(a, b)

    sides_of = [keys(cells, np.roll(cells, -1, axis=1)) for cells in groups]
    known = np.unique(np.concatenate([own.ravel() for own in sides_of]))
    parts = [points, (points[known // count] + points[known % count]) / 2]
    children = []
    for cells, own in zip(groups, sides_of, strict=True):
        middles = count + np.searchsorted(known, own)
        centres = np.broadcast_to(sum(map(len, parts)) + np.arange(len(cells))[:, None], cells.shape)
        parts.append(points[cells].mean(axis=1))
        children.append(
            np.stack([cells, middles, centres, np.roll(middles, 1, axis=1)], axis=2).reshape(-1, 4)
        )
    fixed = np.concatenate([edges.ravel(), count + np.searchsorted(known, keys(edges[:, 0], edges[:, 1]))])
    return np.vstack(parts), np.vstack(children), fixed


def _smoothed(points: Array, cells: Indices, fixed: Indices) -> Array:
    """Move points toward the middle of their neighbours wherever that makes no poor corner poorer."""
    own, other = cells.ravel(), np.roll(cells, 1, axis=1).ravel()
    neighbours = np.bincount(own, minlength=len(points))[:, None]
    for _ in range(SMOOTHING_SWEEPS):
        middle = (
            np.column_stack([np.bincount(own, axis[other], len(points)) for axis in points.T]) / neighbours
        )
        moved = (points + middle) / 2
        moved[fixed] = points[fixed]
        floor = np.minimum(_corner_sines(points, cells).min(axis=1), 0.7)
        while (worse := _corner_sines(moved, cells).min(axis=1) < floor).any():
            moved[cells[worse]] = points[cells[worse]]
        points = moved
    return points


def _areas(points: Array, cells: Indices) -> Array:
    relative = points[cells] - points[cells[:, :1]]
    return _cross(relative, np.roll(relative, -1, axis=1)).sum(axis=1) / 2


def _corner_sines(points: Array, cells: Indices) -> Array:
    sides = np.roll(points[cells], -1, axis=1) - points[cells]
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    return _cross(np.roll(sides, 1, axis=1), sides)


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
