"""Release a case's sources into a stored flow, without solving the flow again."""

from __future__ import annotations

import argparse
from pathlib import Path

from feabl.commands import options, solving
from feabl.errors import InputError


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
    from dataclasses import replace

    from feabl.parallel import on_root
    from feabl.readers.probes import read_probes
    from feabl.results.storage import load
    from feabl.simulation import disperse

    flow = on_root(comm, load, arguments.flow)
    if case.probes.file:
        probes = on_root(comm, read_probes, case.probes.file, flow.grid.dim)
        own = {"names": probes.names, "points": probes.points.tolist()}
        flow = replace(flow, summary=flow.summary | {"probes": own})
    given, used = case.to_dict(), ["sources", "dispersion", "maps", *["probes"] * bool(case.probes.file)]
    described = flow.summary["case"] | {table: given[table] for table in used}
    flow = replace(flow, summary=flow.summary | {"case": described})
    result = disperse(case, flow, comm=comm)
    result.save(folder, comm)
    if not arguments.no_report:
        solving.write_report(comm, result, folder)
    print(f"Results are in {folder}")
