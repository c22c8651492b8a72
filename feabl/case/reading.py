"""Reading a case file, with advice on the slips that people make in TOML."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from feabl.errors import InputError
from feabl.readers.text import read_text

MAX_BYTES = 10_000_000
"""Room for 100,000 buildings; anything larger was passed by mistake."""

_ADVICE = (
    (r"\"[^\"]*\\", "In double quotes a backslash starts an escape. Write paths with /, as in data/dem.tif."),
    ("[\u201c\u201d\u201e\u2018\u2019]", 'The quotes are typographic. Use straight ones: ".'),
    ("[\u2212\u2013\u2014]", "The minus sign is typographic. Use a plain -."),
    ("[\u00a0\u202f\u200b\ufeff]", "The line has a no-break or invisible space. Type it again."),
    (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point, as in 0.06, and no separator for thousands."),
    (r"=.*\[.*;", "Separate the values of a list with commas, and write decimals with a point."),
    (
        r"=.*(?<![\w.])(\.\d|\d+\.(?!\d))",
        "A number needs a digit on both sides of its point, as in 0.5 or 5.0.",
    ),
    (r";\s*$", "Lines do not end with a semicolon."),
    (r"^\s*(//|;|%)", "Comments start with #."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[-+]?[\d.]+\s*[A-Za-z%\u00b0]", "Leave out the unit: all values are in SI units."),
    (r"=\s*[A-Za-z_./]", 'Words and file names need quotes, as in kind = "channel".'),
    (r"^[^=\[]*$", "Write each key as key = value."),
)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(str(error), text)}") from None
    except RecursionError:
        raise InputError(f"{path} is not valid TOML: its brackets nest too deeply") from None


def _advice(message: str, text: str) -> str:
    lines = text.split("\n")
    place = re.search(r"at line (\d+)", message)
    line = lines[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    code = line.partition("#")[0]
    advice = next((words for pattern, words in _ADVICE if re.search(pattern, code)), "")
    if message.startswith(("Cannot overwrite", "Cannot declare")):
        advice = "A key or a table may appear only once."
    return f"\n    {line.strip()[:200]}" + (f"\n  {advice}" if advice else "")
