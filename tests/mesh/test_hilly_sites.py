"""What terrain and probes do to a site's size, its cells and its roughness."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import feabl
from feabl.forms.fields import Surface
from feabl.mesh.geometry import facet_areas
from feabl.run.preparation import prepare
from feabl.site.survey import survey

pytestmark = pytest.mark.filterwarnings("ignore::feabl.FeablWarning")

SITE = feabl.Case(
    domain=feabl.Site(center=(0, 0), upwind=2000, downwind=2000, width=4000, height=600),
    inflow=feabl.Inflow(speed=10, height=10),
    ground=feabl.Ground(z0=0.03),
    mesh=feabl.Mesh(refine=0.4),
)


def hill(east, north):
    return lambda x, y: 80 * np.exp(-((np.hypot(x - east, y - north) / 200) ** 2))


def probes(folder, *points):
    (folder / "probes.csv").write_text("x,y,z\n" + "".join(f"{x},{y},10\n" for x, y in points))
    return {"probes.file": folder / "probes.csv"}


def roughness(changes):
    return prepare(SITE.updated(changes), 1, 1e12).problem.surfaces["ground"][:, Surface._fields.index("z0")]


def ground_of(changes):
    problem = prepare(SITE.updated(changes), 1, 1e12).problem
    return problem.points[problem.grid.height == problem.grid.offset] - [0, 0, problem.grid.offset]


def cell_at(changes, *points):
    grid = prepare(SITE.updated(changes), 1, 1e12).problem.grid
    ground = grid.boundaries["ground"]
    centres, sides = grid.points[grid.cells[ground[:, 0]], :2].mean(axis=1), facet_areas(grid, ground) ** 0.5
    return [sides[np.argsort(np.linalg.norm(centres - point, axis=1))[:4]].mean() for point in points]


def test_the_cells_follow_a_hill_that_is_off_the_centre_and_its_lee():
    centred = cell_at({"ground.elevation": hill(0, 0)}, (0, 0))
    top, centre, lee, windward = cell_at(
        {"ground.elevation": hill(-300, 1000)}, (-300, 1000), (0, 0), (600, 1000), (-1200, 1000)
    )
    assert top == pytest.approx(centred[0], rel=0.3)
    assert centre > 2 * top and windward > 1.3 * lee


def test_a_probe_on_a_hill_outside_the_focus_gets_finer_cells(tmp_path):
    far = {"ground.elevation": hill(-1000, 1000), "domain.focus": 300}
    assert (
        cell_at(far | probes(tmp_path, (-1000, 1000)), (-1000, 1000))[0]
        < 0.6 * cell_at(far, (-1000, 1000))[0]
    )


@pytest.mark.parametrize(("far", "held"), [(1400, True), (2100, False)], ids=["on the raster", "off it"])
def test_the_default_site_takes_in_the_probes_that_its_raster_holds(tmp_path, far, held):
    head = "ncols 40\nnrows 20\nxllcorner -2000\nyllcorner -1000\ncellsize 100\n"
    (tmp_path / "ground.asc").write_text(head + ("5 " * 40 + "\n") * 20)
    changes = {"domain": {"kind": "site"}, "ground.elevation": tmp_path / "ground.asc"}
    place = survey(SITE.updated(changes | probes(tmp_path, (far, 0), (0, 900))))
    assert (place.x[1] > far) == held
    assert place.x[0] == pytest.approx(-1000, rel=0.02) and 900 < place.y[1] <= 1000


def test_a_site_of_buildings_stretches_to_a_probe_but_not_to_a_slip_of_the_pen(tmp_path):
    house = {"domain": {"kind": "site"}, "buildings": [{"x": (-5, 5), "y": (-5, 5), "height": 10}]}
    assert 300 < survey(SITE.updated(house | probes(tmp_path, (300, 0), (300_000, 0)))).x[1] < 400


@pytest.mark.parametrize(("choice", "share"), [("roughness", 1), ("ignore", 0)])
def test_ripples_across_the_wind_add_wood_and_masons_drag(choice, share):
    """Along the wind they add none. The slope's mean square is half the square of its amplitude."""

    def drag(ripples):
        changes = {"ground.elevation": ripples, "ground.small_relief": choice, "ground.rim": 0}
        z0 = roughness(changes | {"mesh.cells": (20, 20, 8), "mesh.refine": 1})
        return (np.log(50 / 0.03) / np.log(50 / z0)) ** 2

    wave = 2 * np.pi / 200
    assert drag(lambda x, y: 0.1 / wave * np.sin(wave * x)) - 1 == pytest.approx(
        share * 24 * 0.005, rel=0.1, abs=1e-6
    )
    assert drag(lambda x, y: 0.1 / wave * np.sin(wave * y)) == pytest.approx(1)


def test_a_smooth_hill_adds_no_roughness_even_on_a_coarse_mesh():
    assert roughness({"ground.elevation": hill(0, 0)}) == pytest.approx(0.03, rel=0.02)


def test_the_ripples_that_a_raster_misses_add_their_drag_on_a_fine_mesh(tmp_path):
    """Each octave has three quarters of the mean square slope of the one before. It is only an estimate."""
    x, waves = np.arange(-2100, 2101, 60), 2 * np.pi / 1000 * 2 ** np.arange(0, 9, 0.25)
    slopes, seen = 0.04 * 0.75 ** (np.log2(waves / waves[0]) / 2), waves * 60 < np.pi
    row = np.sin(np.outer(x, waves) + np.arange(len(waves)) ** 2) @ (seen * slopes / waves)
    head = f"ncols {len(x)}\nnrows {len(x)}\nxllcenter {x[0]}\nyllcenter {x[0]}\ncellsize 60"
    np.savetxt(tmp_path / "ripples.asc", np.tile(row, (len(x), 1)), "%.3f", header=head, comments="")
    changes = {"ground.elevation": tmp_path / "ripples.asc", "domain.width": 20, "ground.rim": 0}
    z0 = roughness(changes | {"mesh.cells": (400, 2, 8), "mesh.refine": 1})
    added = np.mean((np.log(15 / 0.03) / np.log(15 / z0)) ** 2) - 1
    assert added == pytest.approx(24 * np.sum(slopes[~seen] ** 2) / 2, rel=0.3)


def test_a_smooth_hill_gets_a_tensor_grid_and_scattered_ones_do_not():
    def is_tensor(elevation):
        plan = ground_of({"ground.elevation": elevation})[:, :2]
        return len(np.unique(plan[:, 0])) * len(np.unique(plan[:, 1])) == len(plan)

    assert is_tensor(hill(-300, 500))
    assert not is_tensor(
        lambda x, y: sum(hill(4 * at, 4 * at)(4 * x, 4 * y) for at in range(-1200, 1201, 400))
    )


def test_the_facets_keep_the_width_of_a_hill():
    """The second moment of its height, which facets with their corners on the ground would overstate."""
    x, y, z = ground_of({"ground.elevation": hill(0, 0), "mesh.refine": 0.3}).T
    lines, fine = (np.unique(x), np.unique(y)), np.linspace(-1000, 1000, 501)
    facets = RegularGridInterpolator(lines, z.reshape(*map(len, lines)))
    east, north = np.meshgrid(fine, fine)
    excess = [
        np.average(east**2 + north**2, weights=surface((east, north))) / 200**2 - 1
        for surface in (facets, RegularGridInterpolator(lines, hill(0, 0)(x, y).reshape(*map(len, lines))))
    ]
    assert abs(excess[0]) < 0.3 * excess[1]


def test_a_cliff_gets_no_lip_and_no_ditch():
    z = ground_of({"ground.elevation": lambda x, y: 30.0 * (np.hypot(x, y) < 300)})[:, 2]
    assert (z.min(), z.max()) == pytest.approx((0, 30), abs=1e-9)
