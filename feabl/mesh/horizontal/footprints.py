"""Turn footprints as they come from a map into faces that tile the plan and can be meshed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from feabl.arrays import Array, Indices
from feabl.mesh.features import Features, snapped

STRAIGHTEN = 0.05
"""In wall cells: how far a wall may move so that a vertex can be dropped."""
WELD = 0.3
"""In wall cells: vertices and walls closer than this are joined."""


@dataclass(frozen=True)
class Face:
    """A piece of the plan, and the index of the building that stands on it, or -1."""

    polygon: shapely.Polygon
    owner: int


def partition(features: Features) -> list[Face]:
    """Faces that share whole edges. Where footprints overlap, the taller building has the ground."""
    (x0, x1), (y0, y1) = features.spans
    domain = shapely.box(x0, y0, x1, y1)
    if not features.survey.buildings:
        return [Face(domain, -1)]
    cells = np.array(features.wall_cells) / features.coarsening**0.5
    polygons = np.array([building.polygon for building in features.survey.buildings])
    polygons = shapely.transform(polygons, lambda xy: snapped(xy, features.height))
    # A thin wall is a building too, and must not be welded away.
    tolerances = np.minimum(WELD * cells, 0.8 * shapely.area(polygons) / shapely.length(polygons))
    polygons = shapely.simplify(shapely.normalize(polygons), tolerances * STRAIGHTEN / WELD)
    polygons = _welded(polygons, tolerances, domain)
    # Where walls cross there are new vertices, which may again lie too close to others.
    faces = _faces(polygons, [building.height for building in features.survey.buildings], domain)
    built = [face for face in faces if face.owner >= 0]
    owners = np.array([face.owner for face in built], dtype=int)
    polygons = _welded(np.array([face.polygon for face in built]), tolerances[owners], domain)
    faces = _faces(polygons, [features.survey.buildings[i].height for i in owners], domain)
    return [Face(face.polygon, int(owners[face.owner]) if face.owner >= 0 else -1) for face in faces]


def owners_at(faces: list[Face], points: Array) -> Indices:
    """The building at each point of the plan, or -1."""
    places, rows = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    tree = shapely.STRtree(shapely.points(places.real, places.imag))
    owners = np.full(len(places), -1)
    for face in faces:
        if face.owner >= 0:
            owners[tree.query(face.polygon, predicate="contains")] = face.owner
    return owners[rows]


def _welded(polygons: np.ndarray, tolerances: Array, domain: shapely.Polygon) -> np.ndarray:
    """Join vertices that nearly coincide, then route walls through the vertices that nearly lie on them."""
    points, owner = shapely.get_coordinates(polygons, return_index=True)
    reach = tolerances[owner]
    for side in np.reshape(domain.bounds, (2, 2)):
        points = np.where(np.abs(points - side) < reach[:, None], side, points)
    leader = np.full(len(points), -1)
    for i, near in enumerate(KDTree(points).query_ball_point(points, reach)):
        if leader[i] < 0:
            for j in near:
                if leader[j] < 0 and np.hypot(*(points[j] - points[i])) <= reach[j]:
                    leader[j] = i
    polygons = _solid(shapely.set_coordinates(polygons.copy(), points[leader]))
    leaders = np.unique(leader)
    vertices = shapely.points(points[leaders])
    tree = shapely.STRtree(vertices)
    for i, (polygon, tolerance) in enumerate(zip(polygons, tolerances, strict=True)):
        near = tree.query(polygon.boundary, predicate="dwithin", distance=tolerance)
        if len(near):
            polygons[i] = shapely.MultiPolygon(
                [_through(part, vertices[near], tolerance) for part in shapely.get_parts(polygon)]
            )
    return _solid(polygons)


def _through(polygon: shapely.Polygon, vertices: np.ndarray, tolerance: float) -> shapely.Polygon:
    """Put each vertex into the nearest wall of each ring, if that is within the tolerance."""
    points = shapely.get_coordinates(vertices)
    rings = []
    for ring in shapely.get_rings(polygon):
        own = shapely.get_coordinates(ring)
        start, along = own[:-1], np.diff(own, axis=0)
        relative = points[:, None] - start
        share = (relative * along).sum(axis=2) / np.maximum((along**2).sum(axis=1), 1e-300)
        gap = np.linalg.norm(relative - share[..., None] * along, axis=2)
        at_end = (points[:, None] == start).all(axis=2)
        gap[(share <= 0) | (share >= 1) | at_end | np.roll(at_end, -1, axis=1)] = np.inf
        new, wall = np.flatnonzero(gap.min(axis=1) < tolerance), gap.argmin(axis=1)
        position = np.concatenate([np.arange(len(start)), wall[new] + share[new, wall[new]]])
        rings.append(np.vstack([start, points[new]])[np.argsort(position)])
    return shapely.Polygon(rings[0], rings[1:])


def _solid(polygons: np.ndarray) -> np.ndarray:
    """Valid again, without the parts that have collapsed to lines."""
    return shapely.make_valid(polygons, method="structure", keep_collapsed=False)


def _faces(polygons: np.ndarray, heights: list[float], domain: shapely.Polygon) -> list[Face]:
    """The arrangement of all walls, each face given to the tallest polygon over it."""
    pieces = _polygonized(np.array([domain, *polygons]), domain)
    inner = shapely.point_on_surface(pieces)
    owners = np.full(len(pieces), -1)
    tree = shapely.STRtree(inner)
    for i in np.argsort(heights, kind="stable"):
        owners[tree.query(polygons[i], predicate="contains")] = i
    # Pieces of one building are put together again, so that hidden walls leave no trace.
    merged = [(shapely.union_all(pieces[owners == i]), int(i)) for i in np.unique(owners)]
    return [Face(part, i) for whole, i in merged for part in shapely.get_parts(shapely.normalize(whole))]


def _polygonized(polygons: np.ndarray, domain: shapely.Polygon) -> np.ndarray:
    walls = shapely.union_all(shapely.get_rings(shapely.get_parts(polygons)))
    pieces = shapely.get_parts(shapely.polygonize(shapely.get_parts(walls)))
    return pieces[shapely.contains(domain, shapely.point_on_surface(pieces))]
