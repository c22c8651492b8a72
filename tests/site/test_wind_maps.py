"""WAsP maps and Surfer grids give the ground that they were drawn from."""

import struct

import numpy as np
import pytest
import rasterio.shutil
import shapely

from feabl.errors import FeablWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::feabl.errors.FeablWarning")

X, Y = np.random.default_rng(2).uniform(-200, 200, (2, 2000))
PLAIN = "0 0 0 0\n1 0 1 0\n1 0\n"
# Its corners are sharp, and it runs anticlockwise, so that the lake is on the left.
LAKE = np.array([(-150, -20), (150, -5), (-20, 10), (-90, 160), (-150, -20)])


def slope(x, y):
    return 100 + 0.05 * x - 0.02 * y


def absolute(survey):
    return survey.elevation(X, Y) + survey.frame.elevation


def contours():
    """Of `slope`, each with its two ends."""
    y = np.array([-400, 400])
    return [((z,), np.column_stack([(z - 100 + 0.02 * y) / 0.05, y])) for z in range(75, 130, 5)]


@pytest.fixture
def wasp(tmp_path):
    def write(lines, head=PLAIN, title="+ A made-up map"):
        rows = [
            " ".join(map(str, (*values, len(points)))) + "\n" + " ".join(map(str, np.ravel(points)))
            for values, points in lines
        ]
        (tmp_path / "site.map").write_text(f"{title}\n{head}" + "\n".join(rows) + "\n", newline="\r\n")
        return tmp_path / "site.map"

    return write


def test_one_map_gives_heights_and_roughness(surveyed, wasp):
    path = wasp([*contours(), ((0, 0.1), LAKE)])
    survey = surveyed({"elevation": path, "roughness": path, "rim": 0})
    np.testing.assert_allclose(absolute(survey), slope(X, Y), atol=1e-9)
    lake = shapely.Polygon(LAKE)
    clear = shapely.distance(lake.exterior, shapely.points(X, Y)) > 1.5
    expected = np.where(shapely.contains_xy(lake, X, Y), 0.0002, 0.1)
    np.testing.assert_array_equal(survey.z0(X, Y)[clear], expected[clear])


def test_roughness_goes_on_beyond_its_lines(surveyed, wasp):
    survey = surveyed({"roughness": wasp([((0.5, 0.01), LAKE / 10)])})
    assert survey.z0([-10, -190, 190], [0, 190, 0]).tolist() == [0.5, 0.01, 0.01]


def test_fixed_points_and_the_scale_of_heights(surveyed, wasp):
    """The user's x points north and is in kilometres; heights are in feet, 50 too low."""
    lines = [((z / 0.3048 - 50,), points[:, ::-1] * (1, -1) / 1000 + (3, 4)) for (z,), points in contours()]
    path = wasp(lines, "3 4 0 0\n4 4 0 1000\n0.3048 50\n")
    np.testing.assert_allclose(absolute(surveyed({"elevation": path, "rim": 0})), slope(X, Y), atol=1e-6)


@pytest.mark.parametrize(
    ("title", "crs"),
    [
        ("+ Coast | UTM-Proj.-S.hemisph. Zone 19 (WGS 1984) | Map Editor", "EPSG:32719"),
        ("+ Heath | UTM (north)-Proj. Zone 32 (ETRS89)", "EPSG:25832"),
        ("+proj=utm +zone=33 +datum=WGS84 +units=m", "EPSG:32633"),
        ("+ Heath | UTM-Proj.-N.hemisph. Zone 32 (some datum)", None),
    ],
)
def test_the_title_names_the_system(surveyed, wasp, title, crs):
    path = wasp([((0.5, 0.01), LAKE + np.array([500_000, 6_200_000]))], title=title)
    assert surveyed({"roughness": path}, center=None).frame.crs == crs


def test_lines_that_disagree_are_warned_of(surveyed, wasp):
    path = wasp([((0.5, 0.01), LAKE / 4 - 80), ((0.5, 0.2), LAKE / 4 + 80)])
    with pytest.warns(FeablWarning, match="contradict each other"):
        surveyed({"roughness": path})


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("elevation", lambda text: text.rstrip().rpartition(" ")[0], "promises 2 points, but 1.5 follow"),
        (
            "elevation",
            lambda text: text.replace("80 2", "80 3"),
            "or the count is wrong",
        ),
        ("elevation", lambda text: text.replace("80 2", "high 2"), "line 7: 'high' is not a number"),
        ("elevation", lambda text: text.replace(PLAIN, ""), "is no WAsP map"),
        ("roughness", str, "has no roughness lines"),
        ("landuse", str, "gives only ground.elevation and ground.roughness"),
    ],
)
def test_broken_maps_are_refused(surveyed, wasp, key, change, cause):
    path = wasp(contours())
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=cause):
        surveyed({key: path})


@pytest.mark.parametrize("driver", ["by hand", "GSAG", "GSBG", "GS7BG"])
def test_surfer_grids(surveyed, sampled, geotiff, tmp_path, driver):
    values, path = sampled(slope, size=(10, 20), count=(60, 30)), tmp_path / "ground.grd"

    def write():
        if driver == "GS7BG":  # GDAL's writer fails on a grid that is not square.
            grid = (b"GRID", 72, 30, 60, -295, -290, 10, 20, 0, 200, 0, 1.70141e38)
            head = struct.pack("<4sii4siii8d4si", b"DSRB", 4, 1, *grid, b"DATA", values.nbytes)
            return path.write_bytes(head + values[::-1].astype("<f8").tobytes())
        if driver != "by hand":
            return rasterio.shutil.copy(geotiff(values, size=(10, 20)), path, driver=driver)
        head = "DSAA\n60 30\n-295 295\n-290 290\n0 200"
        return np.savetxt(path, values[::-1].reshape(-1, 10), header=head, comments="")

    write()
    np.testing.assert_allclose(absolute(surveyed({"elevation": path, "rim": 0})), slope(X, Y), atol=1e-4)
    values[12, 35] = 1.70141e38
    write()
    with pytest.raises(InputError, match=r"1 NODATA pixels .* \(55, 50\)"):
        surveyed({"elevation": path})
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="cut short"):
        surveyed({"elevation": path})
