"""What the map in `ground.landuse` holds under the domain, and whether every code has a class."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

import numpy as np

from feabl.errors import InputError, warn
from feabl.readers.account import took
from feabl.readers.numerals import is_number
from feabl.readers.text import one_line
from feabl.site.cover import Cover
from feabl.site.layers import Layer
from feabl.site.patches import Patches

_LISTED = 12


def check_codes(cover: Cover, path: Path | None) -> None:
    """`path` is the map's file, if it is no function."""
    layer = cover.layers.get("landuse")
    unknown = _in_layer(cover, layer) if layer else _in_patches(cover, cover.coded) if cover.coded else {}
    if unknown:
        _report(cover, unknown, path.name if path else "the function")
    if path:
        numbers = cover.index(*cover.plan.nudged(*cover.plan.lattice(128)))
        for number, count in Counter(numbers.tolist()).most_common():
            land, name = cover.lands[number], [*cover.classes, "with no class"][number]
            z0 = f"z0 = {land.z0:g} m" if land.z0 else "the ground's z0"
            trees = f", under trees of {land.height:g} m" if land.height else ""
            took(path, f"{100 * count / len(numbers):.3g} % {name}: {z0}{trees}")


def _in_layer(cover: Cover, layer: Layer) -> dict[str, float]:
    """The share of the area that each unknown code has."""
    known = [code for land in cover.lands for code in land.codes]
    codes = layer(*cover.plan.nudged(*cover.plan.lattice(500)))
    met = Counter(codes[~np.isin(codes, known)].tolist())
    for window in layer.windows:
        met.update(dict.fromkeys(window.values[window.used(~np.isin(window.values, known))].tolist(), 0))
    return {f"{code:g}": count / len(codes) for code, count in met.items()}


def _in_patches(cover: Cover, patches: Patches) -> dict[str, float]:
    found = patches.at(*cover.plan.nudged(*cover.plan.lattice(200)))
    met = Counter(patches.codes[index] for index in found[found >= 0])
    unknown = (patches.codes[index] for index in np.flatnonzero(patches.classes < 0))
    return {one_line(code): met[code] / len(found) for code in unknown}


def _report(cover: Cover, shares: dict[str, float], where: str) -> None:
    codes = sorted(shares, key=lambda code: -shares[code])
    listed = ", ".join(
        f"{code} ({f'{100 * shares[code]:.3g}' if shares[code] >= 1e-4 else 'under 0.01'} % of the area)"
        for code in codes[:_LISTED]
    )
    more = f" and {len(codes) - _LISTED} more" if len(codes) > _LISTED else ""
    some = "codes" if len(codes) > 1 else "a code"
    found = f"ground.landuse: {where} has {some} with no class: {listed}{more}."
    if not cover.coded and any(float(code) % 1 for code in codes):
        raise InputError(f"{found} Codes are whole numbers: resample a map of classes by nearest value.")
    if cover.default < 0:
        table = f"NAME] table with code = {codes[0]}" if is_number(codes[0]) else f"{codes[0]}] table"
        raise InputError(f"{found} Add a [landuse.{table}.")
    warn(f"{found} The default class, {list(cover.classes)[cover.default]}, is used there.")
