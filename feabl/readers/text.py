"""The one place where a user's file becomes text."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from feabl.errors import InputError, warn

MEGABYTE = 1_000_000

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
}


def read_text(path: str | Path, limit: int = 100 * MEGABYTE) -> str:
    """The text of a file of at most `limit` bytes, with no byte-order mark and with `\\n` line ends."""
    read_start(path, 0)
    size = Path(path).stat().st_size
    if size > limit:
        raise InputError(
            f"{path} is {size / MEGABYTE:.4g} MB, and the limit for this kind of file is "
            f"{limit / MEGABYTE:.4g} MB. Check that it is the right file, or cut it to what the case needs."
        )
    data = read_start(path, size)
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path} is {kind}, not plain text. Unpack it, or save it as text or CSV.")
    # DOS programs end a file with Ctrl-Z, and some loggers pad it with zeros.
    text = _decode(data, path).rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{path} is a binary file, not plain text. Save it as text in UTF-8.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_start(path: str | Path, count: int) -> bytes:
    """The first bytes of a file on disk. Pipes and devices are refused, since reading one may never end."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, but a file is needed.")
        if not path.exists():
            raise InputError(f"{path} does not exist.{_suggestion(path)}")
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save the data to one.")
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def one_line(name: object) -> str:
    """A name from a file, fit for a message or a table: no line breaks, colours or other controls."""
    return " ".join(re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f]", "", str(name)).split())


def _suggestion(path: Path) -> str:
    import difflib

    names = {other.name.lower(): other.name for other in path.parent.glob("*")}
    close = difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8)
    return f" Did you mean {names[close[0]]}?" if close else ""


def _decode(data: bytes, path: str | Path) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(
                f"{path} begins as {marked.upper()} but is damaged at byte {error.start}. Save it as UTF-8."
            ) from None
        line = data.count(b"\n", 0, error.start) + 1
    if b"\0" not in data:
        # No file says which code page it is in. Numbers and keys are the same in all; only names differ.
        warn(
            f"{path} is not UTF-8 (line {line}), so it is read as Windows-1252. "
            "If names come out wrong, save it as UTF-8."
        )
    mixed = data.decode("utf-8", errors="surrogateescape")  # Parts pasted in from elsewhere may be UTF-8.
    return mixed.translate(
        {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    )


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly Latin text in UTF-16 has a zero in every other byte."""
    even, odd = data[0:400:2], data[1:400:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.1 * len(low):
            return name
    return None
