"""OpenFOAM's file format. Long lists are binary, which it reads and writes several times faster."""

import re
from pathlib import Path

import numpy as np

from .cases import Array


def write(path: Path, body: str, kind: str = "dictionary") -> None:
    """Write a file of the given OpenFOAM class."""
    path.parent.mkdir(parents=True, exist_ok=True)
    form = "ascii" if kind == "dictionary" else "binary"
    header = f"FoamFile {{ version 2.0; format {form}; class {kind}; object {path.name}; }}"
    path.write_bytes(f"{header}\n{body}\n".encode("latin-1"))


def format_list(values: Array) -> str:
    """A list of scalars (one axis) or vectors (two axes), with a character for each byte."""
    return f"{len(values)}\n({np.asarray(values, dtype=float).tobytes().decode('latin-1')})"


def format_field(values: Array) -> str:
    return f"nonuniform List<{'scalar' if values.ndim == 1 else 'vector'}> {format_list(values)}"


def read_list(path: Path) -> Array:
    """The first long list in a file, one row per mesh point or cell."""
    content = path.read_bytes()
    start = re.search(rb"\n(\d+)\s*\(", content)
    if not start:
        raise RuntimeError(f"{path} holds no list")
    count, width = int(start[1]), 3 if re.search(rb"class\s+\w*[vV]ector", content[: start.start()]) else 1
    return np.frombuffer(content, float, count * width, start.end()).reshape(count, width).copy()
