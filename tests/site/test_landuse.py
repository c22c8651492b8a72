"""Roughness and trees, however they are given."""

import numpy as np
import pytest
from scipy.integrate import quad

from feabl.errors import FeablWarning, InputError
from feabl.site.frame import Frame
from feabl.site.gridded import Gridded

pytestmark = pytest.mark.filterwarnings("error::feabl.errors.FeablWarning")

X, Y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-200, 200, 81)] * 2))
TREES = {"height": 12.0, "lai": 3.0, "cd": 0.25, "lad_profile": (1.0, 3.0, 3.0, 2.0)}
PLOT = {"x": (-20.0, 100.0), "y": (-50.0, 70.0)}


def in_plot(x, y):
    return (x >= -20) & (x < 100) & (y >= -50) & (y < 70)


def test_layers_hold_exactly_the_leaf_area_index(surveyed):
    survey = surveyed(landuse={"wood": TREES | PLOT})
    area, drag = survey.leaf_area_above(0, 0, [0, 1.5, 3, 9, 12, 50])
    np.testing.assert_allclose(area, [3, 17 / 6, 8 / 3, 2 / 3, 0, 0])
    np.testing.assert_allclose(drag, 0.25 * area)
    assert survey.canopy_levels == (3, 9, 12)
    assert (survey.edges_x, survey.edges_y, survey.aligned) == ((-20, 100), (-50, 70), True)
    assert survey.landuse([-21, 0], 0).tolist() == [-1, 0]


def test_lalic_mihailovic_peaks_at_lad_max(surveyed):
    def density(z):
        ratio, power = (20 - 14) / (20 - z), 6 if z < 14 else 0.5
        return 0.8 * ratio**power * np.exp(power * (1 - ratio))

    wood = PLOT | {"height": 20.0, "lad_max": 0.8, "lad_profile": "lalic-mihailovic", "peak": 0.7}
    heights = [0, 5, 14, 18]
    expected = [quad(density, z, 20, points=[14] if z < 14 else None)[0] for z in heights]
    np.testing.assert_allclose(
        surveyed(landuse={"wood": wood}).leaf_area_above(0, 0, heights)[0], expected, rtol=1e-5
    )


@pytest.mark.parametrize("domain", [{}, {"direction": 0.0}, {"direction": 200.0}, {"x": (-200.0, 200.0)}])
@pytest.mark.parametrize("way", ["codes", "heights", "functions"])
def test_a_forest_by_raster_equals_one_by_extent(surveyed, sampled, ascii_grid, domain, way):
    mask, wood = sampled(in_plot), TREES | {"z0": 0.4}
    if way == "codes":
        ground, classes = {"landuse": ascii_grid(mask)}, {"wood": wood | {"code": 1}, "field": {"code": 0}}
    elif way == "heights":
        ground = {
            "canopy_height": ascii_grid(12 * mask),
            "roughness": ascii_grid(np.where(mask, 0.4, 0.03), "z0"),
        }
        classes = {"wood": TREES | {"height": None}}
    else:
        ground = {
            "lai": lambda x, y: 3 * in_plot(x, y),
            "roughness": lambda x, y: np.where(in_plot(x, y), 0.4, 0.03),
        }
        classes = {"wood": TREES | {"lai": None}}
    drawn, mapped = surveyed(landuse={"wood": wood | PLOT}, **domain), surveyed(ground, classes, **domain)
    x = X + (200 if "x" in domain else 0)
    np.testing.assert_array_equal(mapped.z0(x, Y), drawn.z0(x, Y))
    np.testing.assert_array_equal(mapped.leaf_area_above(x, Y, 4), drawn.leaf_area_above(x, Y, 4))
    for name in ("edges_x", "edges_y", "aligned", "canopy_levels", "canopy_top", "inlet_z0"):
        assert getattr(mapped, name) == getattr(drawn, name), name
    assert drawn.aligned == (domain.get("direction") != 200)


def test_rasters_alone_make_a_forest(surveyed, sampled, ascii_grid):
    heights = sampled(lambda x, y: in_plot(x, y) * (10 + x / 10))
    lai = tuple(ascii_grid(np.full((30, 30), value), f"{value}.dat", size=20.0) for value in (1.0, 1.5))
    survey = surveyed({"canopy_height": ascii_grid(heights), "lai": lai})
    assert (survey.canopy_top, survey.canopy_levels) == (19.5, ())
    np.testing.assert_allclose(survey.leaf_area_above([55, -100], 0, 15.5 / 2), [[1.25, 0], [0.25, 0]])


def test_a_gradual_change_has_no_edges(surveyed):
    survey = surveyed({"roughness": lambda x, y: 0.01 + x / 1e4}, x=(0.0, 1000.0))
    assert (survey.edges_x, survey.aligned) == ((), False)


def test_a_jump_is_found_at_the_foot_of_a_gradual_change(surveyed):
    ground = {
        "roughness": lambda x, y: np.where(x < 0, 2e-4, 0.05),
        "lai": lambda x, y: np.maximum(x, 0) / 50,
    }
    assert surveyed(ground, {"wood": {"height": 10.0}}).edges_x == (0,)


def test_later_extents_lie_over_earlier_ones_and_the_default(surveyed):
    classes = {
        "crop": {"z0": 0.1},
        "lake": {"x": (200.0, 600.0), "z0": 2e-4},
        "isle": {"x": (300.0, 300.5), "z0": 0.5},
    }
    survey = surveyed(landuse=classes, x=(0.0, 600.0))
    assert survey.z0([0, 200, 300.2, 600], None).tolist() == [0.1, 2e-4, 0.5, 2e-4]
    assert (survey.edges_x, survey.inlet_z0) == ((200, 300, 300.5), 0.1)


def test_a_mixed_inlet_has_the_geometric_mean_roughness(surveyed):
    assert surveyed(landuse={"north": {"y": (0.0, 900.0), "z0": 0.12}}).inlet_z0 == pytest.approx(0.06)


def test_a_column_takes_its_one_class(surveyed):
    survey = surveyed(landuse={"wood": TREES | {"z0": 0.1}}, kind="column")
    assert (survey.dim, survey.x, survey.inlet_z0, survey.canopy_top) == (1, None, 0.1, 12)
    assert survey.leaf_area_above(0, 0, 0)[0] == 3


def test_a_mesh_places_classes_by_its_groups(surveyed):
    loose = surveyed(landuse={"wood": TREES | {"z0": 0.4}}, kind="mesh", file="own.msh")
    survey = loose.within((0, 100), None, {"wood": lambda x, y: x > 60}, frame=Frame(east=5000))
    assert (loose.dim, survey.dim, survey.frame.east, survey.inlet_z0) == (None, 2, 5000, 0.03)
    assert survey.canopy_height([50, 70], 0).tolist() == [0, 12]
    with pytest.raises(InputError, match="own.msh has no group of that name"):
        loose.within((0, 100), None, {})


def test_density_from_a_function(surveyed):
    def lad(x, y, z):
        return np.where((x > 100) & (z < 10), 0.06 * z, 0)

    survey = surveyed({"lad": lad}, x=(-100.0, 400.0))
    assert (survey.canopy_top, survey.edges_x) == (10, (200,))
    area, drag = survey.leaf_area_above([300, 300, 300, 100], 0, [0, 4.321, 10, 0])
    np.testing.assert_allclose(area, [3, 3 - 0.03 * 4.321**2, 0, 0], atol=1e-4)
    np.testing.assert_allclose(drag, 0.2 * area)


def test_density_and_roughness_from_arrays(surveyed):
    lad = Gridded([0, 100, 200], None, [[0, 0], [0, 0], [0.4, 0]], z=[0, 20])
    z0 = Gridded([0, 200], [-1, 1], [[0.01, 0.03], [0.1, 0.3]])
    survey = surveyed({"lad": lad, "roughness": z0}, x=(0.0, 300.0))
    np.testing.assert_allclose(survey.leaf_area_above([150, 300], 0, 0)[0], [2, 4], rtol=1e-5)
    np.testing.assert_allclose(survey.z0([100, 300], 0), [0.11, 0.2], rtol=1e-5)
    with pytest.raises(InputError, match=r"shape \(2, 3\), but \(x, y\) make \(3, 2\)"):
        Gridded([0, 1, 2], [0, 1], np.ones((2, 3)))


def test_an_unknown_code_is_named_with_its_share(surveyed, sampled, ascii_grid):
    ground = {"landuse": ascii_grid(sampled(lambda x, y: np.select([x > 250, x > 100], [99, 7], 1)))}
    with pytest.raises(InputError, match=r"a code with no class: 7 \(25 % of the area\)"):
        surveyed(ground, {"field": {"code": 1}})
    with pytest.warns(FeablWarning, match="7 .25 %.*default class, rest"):
        assert surveyed(ground, {"field": {"code": 1}, "rest": {"z0": 1.0}}).z0(150, 0) == 1


def test_suspicious_values(surveyed, sampled, ascii_grid):
    mask = sampled(in_plot)
    with pytest.warns(FeablWarning, match="taken as water"):
        assert surveyed({"roughness": ascii_grid(0.1 * mask)}).inlet_z0 == 2e-4
    with pytest.warns(FeablWarning, match="reaches 255"):
        surveyed({"canopy_height": ascii_grid(255 * mask)}, {"wood": {"lai": 2.0}})
    with pytest.raises(InputError, match="is -99 at .* cannot be negative"):
        surveyed({"lai": ascii_grid(-99 * mask)}, {"wood": {"height": 2.0}})
    with pytest.warns(FeablWarning, match="landuse.far has no effect"):
        surveyed(landuse={"far": {"x": (900.0, 950.0), "z0": 1.0}})
    with pytest.warns(FeablWarning, match="Trees stand at the inlet"):
        surveyed(landuse={"wood": TREES})


@pytest.mark.parametrize(
    ("ground", "classes", "cause"),
    [
        ({}, {"wood": PLOT | {"lai": 2.0}}, "leaves but no height"),
        ({}, {"wood": PLOT | {"height": 9.0}}, "height but no leaves"),
        ({}, {"wood": {"code": 3}}, "no raster ground.landuse"),
        ({}, {"a": {}, "b": {}}, "Only one class can be the default"),
        ({"landuse": np.add}, {"a": {"code": 1}, "b": {"code": 1}}, "both have code 1"),
        ({"canopy_height": np.hypot}, {}, "nothing gives their leaves"),
        ({"z0": None}, {"lake": PLOT | {"z0": 2e-4}}, "no roughness length at .* Give ground.z0"),
        ({"roughness": lambda x, y: x}, {}, "gives -.* must be above zero"),
        ({"roughness": lambda x, y: 1 if x > 0 else 2}, {}, "must take NumPy arrays"),
    ],
)
def test_incomplete_land_use_is_refused(surveyed, ground, classes, cause):
    with pytest.raises(InputError, match=cause):
        surveyed(ground, classes)


def test_values_that_no_site_has_are_refused_as_in_a_case(surveyed, sampled, ascii_grid):
    mask = sampled(in_plot)
    with pytest.raises(InputError, match="is 80 at .* at most 20.*belong in ground.landuse"):
        surveyed({"roughness": ascii_grid(10 + 70 * mask)})
    with pytest.warns(FeablWarning, match="only whole numbers, up to 12"):
        surveyed({"roughness": ascii_grid(2 + 10 * mask)})
    with pytest.raises(InputError, match="is 255 at .* at most 100"):
        surveyed({"lai": ascii_grid(255 * mask)}, {"wood": {"height": 9.0}})
    with pytest.raises(InputError, match="gives 30 at .* at most 20"):
        surveyed({"roughness": lambda x, y: 30 + 0 * x})


@pytest.mark.parametrize("key", ["canopy_height", "lai"])
@pytest.mark.parametrize(("mark", "nodata"), [(0, "error"), (0, "fill"), (-9999, "fill")])
def test_no_trees_stand_where_their_map_has_no_value(surveyed, sampled, ascii_grid, key, mark, nodata):
    path = ascii_grid(np.where(sampled(in_plot), 6, mark), nodata=str(mark))
    with pytest.warns(FeablWarning, match="1,456 NODATA pixels.*no trees"):
        survey = surveyed({key: path, "nodata": nodata}, {"wood": {"height": 6.0, "lai": 6.0}})
    np.testing.assert_array_equal(survey.canopy_height(X, Y), 6 * in_plot(X, Y))
