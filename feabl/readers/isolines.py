"""Values between the lines of a map: heights from contours, and roughness from its borders."""

from __future__ import annotations

import numpy as np

from feabl.arrays import Array, Indices, Mask
from feabl.readers.wasp import Line

MAX_POINTS = 400_000
"""Of a larger map, only so many points round the part that is wanted are triangulated."""


def pixel_size(lines: list[Line]) -> float:
    """A round length that follows the lines' detail, with some thousands across the map."""
    extent = np.ptp(np.concatenate([line.points for line in lines]), axis=0).max()
    lengths = np.hypot(*_segments(lines)[1].T)
    size = np.clip(np.median(lengths) / 4 if lengths.size else extent, extent / 4000, extent / 1000)
    sizes = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(size))
    return float(sizes[np.abs(np.log(sizes / size)).argmin()])


def heights_between(contours: list[Line], x: Array, y: Array, pixel: float) -> Array:
    """Linear in the triangles between contours and spot heights. Beyond them all, the nearest goes on.

    Like the roughness, it is given in rows at `y` and columns at `x`.
    """
    from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
    from scipy.spatial import QhullError

    starts, steps, owners = _segments(contours)
    segment, share = _along(steps, 4 * pixel)
    points = np.concatenate(
        [starts[segment] + share * steps[segment], [line.points[-1] for line in contours]]
    )
    heights = np.array([line.height for line in contours])
    heights = np.append(heights[owners[segment]], heights)
    places = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    middle = places.mean(axis=0)
    near = np.argsort(np.abs(points - middle).max(axis=1), kind="stable")
    inside = np.sum(np.abs(points - middle).max(axis=1) < 1.2 * np.abs(places - middle).max())
    kept = np.sort(near[: max(MAX_POINTS, inside)])
    origin = points[kept[0]]  # Qhull loses digits far from the origin.
    points, heights, places = points[kept] - origin, heights[kept], places - origin
    try:
        values = LinearNDInterpolator(points, heights)(places)
    except QhullError:  # All on one straight line.
        values = np.full(len(places), np.nan)
    if (beyond := np.isnan(values)).any():
        values[beyond] = NearestNDInterpolator(points, heights)(places[beyond])
    return np.reshape(values, (len(y), len(x)))


def roughness_between(borders: list[Line], x: Array, y: Array, pixel: float) -> tuple[Array, Mask]:
    """The roughness on the near side of the nearest border, and where it changes far from any border."""
    from scipy.spatial import KDTree

    starts, steps, owners = _segments(borders)
    segment, share = _along(steps, pixel)
    # Round a corner, the segment that leans towards a place knows its side. Points at one small distance
    # from the corner, on each segment, make that one the nearest.
    inset = np.minimum(1e-3 * pixel / np.hypot(*steps.T), 0.5)[:, None]
    share = np.concatenate([np.maximum(share, inset[segment]), 1 - inset])
    segment = np.append(segment, np.arange(len(steps)))
    points = starts[segment] + share * steps[segment]
    tree, sides = KDTree(points), np.array([(line.left, line.right) for line in borders])
    step = max(np.ptp(x) / max(len(x) - 1, 1), np.ptp(y) / max(len(y) - 1, 1), pixel)
    z0, clear = np.full((len(y), len(x)), np.nan), np.zeros((len(y), len(x)), dtype=bool)
    # A block of pixels that no border meets has one roughness. The others are halved.
    for size in (64, 32, 16, 8, 4, 2, 1):
        row, column = np.nonzero(np.isnan(z0[::size, ::size]))
        places = np.column_stack([x[size * column], y[size * row]])
        distance, nearest = tree.query(places)
        along, to_place = steps[segment[nearest]], places - points[nearest]
        right = along[:, 0] * to_place[:, 1] < along[:, 1] * to_place[:, 0]
        whole = (size == 1) | (distance > (1.5 * size + 4) * step)
        blocks = np.full(z0[::size, ::size].shape, np.nan)
        blocks[row[whole], column[whole]] = sides[owners[segment[nearest]], right.astype(int)][whole]
        found = blocks[np.ix_(np.arange(len(y)) // size, np.arange(len(x)) // size)]
        z0 = np.where(np.isnan(z0), found, z0)
        clear |= np.isfinite(found) & (size > 1)
    changes = (np.diff(z0, axis=0, prepend=z0[:1]) != 0) | (np.diff(z0, prepend=z0[:, :1]) != 0)
    return z0, changes & clear


def _segments(lines: list[Line]) -> tuple[Array, Array, Indices]:
    """The start of each that has a length, the step to its end, and the number of its line."""
    starts = np.concatenate([line.points[:-1] for line in lines])
    steps = np.concatenate([np.diff(line.points, axis=0) for line in lines])
    owners = np.repeat(np.arange(len(lines)), [len(line.points) - 1 for line in lines])
    long = steps.any(axis=1)
    return starts[long], steps[long], owners[long]


def _along(steps: Array, spacing: float) -> tuple[Indices, Array]:
    """Points from the start of each segment, at most `spacing` apart: the segment, and the share of it."""
    counts = np.ceil(np.hypot(*steps.T) / spacing).astype(np.int64)
    segment = np.repeat(np.arange(len(steps)), counts)
    rank = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
    return segment, (rank / counts[segment])[:, None]
