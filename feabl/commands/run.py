"""Solve a case, and write its results and report."""

from __future__ import annotations

import argparse
from pathlib import Path

from feabl.commands import options, solving
from feabl.commands.terminal import if_killed
from feabl.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_case(parser)
    options.add_output(parser)
    parser.add_argument("--resume", action="store_true", help="go on from the checkpoint in DIR")
    parser.add_argument(
        "--measured", type=Path, metavar="FILE", help="measurements to compare with in the report"
    )


def execute(arguments: argparse.Namespace) -> None:
    case, folder, measured = options.read_case(arguments), arguments.out, arguments.measured
    if measured and arguments.no_report:
        raise InputError("--measured adds to the report, so it cannot go with --no-report.")
    with if_killed("feabl was stopped. Add --resume to the command to go on from the last checkpoint."):
        comm = solving.start()
        solving.check_folder(comm, folder)
        if measured:
            from feabl.parallel import only_on_root
            from feabl.readers.tables import header

            only_on_root(comm, header, measured)
        report = not arguments.no_report
        solving.solve_into(comm, case, folder, resume=arguments.resume, report=report, measured=measured)
    if comm.size > 1:
        from feabl.parallel import SERIAL

        print(f"Rank 0 worked alone for {SERIAL.seconds:.2f} s.")
    print(f"Results are in {folder}")
