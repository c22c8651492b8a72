"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = {"", "-", "--", "\u2013", "\u2014", "?", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
_ORDINARY = re.compile(r"-?\d{1,30}(?:\.\d*)?(?:[eE][-+]?\d\d?)?")
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""1,234 is a thousand and more to some, and little more than one to others."""
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' \u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_DASHES = str.maketrans("\u2212\u2013", "--")


def is_number(cell: str) -> bool:
    text = _tidy(cell)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell uses beyond doubt."""
    marks = set()
    for cell in cells:
        if "," in cell or ("." in cell and "." not in marks):
            text = _tidy(cell)
            if _EITHER.fullmatch(text):
                continue
            if _PLAIN.fullmatch(text):
                marks.add("," if "," in text else ".")
            elif (match := _GROUPED.fullmatch(text)) and match[2]:
                marks.add(match[2])
    return marks


def to_number(cell: str, marks: set[str], separator: str) -> float:
    """NaN for a missing value. The `marks` of the other cells, and the separator, settle what 1,234 means.

    Raises ValueError with the end of a sentence about the cell.
    """
    if cell.lower() in _MISSING:
        return math.nan
    if "," not in marks and _ORDINARY.fullmatch(cell):
        return float(cell)
    text = _tidy(cell)
    if _EITHER.fullmatch(text):
        if "." in text:
            doubt = marks == {","}
        elif marks == {"."} and separator != ";":
            return float(text.replace(",", ""))
        else:
            doubt = "." in marks or not (marks or separator == ";")
        if doubt:
            raise ValueError(
                "which could have a decimal mark or a thousands separator. "
                "Use decimal points throughout, and no thousands separators"
            )
    if _PLAIN.fullmatch(text):
        value = float(text.replace(",", ".").replace("d", "e"))
        if math.isfinite(value):
            return value
    elif match := _GROUPED.fullmatch(text):
        return float(text.replace(match[1], "").replace(",", "."))
    raise ValueError("which is not a number. Units belong in the header, and remarks after a #")


def _tidy(cell: str) -> str:
    if not cell.isascii() and not any(sign.isdigit() and not sign.isdecimal() for sign in cell):  # Not 10².
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    return cell.strip().removeprefix("'").lower()
