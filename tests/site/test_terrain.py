"""The shape of the ground, its rim, and its indifference to where on the map it lies."""

import subprocess
import sys

import numpy as np
import pytest

from feabl.errors import FeablWarning, InputError
from feabl.site.smooth import smooth_surface

X, Y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-200, 200, 81)] * 2))


def hills(x, y):
    return 20 * np.exp(-((x - 30) ** 2 + (y + 50) ** 2) / 80**2) + 0.02 * x + 3 * np.sin(y / 60)


def test_interpolation_converges_and_does_not_ring():
    row, column = np.random.default_rng(0).uniform(0.1, 0.9, (2, 2000))
    errors = []
    for count in (20, 40, 80):
        nodes = np.meshgrid(*[np.linspace(-200, 200, count + 1)] * 2, indexing="ij")
        found = smooth_surface(hills(*nodes))(row * count, column * count)
        errors.append(np.abs(found - hills(400 * row - 200, 400 * column - 200)).max())
    assert np.log2(errors[0] / errors[2]) / 2 > 1.8
    cliff = smooth_surface(np.tile([0.0, 0, 0, 12, 12, 12], (4, 1)))(3 * row, 5 * column)
    assert (cliff.min(), cliff.max()) == (0, 12)


@pytest.mark.parametrize(("wind", "blows"), [(270, (1, 0)), (0, (0, -1)), (90, (-1, 0)), (180, (0, 1))])
def test_the_cardinal_winds_blow_the_right_way(surveyed, wind, blows):
    np.testing.assert_allclose(surveyed(direction=float(wind)).frame.vector_to_map(1, 0), blows, atol=1e-14)


def test_a_site_eases_to_one_level_and_spares_the_middle(surveyed):
    survey = surveyed({"elevation": hills, "rim": 0.2})
    z, depth = survey.elevation(X, Y), 200 - np.maximum(abs(X), abs(Y))
    assert np.abs(z[depth == 0]).max() < 1e-12
    np.testing.assert_allclose(z[depth >= 40] + survey.frame.elevation, hills(X, Y)[depth >= 40], atol=1e-12)
    assert abs(survey.elevation(199.99, 0)) < 1e-5


def test_the_default_rim_widens_to_keep_its_ramp_gentle(surveyed):
    survey = surveyed({"elevation": lambda x, y: 0.03 * x})
    x = np.linspace(-200, 200, 401)
    z = survey.elevation(x, 0)
    assert np.abs(np.diff(z)).max() < 0.2
    np.testing.assert_allclose(z[40:301], 0.03 * (x[40:301] + 200), atol=1e-12)


@pytest.mark.filterwarnings("ignore::feabl.errors.FeablWarning")
@pytest.mark.parametrize(
    "keeps", [{"focus": 185.0}, {"buildings": [{"x": (170.0, 185.0), "y": (-5.0, 5.0), "height": 5.0}]}]
)
def test_the_rim_stays_out_of_the_focus_and_buildings(surveyed, keeps):
    survey = surveyed({"elevation": hills}, **keeps)
    assert survey.elevation(185, 0) + survey.frame.elevation == pytest.approx(hills(185, 0), abs=1e-12)
    assert survey.elevation(200, 0) == 0


def test_a_channel_eases_each_end_to_its_own_level(surveyed, tmp_path):
    (tmp_path / "slope.csv").write_text("Easting;Elevation (m)\n1000;1550\n0;1500\n")
    survey = surveyed({"elevation": tmp_path / "slope.csv"}, x=(0.0, 1000.0))
    assert survey.frame.elevation == 1500
    z = survey.elevation([0, 0.01, 100, 900, 999.99, 1000], None)
    np.testing.assert_allclose(z, [0, 0, 5, 45, 50, 50], atol=1e-9)


def test_level_ends_are_left_alone(surveyed, tmp_path):
    (tmp_path / "bank.csv").write_text("x,z\n0,0\n40,0\n90,10\n950,10\n970,4\n1000,4\n")
    survey = surveyed({"elevation": tmp_path / "bank.csv"}, x=(0.0, 1000.0))
    np.testing.assert_allclose(survey.elevation([65, 90, 960], 0), [5, 10, 7])


def test_a_channel_cuts_a_raster_at_its_northing(surveyed, sampled, ascii_grid):
    survey = surveyed({"elevation": ascii_grid(sampled(hills))}, x=(-250.0, 250.0), y=-50.0)
    x = np.linspace(50, 450, 30)
    np.testing.assert_allclose(
        survey.elevation(x, 0) + survey.frame.elevation, hills(x - 250, -50), atol=0.03
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,0\n800,5", "spans x = 0 to 800; the domain spans x = 0 to 1000"),
        ("0,0\n500,0\n500,9\n1000,9", "two heights at x = 500"),
        ("0,0\n300,0\n500,600\n700,0\n1000,0", "domain.height is 500 m .* the ground rises 600 m"),
    ],
)
def test_unusable_transects(surveyed, tmp_path, rows, cause):
    (tmp_path / "ground.csv").write_text("x,z\n" + rows)
    with pytest.raises(InputError, match=cause):
        surveyed({"elevation": tmp_path / "ground.csv"}, x=(0.0, 1000.0))


def test_a_hill_cut_by_the_boundary_is_located(surveyed):
    with pytest.warns(FeablWarning, match=r"boundary cuts .* near \(1\d\d"):
        surveyed({"elevation": lambda x, y: 60 * np.exp(-((x - 200) ** 2 + y**2) / 90**2), "rim": 0.2})


def test_probes_on_eased_ground_are_warned_of(surveyed, tmp_path):
    (tmp_path / "probes.csv").write_text("name,x,y,z\nmiddle,0,0,2\nedge,200,0,2\nbeyond,900,0,2\n")
    with pytest.warns(FeablWarning, match="1 of the probes .* under probe edge it has moved by 8 m"):
        surveyed({"elevation": lambda x, y: 0.02 * x}, probes=tmp_path / "probes.csv")


@pytest.mark.filterwarnings("ignore::feabl.errors.FeablWarning")
@pytest.mark.parametrize(
    ("turns", "center", "lift"), [(1, (0, 0), 0), (2, (0, 0), 0), (3, (612345.67, 7083456.78), 1500)]
)
def test_turning_and_moving_change_nothing(surveyed, sampled, ascii_grid, turns, center, lift):
    def site(turns, center, lift):
        def grid(function, name):
            return ascii_grid(np.rot90(sampled(function), turns), name, np.subtract(center, 300))

        def extent(*corners):
            points = np.array(corners) * 1j**turns + complex(*center)
            return {"x": tuple(sorted(points.real)), "y": tuple(sorted(points.imag))}

        ground = {
            "elevation": grid(lambda x, y: hills(x, y) + lift, "dem.asc"),
            "canopy_height": grid(lambda x, y: 10 + np.round(hills(y, x)), "trees.asc"),
        }
        wood = extent(-20 - 50j, 100 + 70j) | {"lai": 3.0, "z0": 0.5}
        house = extent(-80 + 10j, -60 + 25j) | {"height": 8.0}
        return surveyed(ground, {"wood": wood}, [house], (270.0 - 90 * turns) % 360, center=center)

    first, second = site(0, (0, 0), 0), site(turns, center, lift)
    for name in ("elevation", "z0", "landuse", "canopy_height"):
        np.testing.assert_allclose(getattr(second, name)(X, Y), getattr(first, name)(X, Y), atol=1e-9, rtol=0)
    np.testing.assert_allclose(second.leaf_area_above(X, Y, 4), first.leaf_area_above(X, Y, 4), atol=1e-12)
    assert second.frame.elevation == pytest.approx(first.frame.elevation + lift, abs=1e-9)
    for name in ("edges_x", "edges_y", "canopy_top", "inlet_z0", "terrain_resolution"):
        assert getattr(second, name) == getattr(first, name)
    assert second.buildings[0].box == first.buildings[0].box == (-80, -60, 10, 25)


def test_any_angle_turns_a_function_with_it(surveyed):
    def turned(x, y):
        point = (x + 1j * y) * np.exp(-1j * np.radians(37))
        return hills(point.real, point.imag)

    first, second = surveyed({"elevation": hills}), surveyed({"elevation": turned}, direction=233.0)
    np.testing.assert_allclose(second.elevation(X, Y), first.elevation(X, Y), atol=1e-11)


def test_a_plain_channel_loads_no_heavy_library(tmp_path):
    (tmp_path / "ground.csv").write_text("x,z\n0,0\n400,0\n500,20\n600,0\n1000,0\n")
    script = """if True:
        import sys
        from feabl.case import Case, Channel, Ground, Inflow, LandUse
        from feabl.site.survey import survey
        survey(Case(
            domain=Channel(x=(0, 1000), height=500), inflow=Inflow(speed=8, height=10),
            ground=Ground(z0=0.03, elevation="ground.csv"),
            landuse={"wood": LandUse(x=(300, 700), height=10, lai=2)},
        ))
        print([name for name in ("scipy", "rasterio", "pyproj", "shapely") if name in sys.modules])
    """
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert run.stdout.strip() == "[]"
