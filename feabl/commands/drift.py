"""Show how much a case's inflow would change over empty ground."""

from __future__ import annotations

import argparse

from feabl.commands import options, solving
from feabl.commands.terminal import print_table, short

_MOST_ROWS = 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_case(parser)


def execute(arguments: argparse.Namespace) -> None:
    case = options.read_case(arguments)
    comm = solving.start()
    import numpy as np

    from feabl.simulation import inflow_drift

    drift = inflow_drift(case, comm=comm)
    rows = np.unique(np.linspace(0, len(drift.z) - 1, _MOST_ROWS).round().astype(int))
    columns = {"z": drift.z[rows].tolist()}
    for name, inlet in drift.inlet.items():
        columns[f"inlet {name}"] = inlet[rows].tolist()
        columns[f"{name} drift %"] = [
            f"{100 * ratio - 100:+.3f}" for ratio in (drift.outlet[name] / inlet)[rows]
        ]
    print_table(columns)
    largest = ", ".join(f"{name} {short(value)} %" for name, value in drift.largest.items())
    print(f"Largest drift at any height: {largest}")
