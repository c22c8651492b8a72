"""The cell size over the plan of a site that no tensor grid fits."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from feabl.arrays import Array, Indices
from feabl.mesh.features import UNTIE, Features, rounded, snapped
from feabl.mesh.horizontal.footprints import CROWD, corner_count, outward_normals, pieces_of
from feabl.mesh.horizontal.ground import Demands
from feabl.mesh.reference import corners
from feabl.prisms import Prisms
from feabl.status import tell

CLASSES_PER_DOUBLING = 6
CELLS_PER_IDEAL = 1.12
"""Cells that Gmsh makes for each square of the asked size."""
CELLS_PER_CORNER = 2.5


@dataclass(frozen=True, eq=False)
class SizeField:
    """The cell size at refine 1, on a quadtree whose tiles are a few cells wide."""

    tiles: Array
    """(tile, corner, axis), the corners anticlockwise."""
    sizes: Array
    """(tile, corner)."""
    extra: float
    """Cells that the corners of footprints force."""
    at: Callable[[Array], Array]
    """The size at rows of x, y."""

    def cells(self, refine: float) -> int:
        """About how many quadrilaterals the plan will have."""
        areas = np.ptp(self.tiles, axis=1).prod(axis=1)
        ideal = float(areas @ self.sizes.mean(axis=1) ** -2) * refine**2
        return math.ceil(CELLS_PER_IDEAL * ideal + self.extra * min(refine, 1.0))


def size_field(features: Features, demands: Demands) -> SizeField:
    """The largest cells that meet every demand and grow away from it smoothly."""
    resolution = features.resolution
    if features.least_cell:
        tell(f"counting the cells, with {features.least_cell:.3g} m at the walls")
    ground = features.survey.once(lambda: _ground(demands), _ground, demands)
    wanted = np.vstack([ground * [1, 1, features.coarsening], *_buildings(features), *_sources(features)])
    trees = [(KDTree(points), size) for points, size in _size_classes(wanted)]
    low, lengths = np.min(features.spans, axis=1), np.ptp(features.spans, axis=1)
    largest = min(lengths[0] / resolution.least_cells_along, lengths[1] / resolution.least_cells_across)
    slope = math.log(resolution.growth)

    def size_at(points: Array) -> Array:
        size = np.full(len(points), largest)
        for tree, own in trees:
            # The trees come finest first, so most points soon have a size that no later one can lower.
            near = np.flatnonzero(size > own)
            if not len(near):
                break
            distance = tree.query(points[near], distance_upper_bound=max(largest - own, 0) / slope)[0]
            size[near] = np.minimum(size[near], own + slope * np.maximum(distance - 0.3 * own, 0))
        return size

    # The tiles overhang the domain, so that Gmsh finds a size on its boundary too.
    counts = np.ceil(lengths / largest / 2 + UNTIE)
    width = lengths * (1 + 2e-4) / counts
    origins = low - 1e-4 * lengths + np.indices(counts.astype(int)).reshape(2, -1).T * width
    square = corners("quadrilateral")[[0, 1, 3, 2]]
    found = []
    while len(origins):
        split = width.max() > 2 * size_at(origins + width / 2)
        found.append(origins[~split, None] + square * width)
        width = width / 2
        origins = (origins[split, None] + square * width).reshape(-1, 2)
    tiles = np.concatenate(found)
    extra = CELLS_PER_CORNER * min(corner_count(features), CROWD)
    shared, corner = np.unique((tiles[..., 0] + 1j * tiles[..., 1]).ravel(), return_inverse=True)
    sizes = size_at(np.column_stack([shared.real, shared.imag]))
    return SizeField(tiles, sizes[corner].reshape(-1, 4), extra, size_at)


def _ground(demands: Demands) -> Array:
    """As rows of x, y and cell size, like all that follow."""
    if not demands.focus_cell:
        return np.zeros((0, 3))
    i, j = np.nonzero(np.isfinite(demands.size))
    rows = np.column_stack([demands.x[i], demands.y[j], demands.size[i, j]])
    groups = _size_classes(np.vstack([rows, [*demands.centre, demands.focus_cell]]))
    return np.vstack([_sized(*group) for group in groups])


def _buildings(features: Features) -> list[Array]:
    """Along the walls and in narrow streets; at the corners of striking buildings, and in their wakes."""
    resolution, survey = features.resolution, features.survey
    if not survey.buildings:
        return []
    polygons = shapely.transform(survey.footprints, lambda xy: snapped(xy, features.height))
    polygons, cells = shapely.orient_polygons(polygons), np.array(features.wall_cells)
    pieces, owner = pieces_of(polygons, cells * (0.2 + UNTIE))
    middles, sizes, walled = pieces.mean(axis=1), cells[owner], features.fitted[owner]
    sizes[walled] = _street_cells(features, pieces[walled], owner[walled])
    rows = [np.column_stack([middles, sizes])[np.isfinite(sizes)]]
    for i in np.flatnonzero(features.fitted & (np.array(features.own_cells) > resolution.striking * cells)):
        hull = shapely.get_coordinates(shapely.simplify(polygons[i].convex_hull, 2 * cells[i]))
        rows.append(_sized(hull, resolution.sharp_edge_cell * cells[i]))
        outline, reach = pieces[owner == i, 0], resolution.wake_reach * features.own_cells[i]
        rows += _downwind(outline[::2], cells[i], reach, resolution.wake_growth)
    return rows


def _street_cells(features: Features, pieces: Array, owner: Indices) -> Array:
    """The size at pieces of wall: less where another wall faces them, and infinite where one hides them."""
    survey, across = features.survey, features.resolution.street_cells
    heights = np.array([building.height for building in survey.buildings])
    town, cells = Prisms.level(survey.footprints, heights), np.array(features.wall_cells)[owner]
    middles, outward, sizes = pieces.mean(axis=1), outward_normals(pieces) * cells[:, None], cells.copy()
    free = np.flatnonzero(cells > features.least_cell)
    for share in (0.83, 0.67, 0.5):
        narrow = free[town.hold(middles[free] + share * across * outward[free], 0.3 * heights[owner[free]])]
        sizes[narrow] = np.maximum(share * cells[narrow], features.least_cell)
    return np.where(town.hold(middles + 0.5 * outward, heights[owner] - 0.5 * cells), np.inf, sizes)


def _sources(features: Features) -> list[Array]:
    """At each release and down its young plume."""
    resolution = features.resolution
    rows = []
    for release in features.releases:
        points = release.vertices[:, :2]
        shape = shapely.Polygon(points) if release.closed else shapely.LineString([points[0], *points])
        cell = max(release.size, features.coarsening * shape.length / (6 * resolution.source_cells))
        if shape.length > 0:
            points = shapely.get_coordinates(shapely.segmentize(shape, cell * (0.2 + UNTIE)))
        reach = resolution.plume_reach * release.size
        rows += [_sized(points, cell), *_downwind(points, cell, reach, resolution.plume_growth)]
    return rows


def _downwind(points: Array, cell: float, reach: float, growth: float) -> list[Array]:
    rows, distance = [], cell
    while distance < reach:
        size = cell + math.log(growth) * distance
        rows.append(_sized(points + np.array([distance, 0]), size))
        distance += size
    return rows


def _sized(points: Array, size: float) -> Array:
    return np.column_stack([points, np.full(len(points), size)])


def _size_classes(rows: Array) -> list[tuple[Array, float]]:
    """Demands of about equal size together, each thinned to a lattice of half that size."""
    classes = np.floor(CLASSES_PER_DOUBLING * np.log2(rows[:, 2]) + UNTIE)
    groups = []
    for number in np.unique(classes):
        own = rows[classes == number]
        size = rounded(float(np.median(own[:, 2])))
        x, y = np.floor(own[:, :2] / (size / 2) + UNTIE).T
        places = x + 1j * y
        # Neighbours in the list mostly share a place, and dropping those first saves most of the sorting.
        places = np.unique(places[np.append(True, places[1:] != places[:-1])])
        groups.append(((np.column_stack([places.real, places.imag]) + 0.5 - UNTIE) * size / 2, size))
    return groups
