"""Unstructured plans: terrain and footprints."""

import json

import numpy as np
import pytest
import shapely

from feabl.mesh.build import estimate_cells
from feabl.mesh.geometry import cell_volumes, facet_areas, facet_vertices
from feabl.site.survey import survey

SITE = {"kind": "site", "center": (0, 0), "upwind": 500, "downwind": 800, "width": 1000, "height": 400}
COARSE = {"refine": 0.3}


def hill(x, y):
    return 50 * np.exp(-(((x - 20) / 70) ** 2) - (y / 110) ** 2)


@pytest.fixture
def town(tmp_path):
    def write(polygons, heights):
        features = [
            {"type": "Feature", "properties": {"height": height}, "geometry": polygon.__geo_interface__}
            for polygon, height in zip(polygons, heights, strict=True)
        ]
        path = tmp_path / "town.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return [{"file": path}]

    return write


def irregular(seed):
    """Twenty star-shaped footprints, many of which overlap or nearly touch."""
    random = np.random.default_rng(seed)
    polygons = []
    for count in random.integers(4, 10, 20):
        angles = (np.arange(count) + random.uniform(0, 0.7, count)) * 2 * np.pi / count
        rays = random.uniform(8, 22, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        polygons.append(shapely.Polygon(random.uniform(-90, 90, 2) + rays))
    return polygons, random.uniform(6, 35, 20).tolist()


def roofs(grid, place):
    """Map x and y, elevation and area of each level wall facet."""
    rows = grid.boundaries["walls"]
    corners = grid.points[facet_vertices(grid, rows)]
    level = np.ptp(corners[..., 2], axis=1) < 1e-9
    x, y, z = corners[level].mean(axis=1).T
    return *place.frame.to_map(x, y), z, facet_areas(grid, rows[level])


def test_a_hill_is_followed_by_vertical_columns(mesh, case_of):
    tables = {"ground": {"z0": 0.06, "elevation": hill}, "mesh": {"refine": 0.5}}
    grid, place = mesh(SITE, **tables)
    corners = grid.points[grid.cells]
    assert np.array_equal(corners[:, :4, :2], corners[:, 4:, :2])
    assert np.allclose(grid.points[:, 2] - grid.height, place.elevation(*grid.points[:, :2].T))
    air = 1300 * 1000 * (400 - grid.offset) - cell_volumes(grid).sum()
    assert air == pytest.approx(50 * np.pi * 70 * 110, rel=0.03)
    rows = grid.boundaries["ground"]
    sizes = np.sqrt(facet_areas(grid, rows))
    on_hill = grid.points[facet_vertices(grid, rows), 2].min(axis=1) > 10
    assert sizes[on_hill].max() < sizes.max() / 4
    case = case_of(SITE, **tables)
    assert estimate_cells(case, survey(case)) == pytest.approx(len(grid.cells), rel=0.3)


def test_turning_site_and_wind_together_gives_the_same_mesh(mesh, town):
    grids = []
    for angle in (0, 37):
        turn = np.exp(1j * np.radians(angle))

        def turned(x, y, turn=turn):
            point = (x + 1j * y) / turn
            return hill(point.real, point.imag)

        corners = turn * np.array([-150 - 10j, -120 - 5j, -125 + 20j, -155 + 12j])
        buildings = town([shapely.Polygon(np.column_stack([corners.real, corners.imag]))], [15.0])
        ground = {"z0": 0.06, "elevation": turned}
        grids.append(mesh(SITE, direction=270.0 - angle, ground=ground, buildings=buildings, mesh=COARSE)[0])
    assert np.array_equal(grids[0].cells, grids[1].cells)
    assert np.allclose(grids[0].points, grids[1].points, atol=1e-6, rtol=0)


@pytest.mark.parametrize(("seed", "direction"), [(0, 0.0), (0, 130.0), (1, 225.0), (2, 290.0)])
def test_twenty_irregular_buildings_keep_their_volume(mesh, town, seed, direction):
    polygons, heights = irregular(seed)
    grid, _ = mesh(SITE, direction=direction, buildings=town(polygons, heights), mesh=COARSE)
    covered, solid = shapely.Polygon(), 0.0
    for i in np.argsort(heights)[::-1]:
        solid += polygons[i].difference(covered).area * (heights[i] - grid.offset)
        covered = covered.union(polygons[i])
    assert 1300 * 1000 * (400 - grid.offset) - cell_volumes(grid).sum() == pytest.approx(solid, rel=0.01)


@pytest.mark.parametrize("direction", [189.0, 200.0])
def test_large_cells_do_not_close_over_small_buildings(mesh, direction):
    domain = SITE | {"upwind": 67.5, "downwind": 238.5, "width": 135.0, "height": 88.0}
    boxes = [
        {"x": [0.0, 8.5], "y": [-3.8, 5.3], "height": 4.8},
        {"x": [12.4, 15.4], "y": [-1.9, 1.6], "height": 5.3},
    ]
    grid, _ = mesh(domain, direction=direction, buildings=boxes, mesh={"refine": 0.5})
    beside_walls = grid.points[grid.cells[grid.boundaries["walls"][:, 0]], :2]
    assert np.ptp(beside_walls, axis=1).max() < min(box["height"] for box in boxes)


def test_a_courtyard_stays_open_and_slivers_are_closed(mesh, town):
    yard = shapely.box(-20, -20, 20, 20).difference(shapely.box(-8, -8, 8, 8))
    almost_touching = shapely.Polygon([(20.003, -9), (40, -9), (40, 9), (40 - 1e-4, 9.001), (19.998, 9)])
    at_a_corner = shapely.box(-40, 20, -20, 40)
    buildings = town([yard, almost_touching, at_a_corner], [20.0, 12.0, 19.0])
    grid, place = mesh(SITE, direction=250.0, buildings=buildings, mesh=COARSE)
    x, y, z, area = roofs(grid, place)
    for polygon, height in ((yard, 20), (almost_touching, 12), (at_a_corner, 19)):
        own = shapely.contains_xy(polygon, x, y)
        assert np.allclose(z[own], height)
        assert area[own].sum() == pytest.approx(polygon.area, rel=1e-3)
    assert area.sum() == pytest.approx(1344 + 360 + 400, rel=1e-3)
    assert facet_areas(grid, grid.boundaries["ground"]).min() > 0.5


def test_roofs_on_a_slope_are_flat_at_their_height_above_the_mean_ground(mesh, town):
    polygons, heights = [shapely.box(-70, -10, -50, 10), shapely.box(-50, -10, -30, 10)], [24.0, 20.0]
    ground = {"z0": 0.06, "elevation": hill}
    grid, place = mesh(SITE, direction=240.0, ground=ground, buildings=town(polygons, heights), mesh=COARSE)
    x, y, z, area = roofs(grid, place)
    for polygon, height in zip(polygons, heights, strict=True):
        own = shapely.contains_xy(polygon, x, y)
        x0, y0, x1, y1 = polygon.bounds
        mean = hill(*np.meshgrid(np.linspace(x0, x1, 200), np.linspace(y0, y1, 200))).mean()
        assert area[own].sum() == pytest.approx(400, rel=1e-4)
        assert np.allclose(z[own], mean + height, atol=0.1)
