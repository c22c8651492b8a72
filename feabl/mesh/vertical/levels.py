"""The wall offset and the heights of the layers."""

from __future__ import annotations

import math
import statistics

import numpy as np

from feabl.case import Case
from feabl.errors import InputError
from feabl.mesh.features import Features, rounded
from feabl.mesh.resolution import Resolution
from feabl.mesh.spacing import Axis, Band, graded_axis, spaced
from feabl.site.survey import Survey


def wall_offset(features: Features, least: float, focus_cell: float, given: float | None) -> float:
    """The height of the mesh's ground above the real one. It does not depend on `refine`."""
    resolution, survey = features.resolution, features.survey
    roofs = [building.height for building in survey.buildings]
    if given is not None:
        return checked_offset(given, min([features.height, *roofs]))
    wanted = max(
        resolution.offset_per_height * features.height,
        resolution.offset_per_focus_cell * focus_cell,
        resolution.offset_per_wall_cell * min(features.wall_cells, default=0.0),
    )
    wanted = min([wanted, *(release.size for release in features.releases)])
    obstacles = [survey.canopy_top, statistics.median(roofs or [0.0]), 4 * min(roofs, default=0.0)]
    # A profile that starts above the ground needs its least height, even in a low wood.
    needed = min(
        [least, resolution.most_offset_per_height * features.height, *(h / 5 for h in obstacles if h)]
    )
    return max(needed, capped_offset(max(least, rounded(wanted)), features.height, obstacles, resolution))


def capped_offset(offset: float, height: float, obstacles: list[float], resolution: Resolution) -> float:
    """Keep the offset small beside the domain and whatever stands in it."""
    limits = [resolution.most_offset_per_obstacle * obstacle for obstacle in obstacles if obstacle > 0]
    return float(min(offset, resolution.most_offset_per_height * height, *limits))


def checked_offset(offset: float, lowest: float) -> float:
    """The user's own offset, if it leaves room for cells."""
    if offset >= lowest / 2:
        raise InputError(
            f"mesh.wall_offset = {offset:g} must be below {lowest / 2:g} m, half the height of the domain "
            "and of its lowest building"
        )
    return offset


def profile_depth(case: Case, survey: Survey) -> float:
    """How far below the ground the inflow's shear is infinite. Design codes use z, not z + z0."""
    return 0.0 if case.inflow.profile in ("power-law", "deaves-harris") else survey.inlet_z0


def geometric_axis(offset: float, height: float, z0: float, count: int) -> Axis:
    """So many layers, in one geometric progression of z + z0."""
    ends = np.array([offset, height])
    return Axis(ends, (ends + z0) * math.log((height + z0) / (offset + z0)) / count, ends)


def vertical_axis(features: Features, offset: float, depth: float, refine: float) -> Axis:
    """Layers that grow geometrically in z + `depth`, and close in on tree tops, roofs and sources."""
    resolution, survey, height = features.resolution, features.survey, features.height
    z0 = min(depth, 3 * offset)
    share = np.linspace(0, 1, 200)
    at = (offset + z0) * ((height + z0) / (offset + z0)) ** share - z0
    at[[0, -1]] = offset, height
    growth = resolution.ground_growth + (resolution.aloft_growth - resolution.ground_growth) * share**2
    if survey.dim == 2 and survey.flat and not (survey.canopy_top or survey.buildings or len(survey.edges_x)):
        growth = np.minimum(growth, resolution.empty_growth)
    size = np.minimum(np.log(growth) * (at + z0), height / resolution.least_layers)

    bands, wanted = [], []
    for top in _tree_tops(features):
        bands += [
            Band(0, top, top / resolution.canopy_layers),
            Band(top, top, resolution.tree_top_cell * top),
        ]
        wanted.append((top, 0.5 * resolution.tree_top_cell * top))
    if survey.canopy_top > 0 and not len(survey.canopy_levels):
        # Trees of many heights have their tops anywhere in the upper half.
        top = survey.canopy_top
        bands.append(Band(0.5 * top, top, resolution.tree_top_cell * top))
    roofs = sorted(zip((b.height for b in survey.buildings), features.wall_cells, strict=True), reverse=True)
    # With roofs at many heights, the layers that each one asks for would all add up.
    many = len({roof for roof, _ in roofs}) > resolution.most_sharp_roofs
    roof_cell = resolution.facade_cell if many else resolution.sharp_edge_cell
    for roof, cell in dict.fromkeys(roofs):
        facade = max(resolution.facade_cell * cell, roof / (2 * resolution.wall_cells))
        bands += [Band(0, roof, facade), Band(roof, roof, roof_cell * cell)]
    for release in features.releases:
        low, high = release.vertices[:, 2].min(), release.vertices[:, 2].max()
        bands.append(Band(low, high, max(release.size, (high - low) / resolution.source_cells)))
    # Layers bend to meet the roofs that get no line of their own.
    wanted = [(roof, max(2, 1 / refine) * cell) for roof, cell in roofs] + wanted
    if refine >= 0.4 and len(survey.canopy_levels) <= resolution.most_canopy_levels:
        wanted += [(level, 0.1 * np.interp(level, at, size)) for level in survey.canopy_levels]
    return graded_axis(at, size, resolution.obstacle_growth, bands, spaced(wanted, [offset, height]))


def _tree_tops(features: Features) -> list[float]:
    """The heights of the tallest trees, and of up to two other stands of uniform height."""
    survey = features.survey
    if survey.canopy_top <= 0:
        return []
    tops = [float(survey.canopy_top)]
    if len(survey.canopy_levels) and features.spans:
        x, y = np.meshgrid(*[np.linspace(*span, 61) for span in (*features.spans, (0, 0))[:2]])
        heights = set(survey.canopy_height(x.ravel(), y.ravel()).tolist())
        tops += sorted((top for top in heights if 0.1 * tops[0] < top < tops[0]), reverse=True)[:2]
    return tops
