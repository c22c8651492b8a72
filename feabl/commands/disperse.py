"""Release a case's sources into a stored flow, without solving the flow again."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from feabl.commands import options, solving
from feabl.errors import InputError

if TYPE_CHECKING:
    from feabl.case import Case
    from feabl.results.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_case(parser)
    parser.add_argument(
        "flow", type=Path, metavar="FLOW", help="the output folder of the run that gave the flow"
    )
    options.add_output(parser)


def execute(arguments: argparse.Namespace) -> None:
    case, folder = options.read_case(arguments), arguments.out
    if not case.sources:
        raise InputError(f"{arguments.case} has no [[sources]], so there is nothing to disperse.")
    comm = solving.start()
    solving.check_folder(comm, folder)
    from feabl.parallel import only_on_root
    from feabl.results.storage import write_result
    from feabl.simulation import disperse_on_root

    result = disperse_on_root(comm, case, only_on_root(comm, _flow, case, arguments.flow))
    only_on_root(comm, write_result, result, folder)
    if not arguments.no_report:
        solving.write_report(comm, result, folder)
    print(f"Results are in {folder}")


def _flow(case: Case, folder: Path) -> Result:
    """The stored result, with the case's own sources, maps and probes."""
    from feabl.readers.probes import read_probes
    from feabl.results.storage import load

    flow = load(folder)
    if case.probes.file:
        probes = read_probes(case.probes.file, flow.grid.dim)
        own = {"names": probes.names, "points": probes.points.tolist()}
        flow = replace(flow, summary=flow.summary | {"probes": own})
    given, used = case.to_dict(), ["sources", "dispersion", "maps", *["probes"] * bool(case.probes.file)]
    described = flow.summary["case"] | {table: given[table] for table in used}
    return replace(flow, summary=flow.summary | {"case": described})
