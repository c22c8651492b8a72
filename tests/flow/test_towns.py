"""The flow through openings, and round buildings that are only drag."""

import numpy as np
import pytest
import shapely

import feabl
from feabl.run.preparation import prepare

from .. import shapes
from .cases import log_law, mast, solved

SITE = feabl.Case(
    domain=feabl.Site(center=(0, 0), upwind=100, downwind=250, width=240, height=120),
    inflow=feabl.Inflow(speed=10, height=10, direction=180),
    ground=feabl.Ground(z0=0.1),
    mesh=feabl.Mesh(refine=0.35),
)


@pytest.mark.parametrize(("walls", "refine"), [("fitted", 0.35), ("drag", 0.6)])
@pytest.mark.parametrize("faces", [shapes.arch(), shapes.skybridge()], ids=["arch", "skybridge"])
def test_air_passes_under_but_not_through(tmp_path, faces, walls, refine):
    buildings = [{"file": shapes.write(tmp_path / "a.stl", faces), "walls": walls}]
    result = solved(SITE, {"buildings": buildings, "mesh.refine": refine})
    with pytest.warns(feabl.FeablWarning, match="1 of 3 probes"):
        under, within, behind = mast(result, [0, 0, 12], [4, 14, 4], [0, 0, 12])["v"]
    assert under > log_law(4.0, 0.1)["u"], "the opening speeds the wind up"
    assert np.isnan(within)
    assert behind < 0.3 * under
    assert result.summary["mass_imbalance"] < 1e-4


def test_the_wind_over_a_village_is_much_the_same_with_drag(tmp_path):
    houses = shapes.footprints(tmp_path / "a.geojson", shapes.village(3, 18.0), 8)
    x, y = (axis.ravel() for axis in np.meshgrid(*2 * [np.linspace(-20, 20, 9)]))
    results = (
        solved(SITE, {"buildings": [{"file": houses, "walls": walls}], "mesh.refine": refine})
        for walls, refine in (("fitted", 0.6), ("drag", 0.35))
    )
    walled, porous = (mast(result, x, 12, y)["speed"].mean() for result in results)
    assert porous == pytest.approx(walled, rel=0.1)


@pytest.mark.filterwarnings("ignore::feabl.FeablWarning")
def test_the_wind_slips_round_the_edges_of_a_towns_low_houses_but_not_of_its_tower(tmp_path):
    plots = [*shapes.village(10), shapely.box(130, -15, 160, 15)]
    town = shapes.footprints(tmp_path / "a.geojson", plots, [6] * 100 + [40])
    case = SITE.updated(
        {"buildings": [{"file": town}], "mesh.refine": 0.5}
        | {f"domain.{key}": 500 for key in ("upwind", "downwind", "width")}
        | {"domain.focus": 170, "domain.height": 200}
    )
    problem = prepare(case, 1, 1e12).problem
    height = problem.places[problem.blocking.nodes, 2]
    blocked = np.einsum("nii->n", problem.blocking.projectors).round()
    assert np.mean(blocked[np.isclose(height, 6)] == 1) > 0.95
    assert set(blocked[np.isclose(height, 40)]) == {1, 2, 3}, "its roof, edges and corners"


def test_drag_shelters_much_as_walls_do_and_a_saved_result_remembers_it(tmp_path):
    block = {"x": (-10, 10), "y": (-10, 10), "height": 12}
    results = [solved(SITE, {"buildings": [block | {"walls": walls}]}) for walls in ("fitted", "drag")]
    points = [(0, -25, 4), (25, 0, 4), (0, 0, 25), (0, 120, 6)]
    walled, porous = (result.sample(points)["v"] for result in results)
    assert porous == pytest.approx(walled, abs=0.15 * 10)
    assert results[1].sample([(0, 20, 4)])["v"] < 0.25 * log_law(4.0, 0.1)["u"]

    results[1].save(tmp_path)
    stored = feabl.load(tmp_path)
    assert stored.summary["derived"]["buildings"]["by_choice"] == ["building 1"]
    with pytest.warns(feabl.FeablWarning, match="inside a building"):
        assert np.isnan(stored.sample([(9, 9, 11), (9, 9, 13)])["u"]).tolist() == [True, False]
