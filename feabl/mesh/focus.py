"""Which buildings of a site get walls in the mesh, and how small the cells are at each."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from feabl.arrays import Array
from feabl.mesh.features import Features, rounded, snapped

LAYERS = 21
"""About as many as a town's mesh has."""
TOWN = 16
"""With more buildings than this, the cells suit the usual one, and not the most striking."""
SHARP_CELLS = 6
"""A town's building needs this many of the least cells in its height to keep sharp edges."""
DRAG_REASONS = {
    "outside_focus": "outside the focus",
    "too_small": "too small for their cells",
    "by_choice": 'with walls = "drag"',
}


def budget_of(features: Features) -> float:
    """Cells at refine 1. More buildings get more, up to what a workstation solves in minutes."""
    resolution, survey = features.resolution, features.survey
    if len(features.spans) < 2 or not survey.buildings:
        return resolution.budget * (resolution.hilly_budget if features.hilly else 1)
    count = features.fitted.sum() if survey.focus else len(survey.buildings)
    share = resolution.built_budget * math.sqrt(max(count / resolution.few_buildings, 1))
    return resolution.budget * min(share, resolution.town_budget)


def focused(features: Features) -> Features:
    """With the buildings beyond the focus left to drag, and a first guess at the least cell.

    Without `domain.focus`, the focus is the widest circle round the centre that the budget can resolve.
    """
    import shapely

    survey, own = features.survey, np.array(features.own_cells)
    areas, lengths = shapely.area(survey.footprints), shapely.length(survey.footprints)
    focus = survey.focus or math.inf
    if not survey.focus and len(own) > TOWN:
        radii, cells = _radii(features), np.maximum(own, _town_cell(features))
        order = np.argsort(radii, kind="stable")
        cost = np.cumsum((features.fitted * (areas + 3 * cells * lengths) / cells**2)[order])
        cost = np.minimum(cost, math.pi * (radii[order] / cells.min()) ** 2)
        if (beyond := cost > 0.8 * budget_of(features) / LAYERS).any():
            focus = rounded(radii[order][beyond.argmax()])
    features = _within(features, focus)
    usual = _usual_cell(features)
    # The built ground alone must fit in the budget.
    least = math.sqrt(areas[features.fitted].sum() * LAYERS / budget_of(features))
    if len(own) > TOWN:
        features = replace(features, resolution=features.resolution.for_town())
    if features.fitted.sum() > TOWN:
        return _with_least_cell(features, max(least, usual), max(least, 0.7 * _town_cell(features)))
    return _with_least_cell(features, least if least > usual else usual / 4, max(least, usual))


def coarsened(features: Features, factor: float) -> Features:
    """With larger least cells; or, where those would no longer resolve a house, with a smaller focus."""
    free, count = features.free_cell, features.fitted.sum()
    least = factor * max(features.least_cell, 0.9 * _usual_cell(features))
    if features.survey.focus or count <= TOWN or least <= _town_cell(features):
        return _with_least_cell(features, least, free)
    most = max(_town_cell(features), features.least_cell)
    kept = max(int(count * (most / least) ** 2.5), TOWN)
    focus = rounded(np.sort(_radii(features)[features.fitted])[kept - 1] * 0.999)
    if (narrower := _within(features, focus)).fitted.sum() == count:
        return _with_least_cell(features, least, free)
    return _with_least_cell(narrower, most, free)


def shortfall(features: Features) -> float:
    """By how much the cells are larger than would resolve the most striking building, or a usual one."""
    if not features.least_cell or not features.fitted.any():
        return features.coarsening
    wanted = _town_cell(features)
    if features.fitted.sum() <= TOWN:
        wanted = min(wanted, np.array(features.own_cells)[features.fitted].max())
    return max(features.least_cell / wanted, 1.0 if features.survey.flat else features.coarsening)


def blunt_height(features: Features) -> float:
    """For `Grid.blunt_height`. It does not depend on `refine`, so that finer meshes converge steadily."""
    return SHARP_CELLS * features.least_cell if features.fitted.sum() > TOWN else 0.0


def _within(features: Features, focus: float) -> Features:
    radii = _radii(features)
    insisted = np.array([building.walls == "fitted" for building in features.survey.buildings])
    fitted = features.fitted & ((radii <= focus) | insisted)
    return replace(features, fitted=fitted, beyond=np.maximum(radii - focus, 0), focus=focus)


def _with_least_cell(features: Features, least: float, free: float) -> Features:
    """Past the size `free`, the cells for terrain, trees and sources grow along with the least."""
    resolution, own, least = features.resolution, np.array(features.own_cells), rounded(least)
    features = features.coarsened(max(least / free, 1.0) / features.coarsening)
    cells = np.maximum(own, least)
    far = np.maximum(2 * own, 1.5 * least) + math.log(resolution.town_growth) * features.beyond
    # What is much lower than its cells are wide would only squeeze the layers.
    heights = np.array([building.height for building in features.survey.buildings])
    return replace(
        features,
        wall_cells=tuple(np.where(features.fitted, cells, far).tolist()),
        low=heights < 0.8 * cells,
        least_cell=least,
        free_cell=free,
    )


def _radii(features: Features) -> Array:
    import shapely

    return snapped(shapely.distance(features.survey.footprints, shapely.Point(0, 0)), features.height)


def _usual_cell(features: Features) -> float:
    """What the median metre of fitted wall asks for."""
    import shapely

    counted = features.fitted if features.fitted.any() else ~features.fitted
    cells, lengths = (
        np.array(features.own_cells)[counted],
        shapely.length(features.survey.footprints[counted]),
    )
    order = np.argsort(cells, kind="stable")
    return float(cells[order][np.searchsorted(np.cumsum(lengths[order]), 0.499 * lengths.sum())])


def _town_cell(features: Features) -> float:
    """The largest that resolves a usual house."""
    return _usual_cell(features) * features.resolution.wall_cells / features.resolution.town_cells
