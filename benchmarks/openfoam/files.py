"""OpenFOAM's ASCII file format."""

from pathlib import Path

import numpy as np

from .cases import Array


def write(path: Path, body: str, kind: str = "dictionary") -> None:
    """Write a file of the given OpenFOAM class."""
    path.parent.mkdir(parents=True, exist_ok=True)
    header = f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}"
    path.write_text(f"{header}\n{body}\n")


def format_list(values: Array, repeat: int = 1) -> str:
    """A list of scalars (one axis) or vectors (two axes), `repeat` times over."""
    line = "{:.10g}\n" if values.ndim == 1 else "({:.10g} {:.10g} {:.10g})\n"
    rows = "".join(line.format(*row) for row in values.reshape(len(values), -1).tolist())
    return f"{len(values) * repeat}\n(\n{rows * repeat})"


def read_list(path: Path) -> Array:
    """The first long list in a file, one row per mesh point or cell."""
    body = path.read_text().split("\n(\n", 1)[1].split("\n)", 1)[0]
    numbers = np.array(body.replace("(", "").replace(")", "").split(), dtype=float)
    return numbers.reshape(body.count("\n") + 1, -1)
