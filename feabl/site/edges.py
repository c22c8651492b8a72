"""Straight edges of canopy and roughness, which a mesh should follow."""

from __future__ import annotations

import numpy as np

from feabl.arrays import Array, Points
from feabl.site.cover import Cover
from feabl.site.plan import tidy
from feabl.site.window import Window

MAX_FOUND = 24
"""A raster or function with more edges than this along an axis is a texture, not a set of edges."""


def find_edges(cover: Cover, samples: Points) -> tuple[tuple[float, ...], tuple[float, ...], bool]:
    """Edges across local x and across y, and whether the cover is uniform between them."""
    plan = cover.plan
    if plan.x[0] == plan.x[1]:
        return (), (), True
    drawn = [_extent_lines(cover, axis) for axis in (0, 1)]
    found = [_found_lines(cover, axis) for axis in (0, 1)]
    if not plan.is_line and max(map(len, found)) > MAX_FOUND:
        found = [np.empty(0), np.empty(0)]
    lines = [np.union1d(*pair) for pair in zip(drawn, found, strict=True)]
    middles = [_middles(line, span) for line, span in zip(lines, (plan.x, plan.y), strict=True)]
    blocks = _traits(cover, *plan.nudged(*np.meshgrid(*middles, indexing="ij")))
    x, y = (values[:: 1 + len(values) // 20_000] if cover.density else values for values in samples)
    block = np.searchsorted(lines[0], x), np.searchsorted(lines[1], y)
    uniform = bool(_contrast(blocks[block], _traits(cover, x, y)).max() < 1e-9)
    strengths = (
        _contrast(blocks[1:], blocks[:-1]).max(axis=1),
        _contrast(blocks[:, 1:], blocks[:, :-1]).max(axis=0),
    )
    edges = []
    for line, strength, own in zip(lines, strengths, drawn, strict=True):
        keep, extra = strength > 1e-9, ~np.isin(line, own)
        if np.sum(keep & extra) > MAX_FOUND:
            bar = max(0.5, np.sort(strength[extra])[-MAX_FOUND - 1])
            keep, uniform = keep & (~extra | (strength > bar + 1e-9)), False
        edges.append(tuple(line[keep].tolist()))
    return edges[0], edges[1], uniform


def _traits(cover: Cover, x: Array, y: Array) -> Array:
    """All that the wind feels of the cover, along a last axis."""
    height = cover.stand(x, y)[1]
    area, drag = cover.leaf_area_above(x, y, np.zeros(x.shape))
    upper, _ = cover.leaf_area_above(x, y, height / 2) if not cover.density else (area, drag)
    return np.stack([cover.z0(x, y) ** 0.25, height, area, drag, upper], axis=-1)


def _contrast(a: Array, b: Array) -> Array:
    """From 0 for the same traits to 1 for trees beside none. Sixteen times the roughness is 0.5."""
    return np.asarray((np.abs(a - b) / np.maximum(np.maximum(a, b), 1e-300)).max(axis=-1))


def _middles(lines: Array, span: tuple[float, float]) -> Array:
    ends = np.concatenate([span[:1], lines, span[1:]])
    return np.asarray((ends[1:] + ends[:-1]) / 2)


def _interior(cover: Cover, axis: int, lines: list[Array]) -> Array:
    low, high = (cover.plan.x, cover.plan.y)[axis]
    values, slack = np.unique(tidy(np.concatenate([np.empty(0), *lines]))), 4 * cover.plan.slack
    values = values[(values > low + slack) & (values < high - slack)]
    return values[np.diff(values, prepend=-np.inf) > slack]


def _extent_lines(cover: Cover, axis: int) -> Array:
    lands = [land for land in cover.lands if (land.x or land.y) and cover.plan.square_to_map]
    return _interior(cover, axis, [cover.corners(land)[axis] for land in lands])


def _found_lines(cover: Cover, axis: int) -> Array:
    windows = [window for layer in cover.layers.values() for window in layer.windows]
    borders = [_pixel_borders(window, axis) for window in windows]
    lines = [line for line in borders if line is not None]
    functions = (
        cover.density or cover.coded or cover.drawn or any(layer.function for layer in cover.layers.values())
    )
    if cover.plan.is_line and axis == 1:
        return np.empty(0)
    if functions or (cover.plan.is_line and len(lines) < len(borders)):
        lines.append(_jumps(cover, axis))
    return _interior(cover, axis, lines)


def _pixel_borders(window: Window, axis: int) -> Array | None:
    """Where a raster's values change, or None if its pixels are askew to the axis."""
    steps = np.abs(window.steps()[axis])
    if window.registration.reprojected or steps.min() > 1e-7 * steps.max():
        return None
    along = int(np.argmax(steps))
    between = np.flatnonzero(np.diff(window.values, axis=along).any(axis=1 - along)) + 0.5
    return window.middles(*((between, 0), (0, between))[along])[axis]


def _jumps(cover: Cover, axis: int) -> Array:
    """Bisect between neighbours that differ. A gradual change fades as they close in; a jump does not."""
    plan = cover.plan
    along, across = (plan.x, plan.y) if axis == 0 else (plan.y, plan.x)
    nodes = np.linspace(along[0] + plan.slack, along[1] - plan.slack, 4096 if plan.is_line else 256)
    rows = np.linspace(*across, 3 if plan.is_line else 35)[1:-1] + 0.618 * plan.slack
    first, other = np.meshgrid(nodes, rows, indexing="ij")

    def traits(position: Array, row: Array) -> Array:
        return _traits(cover, *((position, row), (row, position))[axis])

    values = traits(first, other)
    largest = np.maximum(values.max(axis=(0, 1)), 1e-300)

    def change(a: Array, b: Array) -> Array:
        """Against the largest values, so that the foot of a ramp that starts from zero is no jump."""
        return np.asarray((np.abs(a - b) / largest).max(axis=-1))

    differ = change(values[:-1], values[1:]) > 1e-3
    low, high, row = first[:-1][differ], first[1:][differ], other[1:][differ]
    left, right = values[:-1][differ], values[1:][differ]
    while low.size and (high - low).max() > max(1e-10, 1e-14 * np.abs(along).max()):
        middle = (low + high) / 2
        value = traits(middle, row)
        before = change(left, value) >= change(value, right)
        low, high = np.where(before, low, middle), np.where(before, middle, high)
        left, right = np.where(before[:, None], left, value), np.where(before[:, None], value, right)
        keep = change(left, right) > 1e-3
        low, high, row, left, right = (item[keep] for item in (low, high, row, left, right))
    return np.asarray((low + high) / 2)
