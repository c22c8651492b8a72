"""ESRI ASCII grids as people save them, put into the form that GDAL reads correctly.

Left to itself, GDAL takes a word in the body for 0 and a short file for a whole one.
"""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from feabl.errors import InputError
from feabl.readers.numerals import to_number
from feabl.readers.text import MEGABYTE, read_text

MAX_BYTES = 500 * MEGABYTE

_KEY = r"ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|dx|dy|nodata(?:_value)?"
_ENTRY = re.compile(rf"[\s;,]*({_KEY})[ \t;,=:]+([^\s;]*[^\s;,])[ \t;,]*(?:\n|$)", re.IGNORECASE)
_NO_VALUE = re.compile(r"(?<!\S)(?:-?nan|na|n/a|null|\*)(?!\S)", re.IGNORECASE)


def clean_grid(path: Path) -> bytes:
    """The file with a checked header, decimal points, and exactly as many numbers as it promises."""
    text = read_text(path, MAX_BYTES).replace("\u2212", "-").replace("\xa0", " ")
    first = re.search(rf"^[ \t]*(?:{_KEY})\b", text[:10_000], re.IGNORECASE | re.MULTILINE)
    if first is None:
        raise InputError(
            f"{path} is neither a GeoTIFF nor an ESRI ASCII grid, which begins with ncols and nrows. "
            "Convert it, for instance with gdal_translate."
        )
    entries, position = {}, first.start()
    while entry := _ENTRY.match(text, position):
        key = entry[1].lower().replace("centre", "center").removesuffix("_value")
        try:
            entries[key], position = to_number(entry[2], set(), ";"), entry.end()
        except ValueError:
            raise InputError(f"{path}: {entry[1]} is {entry[2]!r}, which is not a number.") from None
    head = _header(entries, path)
    count = int(entries["ncols"]) * int(entries["nrows"])
    body = _body(text[position:], count, path, text.count("\n", 0, position))
    return (head + body + "\n").encode()


def _header(entries: dict[str, float], path: Path) -> str:
    corner = "center" if "xllcenter" in entries else "corner"
    sizes = ("dx", "dy") if "dx" in entries else ("cellsize",)
    keys = ("ncols", "nrows", f"xll{corner}", f"yll{corner}", *sizes)
    for key in keys:
        if not math.isfinite(entries.get(key, math.nan)):
            raise InputError(f"{path}: the header lacks {key}. It needs {', '.join(keys)}.")
        if "ll" + corner not in key and (entries[key] <= 0 or (key[0] == "n" and entries[key] % 1)):
            kind = "a whole number" if key[0] == "n" else "a number"
            raise InputError(f"{path}: {key} is {entries[key]:g}, but must be {kind} above zero.")
    lines = [f"{key} {entries[key]:.17g}\n" for key in keys]
    if "nodata" in entries:
        lines.append(f"NODATA_value {entries['nodata']!r}\n")
    return "".join(lines)


def _body(body: str, count: int, path: Path, lines_above: int) -> str:
    body = body.replace(";", " ").rstrip()
    if "," in body:
        # Commas are decimal marks if the values can be told apart without them.
        decimal = "." not in body and len(body.split()) == count and not re.search(r",\s", body)
        body = body.replace(",", "." if decimal else " ")
    if any(mark in body for mark in "nN*"):
        body = _NO_VALUE.sub("nan", body)
    try:
        found = np.fromstring(body, sep=" ").size if body else 0
    except ValueError:
        raise InputError(f"{path}{_first_word(body, lines_above)} is not a number.") from None
    if found != count:
        raise InputError(
            f"{path} has {found:,} values, but ncols times nrows is {count:,}. "
            "The file is cut short, or its header is wrong."
        )
    return body.lstrip()


def _first_word(body: str, lines_above: int) -> str:
    for number, line in enumerate(body.split("\n"), lines_above + 1):
        for word in line.split():
            try:
                float(word)
            except ValueError:
                return f", line {number}: {word[:30]!r}"
    return ": a value"
