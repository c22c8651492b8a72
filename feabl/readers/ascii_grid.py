"""ESRI and Surfer grids in text, as people save them.

GDAL would take a word in the body for 0, and a short file for a whole one.
"""

from __future__ import annotations

import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feabl.arrays import Array
from feabl.errors import InputError
from feabl.readers.numerals import to_number
from feabl.readers.text import MEGABYTE, read_text

MAX_BYTES = 500 * MEGABYTE

_KEY = r"ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|dx|dy|nodata(?:_value)?"
_ENTRY = re.compile(rf"[\s;,]*({_KEY})[ \t;,=:]+([^\s;]*[^\s;,])[ \t;,]*(?:\n|$)", re.IGNORECASE)
_NO_VALUE = re.compile(r"(?<!\S)(?:-?nan|na|n/a|null|\*)(?!\S)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class TextGrid:
    """`values` has its northern row first, and `corner` is the outer one in the south-west."""

    kind: str
    values: Array
    corner: tuple[float, float]
    size: tuple[float, float]
    nodata: float | None


def read_grid(path: Path) -> TextGrid:
    """With a checked header, and exactly as many numbers as it promises."""
    text = read_text(path, MAX_BYTES).replace("\u2212", "-").replace("\xa0", " ")
    if first := re.search(rf"^[ \t]*(?:{_KEY})\b", text[:10_000], re.IGNORECASE | re.MULTILINE):
        return _esri(text, first.start(), path)
    if first := re.search(r"^[ \t]*DSAA\b[ \t;,]*\n", text[:10_000], re.IGNORECASE | re.MULTILINE):
        return _surfer(text, first.end(), path)
    raise InputError(
        f"{path} is neither a GeoTIFF nor an ESRI ASCII grid, which begins with ncols and nrows, nor a "
        "Surfer grid or a WAsP .map file. Convert it, for instance with gdal_translate."
    )


def parse_numbers(body: str, path: Path, lines_above: int) -> Array:
    """Numbers with decimal points, between blanks."""
    try:
        # Before 2.3, NumPy only warns where it meets a word.
        with warnings.catch_warnings(action="error", category=DeprecationWarning):
            return np.fromstring(body, sep=" ") if body and not body.isspace() else np.empty(0)
    except (ValueError, DeprecationWarning):
        raise InputError(f"{path}{_first_word(body, lines_above)} is not a number.") from None


def _esri(text: str, position: int, path: Path) -> TextGrid:
    entries = {}
    while entry := _ENTRY.match(text, position):
        key = entry[1].lower().replace("centre", "center").removesuffix("_value")
        try:
            entries[key], position = to_number(entry[2], set(), ";"), entry.end()
        except ValueError:
            raise InputError(f"{path}: {entry[1]} is {entry[2]!r}, which is not a number.") from None
    corner = "center" if "xllcenter" in entries else "corner"
    sizes = ("dx", "dy") if "dx" in entries else ("cellsize",)
    keys = ("ncols", "nrows", f"xll{corner}", f"yll{corner}", *sizes)
    for key in keys:
        if not math.isfinite(entries.get(key, math.nan)):
            raise InputError(f"{path}: the header lacks {key}. It needs {', '.join(keys)}.")
        if "ll" + corner not in key and (entries[key] <= 0 or (key[0] == "n" and entries[key] % 1)):
            kind = "a whole number" if key[0] == "n" else "a number"
            raise InputError(f"{path}: {key} is {entries[key]:g}, but must be {kind} above zero.")
    columns, rows, west, south = (entries[key] for key in keys[:4])
    dx, dy, inset = entries[sizes[0]], entries[sizes[-1]], 0.5 * (corner == "center")
    values = _body(text, position, int(columns * rows), "ncols times nrows", path).reshape(int(rows), -1)
    south_west = west - inset * dx, south - inset * dy
    return TextGrid("an ESRI ASCII grid", values, south_west, (dx, dy), entries.get("nodata"))


def _surfer(text: str, position: int, path: Path) -> TextGrid:
    """Four lines give the counts of nodes, and the ranges of x, y and the values. Rows run from the south."""
    head = re.compile(r"(?:\s*\S.*\n){4}").match(text, position)
    end = head.end() if head else len(text)
    columns, rows, west, east, south, north, _, _ = _body(text[:end], position, 8, "a Surfer header", path)
    if not (min(columns, rows) > 1 and columns % 1 == rows % 1 == 0 and west < east and south < north):
        raise InputError(
            f"{path}: the header gives {columns:g} by {rows:g} nodes over x = {west:.10g} to {east:.10g} and "
            f"y = {south:.10g} to {north:.10g}. It needs two or more each way, and rising ranges."
        )
    dx, dy = (east - west) / (columns - 1), (north - south) / (rows - 1)
    values = _body(text, end, int(columns * rows), "columns times rows", path).reshape(int(rows), -1)
    return TextGrid("a Surfer grid", values[::-1], (west - dx / 2, south - dy / 2), (dx, dy), None)


def _body(text: str, start: int, count: int, promise: str, path: Path) -> Array:
    body = text[start:].replace(";", " ").rstrip()
    if "," in body:
        # Commas are decimal marks if the values can be told apart without them.
        decimal = "." not in body and len(body.split()) == count and not re.search(r",\s", body)
        body = body.replace(",", "." if decimal else " ")
    if any(mark in body for mark in "nN*"):
        body = _NO_VALUE.sub("nan", body)
    values = parse_numbers(body, path, text.count("\n", 0, start))
    if values.size != count:
        raise InputError(
            f"{path} has {values.size:,} values, but {promise} is {count:,}. "
            "The file is cut short, or its header is wrong."
        )
    return values


def _first_word(body: str, lines_above: int) -> str:
    for number, line in enumerate(body.split("\n"), lines_above + 1):
        for word in line.split():
            try:
                float(word)
            except ValueError:
                return f", line {number}: {word[:30]!r}"
    return ": a value"
