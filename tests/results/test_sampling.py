"""Point location and interpolation, against formulas."""

from dataclasses import replace

import numpy as np
import pytest

from feabl.errors import FeablWarning, InputError
from feabl.results.location import Locator, locate
from feabl.results.sampling import Sampler

from .exact import CELL_TYPES, OFFSET, TOP, UTM, Z0, box, log_law, make, scattered


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell_type", CELL_TYPES)
def test_log_law_is_exact_everywhere(cell_type, degree):
    dim = CELL_TYPES[cell_type]
    result = make(box(cell_type, hill=40.0 * (dim > 1), skew=30.0 * (dim > 1)), degree)
    points = scattered(dim, top=150)
    values, expected = result.sample(points), log_law(*points.T)
    for name in ("u", "k", "epsilon", "nut"):
        np.testing.assert_allclose(values[name], expected[name], rtol=1e-8)
    above = points[:, 2] > OFFSET
    np.testing.assert_allclose(values["p"][above], expected["p"][above], atol=1e-9)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_grid_of_stacks_is_sampled_exactly_up_to_its_walls(degree):
    grid = box("hexahedron", hill=40.0, hole=True)
    last = np.flatnonzero(grid.points[grid.cells, 2].max(axis=1) > TOP - 1e-6)
    grid.boundaries["top"] = np.column_stack([last, np.full(len(last), 5)])
    result = make(grid, degree, frame=UTM)
    sampler = Sampler(result)
    assert sampler.locator.plumb
    free, nodes = scattered(3, top=150), result.node_points()[0]
    points = np.vstack([free[(np.abs(free[:, 1]) > 100) | (free[:, 2] > 40)], nodes])
    np.testing.assert_allclose(sampler.local(points)["u"], log_law(*points.T)["u"], rtol=1e-8)
    on_map = sampler.on_map(np.column_stack([*UTM.to_map(*nodes.T[:2]), nodes[:, 2]]))
    np.testing.assert_allclose(on_map["speed"], result.fields["u"], rtol=1e-6)
    lost = np.tile([(0, 0, 5), (501, 0, 5), (0, -301, 5), (0, 0, 190)], (30, 1))
    assert np.isnan(sampler.local(lost)["u"]).all()
    assert np.isfinite(sampler.local(lost, nearest=True)["u"]).all()


@pytest.mark.parametrize("degree", [1, 2])
def test_probes_in_one_tall_cell_follow_the_log_law(degree):
    heights = np.array([0.0, 0.02, 2.0, 10.0, 120.0, 190.0, TOP])
    values = make(box("interval", layers=1), degree).sample(heights)
    np.testing.assert_allclose(values["u"], log_law(0, 0, heights)["u"], rtol=1e-8)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral"])
def test_a_smooth_field_converges_at_the_order_of_the_element(cell_type, degree):
    def wavy(x, y, h):
        return log_law(x, y, h) | {"u": np.sin(x / 200) * np.cos(np.log(h + Z0) / 2)}

    points = scattered(2, 3000)
    points = points[points[:, 2] > OFFSET]
    errors = [
        np.abs(make(box(cell_type, n, 2 * n), degree, wavy).sample(points)["u"] - wavy(*points.T)["u"]).mean()
        for n in (16, 32)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree + 1, abs=0.25)


@pytest.mark.parametrize("cell_type", CELL_TYPES)
def test_reference_coordinates_lead_back_to_the_point(cell_type):
    dim = CELL_TYPES[cell_type]
    locator = Locator(box(cell_type, skew=60.0 * (dim > 1)))
    points = scattered(dim)
    points[:, 2] = np.maximum(points[:, 2], OFFSET)
    for some in (points[:12], points):
        cells, reference = locator.locate(some)
        corners = locator.grid.flattened[locator.grid.cells[cells]]
        np.testing.assert_allclose(np.einsum("nv,nvi->ni", locator.shape.values(reference), corners), some)


@pytest.mark.parametrize("cell_type", ["tetrahedron", "hexahedron"])
def test_nodes_on_the_boundary_of_a_turned_site_are_inside(cell_type):
    result = make(box(cell_type, hill=40.0, hole=True), 2, frame=UTM)
    flat, _ = result.node_points()
    values = result.sample(np.column_stack([*UTM.to_map(*flat.T[:2]), flat[:, 2]]))
    np.testing.assert_allclose(values["u"], result.fields["u"] * 0.5, rtol=1e-6)
    np.testing.assert_allclose(values["v"], result.fields["u"] * np.sqrt(0.75), rtol=1e-6)
    np.testing.assert_allclose(values["speed"], result.fields["u"], rtol=1e-6)


def test_points_outside_or_in_a_building_are_named_and_not_extrapolated():
    result = make(box("hexahedron", hole=True))
    probes = {
        "lobby": (0, 0, 2),
        "cellar": (0, 0, 0.01),
        "upwind": (-500.01, 0, 10),
        "sky": (0, 0, TOP + 0.01),
        "buried": (300, 0, -1),
        "blank": (np.nan, 0, 1),
        "facade": (500 / 3, 0, 2),
    }
    with pytest.warns(FeablWarning, match="6 of 7.*'lobby'.*'cellar'.*'upwind'.*'sky'.*'buried'.*'blank'"):
        values = result.sample(list(probes.values()), list(probes))
    for value in values.values():
        assert np.isnan(value).tolist() == [True] * 6 + [False]


def test_a_point_in_a_bounding_box_but_above_the_sloping_top_is_outside():
    grid = box("quadrilateral", hill=40.0)
    edge = grid.flattened[np.isclose(grid.points[:, 1], TOP)]
    middles = (edge[1:] + edge[:-1]) / 2
    assert (locate(grid, middles)[0] >= 0).all()
    assert (locate(grid, middles + np.array([0, 0, 1e-3]))[0] == -1).all()


def test_nearest_takes_the_value_on_the_boundary():
    sampler = Sampler(make(box("hexahedron", hole=True)))
    values = sampler.local([(-900, 0, 10), (0, 0, 900), (160, 20, 1)], nearest=True)
    expected = log_law(*np.array([(-500, 0, 10), (0, 0, TOP), (500 / 3, 20, 1)]).T)
    for name in ("u", "p"):
        np.testing.assert_allclose(values[name], expected[name])


def test_below_the_offset_the_local_roughness_counts():
    result = make(box("quadrilateral"))
    rough = replace(result, cell_fields=result.cell_fields | {"z0": np.full(len(result.nodes), 0.2)})
    low, wall = rough.sample([(0, 0.05), (0, OFFSET)])["u"]
    assert low / wall == pytest.approx(np.log(1.25) / np.log(1.5))


def test_shapes_of_points():
    channel = make(box("quadrilateral"))
    assert channel.sample((10, 5))["u"] == channel.sample([(10, np.nan, 5)])["u"]
    assert channel.sample([])["speed"].shape == (0,)
    with pytest.raises(InputError, match="rows of x, y, z"):
        make(box("hexahedron")).sample([(0, 10)])
    with pytest.raises(InputError, match="must be numbers"):
        channel.sample([("mast", 1)])


@pytest.mark.parametrize("cell_type", CELL_TYPES)
def test_concentrations_are_linear_between_the_nodes_of_a_quadratic_flow(cell_type):
    dim, flow = CELL_TYPES[cell_type], make(box(cell_type), 2)
    spikes = (np.random.default_rng(0).random(len(flow.fields["p"])) < 0.2).astype(float)
    result = replace(flow, fields=flow.fields | {"c_spikes": spikes, "c_slope": flow.fields["p"]})
    values = result.sample(scattered(dim))
    assert values["c_spikes"].min() == 0
    assert values["c_spikes"].max() <= 1 + 1e-12
    np.testing.assert_allclose(values["c_slope"], values["p"], atol=1e-9)
    np.testing.assert_allclose(result.sample(result.node_points()[0])["c_spikes"], spikes, atol=1e-6)
