"""Arrays from Python, wherever a case takes a function."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from feabl.arrays import Array
from feabl.errors import InputError


class Gridded:
    """A function of map coordinates, given by its values at the nodes of a grid.

    `values[i, j]` belongs to `(x[i], y[j])`, and with heights `z` above the ground, `values[i, j, k]` to
    `(x[i], y[j], z[k])`. An axis along which nothing varies is None, and `values` then lacks it.
    Beyond the grid the edge value goes on, except above the last `z`, where it is zero.
    """

    def __init__(
        self,
        x: ArrayLike | None,
        y: ArrayLike | None,
        values: ArrayLike,
        z: ArrayLike | None = None,
        method: Literal["linear", "nearest"] = "linear",
    ) -> None:
        from scipy.interpolate import RegularGridInterpolator

        given = {"x": x, "y": y, "z": z}
        self._axes = {name: np.array(axis, dtype=float) for name, axis in given.items() if axis is not None}
        data = np.array(values, dtype=float)
        for name, axis in self._axes.items():
            if (
                axis.ndim != 1
                or axis.size < 2
                or not ((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all())
            ):
                raise InputError(f"Gridded: {name} must be two or more coordinates in order, or None.")
        shape = tuple(axis.size for axis in self._axes.values())
        if data.shape != shape or not shape:
            names = ", ".join(self._axes)
            raise InputError(f"Gridded: values has the shape {data.shape}, but ({names}) make {shape}.")
        if not np.isfinite(data).all():
            raise InputError(f"Gridded: {np.sum(~np.isfinite(data))} of the values are NaN or infinite.")
        self._interpolate = RegularGridInterpolator(tuple(self._axes.values()), data, method=method)

    def __call__(self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0) -> Array:
        point = dict(zip("xyz", np.broadcast_arrays(x, y, z), strict=True))
        inside = [np.clip(point[name], axis.min(), axis.max()) for name, axis in self._axes.items()]
        values = self._interpolate(np.stack(inside, axis=-1)).reshape(point["x"].shape)
        return np.where(point["z"] > self._axes["z"].max(), 0.0, values) if "z" in self._axes else values

    def __repr__(self) -> str:
        return f"Gridded({', '.join(f'{axis.size} {name}' for name, axis in self._axes.items())})"
