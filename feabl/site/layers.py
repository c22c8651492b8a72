"""A key of `[ground]`, be it a raster, several or a function, as a function of local coordinates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from feabl.arrays import Array
from feabl.case import Ground
from feabl.errors import InputError, warn
from feabl.site.files import Files, paths_of
from feabl.site.holes import without_holes
from feabl.site.plan import Plan
from feabl.site.window import Window, read_window

WATER_Z0 = 0.0002
TALLEST_TREE = 120.0


@dataclass(frozen=True, eq=False)
class Layer:
    """Each pixel holds its value right up to its border, so that a forest's edge stays sharp."""

    key: str
    plan: Plan
    windows: tuple[Window, ...]
    function: Callable[..., Any] | None

    def __call__(self, x: Array, y: Array) -> Array:
        if self.function:
            return evaluate(self.function, self.key, self.plan, x, y)
        return np.asarray(sum(window.nearest(x, y) for window in self.windows))


def read_layer(key: str, ground: Ground, files: Files, plan: Plan) -> Layer | None:
    """None if the case does not have the key."""
    source = getattr(ground, key)
    if source is None:
        return None
    windows = tuple(_checked(window, key) for window in read_windows(key, ground, files, plan))
    return Layer(key, plan, windows, source if callable(source) else None)


def read_windows(key: str, ground: Ground, files: Files, plan: Plan) -> list[Window]:
    """What lies under the domain of each file of a key, with no holes."""
    name, smooth, windows = f"ground.{key}", key == "elevation", []
    for path in paths_of(getattr(ground, key)):
        window = read_window(files.register(path, plan.frame), plan, name, ground.beyond == "extend", smooth)
        windows.append(without_holes(window, name, ground.nodata == "fill", smooth))
    return windows


def evaluate(function: Callable[..., Any], key: str, plan: Plan, x: Array, y: Array, *z: Array) -> Array:
    """Call a user's function on map coordinates, and check what it gives."""
    east, north = plan.frame.to_map(x, y)
    try:
        values = np.broadcast_to(np.asarray(function(east, north, *z), dtype=float), np.shape(east))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"ground.{key} must take NumPy arrays ({'x, y, z' if z else 'x, y'}) and return one of their "
            f"shape; use numpy.where in place of if. It raised: {error}"
        ) from error
    rule, good = "finite", np.isfinite(values)
    if key == "roughness":
        rule, good = "above zero", good & (values > 0)
    elif key not in ("elevation", "landuse"):
        rule, good = "zero or more", good & (values >= 0)
    if not good.all():
        at = np.argmin(good)
        place = plan.place(x.flat[at], y.flat[at]) + "".join(f", z = {height.flat[at]:g}" for height in z)
        raise InputError(f"ground.{key} gives {values.flat[at]:g} at {place}, but must be {rule}.")
    return values


def _checked(window: Window, key: str) -> Window:
    values = window.values
    if key == "landuse":
        return window
    if key != "lai":
        values = values * (window.registration.raster.unit or 1.0)
    # Canopy heights are the difference of two surveys, and so dip a little below zero.
    if (wrong := window.used(values < (-2.0 if key == "canopy_height" else 0.0))).any():
        place = window.plan.place(*map(float, window.middles(*np.argwhere(wrong)[0])))
        raise InputError(
            f"ground.{key}: {window.name} is {values[wrong][0]:g} at {place}, but cannot be negative. "
            "If that stands for missing data, make it the file's NODATA value."
        )
    if key == "roughness":
        if window.used(values == 0).any():
            warn(f"ground.roughness: the zeros in {window.name} are taken as water, with z0 = {WATER_Z0} m.")
        return replace(window, values=np.where(values > 0, values, WATER_Z0))
    limit = TALLEST_TREE if key == "canopy_height" else 20.0
    if (high := window.used(values > limit)).any():
        warn(
            f"ground.{key}: {window.name} reaches {values[high].max():g}, more than any forest. "
            "Check its unit, its scale factor and its NODATA value."
        )
    return replace(window, values=np.maximum(values, 0.0))
