"""The points at which the user wants the answer."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feabl.arrays import Array
from feabl.readers.tables import read_table


@dataclass(frozen=True, eq=False)
class Probes:
    """Named points, in the order of their file."""

    names: list[str]
    points: Array
    """Rows of map x, map y and height above the ground; NaN for an axis that the file need not give."""


def read_probes(path: str | Path, dim: int) -> Probes:
    """Read z, with x from 2D on and y in 3D. A probe with no name is called by its place in the file."""
    needed = {1: ("z",), 2: ("x", "z"), 3: ("x", "y", "z")}[dim]
    table = read_table(path, needed, text=("name",))
    if spare := [axis for axis in "xy" if axis not in needed]:
        table |= read_table(path, (), spare, missing=True)
    count = len(table["z"])
    names = [str(name) or str(number) for number, name in enumerate(table.get("name", [""] * count), 1)]
    return Probes(names, np.column_stack([table.get(axis, np.full(count, np.nan)) for axis in "xyz"]))
