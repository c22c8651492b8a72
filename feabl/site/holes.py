"""Pixels with no data: finding, reporting and filling them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from feabl.arrays import Array, Mask
from feabl.errors import InputError, warn
from feabl.site.window import Window

CLIFF = 30.0
"""Metres. Ground that drops further than this to exactly zero, all along a border, is no coast."""

MAX_SMOOTH = 200_000
"""More missing pixels than this are filled with the nearest value, even in an elevation model."""


def without_holes(window: Window, key: str, fill: bool, smooth: bool) -> Window:
    """The window with every value finite. Holes under the domain are an error unless `fill` is set."""
    holes, what = np.isnan(window.values), "NODATA pixels"
    if smooth and (border := _zero_border(window)).any():
        holes, what = holes | border, "pixels in a border of zeros"
    if not holes.any():
        return window
    if holes.all():
        raise InputError(f"{key}: {window.name} has only NODATA under the domain, {window.plan.extent()}.")
    inside = window.used(holes)
    if inside.any():
        x, y = window.middles(*np.nonzero(inside))
        nearest = np.argmin(np.hypot(x - np.mean(window.plan.x), y - np.mean(window.plan.y)))
        share = inside.sum() / window.used(np.ones_like(holes)).sum()
        place = window.plan.place(x[nearest], y[nearest])
        found = (
            f"{key}: {window.name} has {inside.sum():,} {what} under the domain "
            f"({100 * share:.3g} % of it), the most central at {place}."
        )
        if not fill:
            real = "" if what.startswith("NODATA") else " If the zeros are real, give the file a NODATA tag."
            raise InputError(
                f'{found} Set ground.nodata = "fill" to fill them from their neighbours, '
                f"or keep the domain clear of them.{real}"
            )
        warn(f"{found} They are filled from their neighbours.")
    gentle = smooth and holes.sum() <= MAX_SMOOTH
    return replace(window, values=(_membrane if gentle else _nearest)(window.values, holes))


def _zero_border(window: Window) -> Mask:
    """Zeros that meet the rest in a cliff nearly all the way, as reprojection leaves them."""
    values, none = window.values, np.zeros(window.values.shape, dtype=bool)
    zero = values == 0
    if not zero.any():
        return none
    drops, usual = [], []
    for z, is_zero in ((values, zero), (values.T, zero.T)):
        step = np.abs(z[1:] - z[:-1])
        drops.append(step[(is_zero[1:] != is_zero[:-1]) & np.isfinite(step)])
        usual.append(step[~(is_zero[1:] | is_zero[:-1]) & np.isfinite(step)])
    drop, other = np.concatenate(drops), np.concatenate(usual)
    if not (drop.size and other.size):
        return none
    cliff = np.percentile(drop, 25)
    if cliff < max(CLIFF / 3, 3 * np.percentile(other, 90)):
        return none
    if cliff < CLIFF or window.registration.raster.has_nodata_tag:
        if window.used(zero).any():
            warn(
                f"{window.name} drops to exactly zero in a cliff of {np.median(drop):.0f} m. "
                "If those zeros stand for missing data, set the file's NODATA value to 0."
            )
        return none
    return zero


def _nearest(values: Array, holes: Mask) -> Array:
    from scipy.ndimage import distance_transform_edt

    row, column = distance_transform_edt(holes, return_distances=False, return_indices=True)
    return np.asarray(values[row, column])


def _membrane(values: Array, holes: Mask) -> Array:
    """Each missing value is the mean of its neighbours, which leaves no step and keeps a slope a slope."""
    from scipy.sparse import coo_array, diags_array
    from scipy.sparse.linalg import spsolve

    row, column = np.nonzero(holes)
    count = len(row)
    number = np.full(values.shape, -1)
    number[row, column] = np.arange(count)
    matrix, known = diags_array(np.full(count, 4.0)), np.zeros(count)
    for down, right in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        beside = np.clip(row + down, 0, len(values) - 1), np.clip(column + right, 0, values.shape[1] - 1)
        hole = holes[beside]
        known += np.where(hole, 0, values[beside])
        pairs = (np.flatnonzero(hole), number[beside][hole])
        matrix = matrix - coo_array((np.ones(hole.sum()), pairs), shape=(count, count))
    filled = values.copy()
    filled[row, column] = spsolve(matrix.tocsc(), known)
    return filled
