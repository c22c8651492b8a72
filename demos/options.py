"""The command line that all demos share."""

import argparse
import sys
from pathlib import Path


def options(description: str | None) -> tuple[Path, float]:
    """The folder for the results, and the factor on the mesh's cell count along each axis."""
    parser = argparse.ArgumentParser(description=description)
    folder = Path("out", Path(sys.argv[0]).stem)
    parser.add_argument("--out", type=Path, default=folder, help="folder for the results (%(default)s)")
    parser.add_argument("--refine", type=float, default=1.0, help="0.5 halves the cells along each axis")
    given = parser.parse_args()
    return given.out, given.refine
