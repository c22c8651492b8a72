"""Solve a case for several wind directions, with one table for all.

Directions that are already done, for the same case and input files, are skipped.
"""

from __future__ import annotations

import argparse
import csv
import math
import sys
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from feabl.commands import groups, options, series, solving
from feabl.commands.terminal import if_killed, speaking
from feabl.errors import FeablError, InputError, NotConvergedError, warn

if TYPE_CHECKING:
    from mpi4py import MPI

    from feabl.case import Case

TABLE = "sweep.csv"
_MOST_DIRECTIONS = 720
_NEAR = 30.0
"""Degrees, up to which another direction's flow was measured to be a better start than none."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_case(parser)
    parser.add_argument(
        "--directions",
        type=directions,
        required=True,
        metavar="LIST",
        help="degrees the wind comes from: START:STOP:STEP without STOP itself, or 0,90,225, or both",
    )
    options.add_output(parser)
    parser.add_argument(
        "--groups",
        type=int,
        metavar="N",
        help="solve at most N directions at a time (default: as many as the ranks and the memory allow)",
    )
    parser.add_argument("--cold", action="store_true", help="start no direction from the flow of another")


def directions(text: str) -> list[float]:
    found: list[float] = []
    for part in text.split(","):
        values = options.numbers(part, ":")
        if len(values) == 3 and values[2] > 0 and 0 < (values[1] - values[0]) / values[2] <= _MOST_DIRECTIONS:
            start, stop, step = values
            found += [start + step * index for index in range(math.ceil((stop - start) / step - 1e-9))]
        elif len(values) == 1:
            found += values
        else:
            raise argparse.ArgumentTypeError(
                f"'{part}' must be a direction, or START:STOP:STEP rising in at most {_MOST_DIRECTIONS} steps"
            )
    return list(dict.fromkeys(round(value % 360, 3) % 360 for value in found))


def execute(arguments: argparse.Namespace) -> int:
    base, out = options.read_case(arguments), arguments.out
    cases = {direction: _turned(base, direction) for direction in arguments.directions}
    with if_killed(series.STOPPED):
        comm = solving.start()
        from feabl.parallel import on_root, only_on_root
        from feabl.results.folder import refuse_foreign, try_writing

        if arguments.groups is not None and not 1 <= arguments.groups <= comm.size:
            raise InputError(
                f"--groups {arguments.groups} must be from 1 to the number of ranks, {comm.size}."
            )
        only_on_root(comm, try_writing, out)
        only_on_root(comm, refuse_foreign, out, [TABLE])
        digests = on_root(comm, series.file_digests, base)
        sweep = _Sweep(comm, base, cases, digests, out, not arguments.no_report, not arguments.cold)
        sweep.solve(arguments.groups)
    failures = sweep.failures
    if failures:
        print(f"No result for the wind from {', '.join(f'{each:g}' for each in cases if each in failures)}.")
    print(f"{len(cases) - len(failures)} of {len(cases)} directions are done. The table is {out / TABLE}")
    return min((status for _, status in failures.values()), default=0)


@dataclass
class _Sweep:
    comm: MPI.Intracomm
    base: Case
    cases: dict[float, Case]
    digests: dict[str, str]
    out: Path
    report: bool
    reuse: bool
    done: set[float] = field(default_factory=set)
    failures: dict[float, tuple[str, int]] = field(default_factory=dict)

    def solve(self, most: int | None) -> None:
        """All directions, on at most so many groups of ranks."""
        from feabl.parallel import on_root

        self.done = set(on_root(self.comm, _finished, self.out, self.base, self.digests))
        left = [direction for direction in self.cases if direction not in self.done]
        if self.comm.size == 1 or len(left) < 2:
            self._round([list(self.cases)])
            return
        most = most or groups.most_groups(self.comm, self.cases[left[0]])
        self._round([[direction for direction in self.cases if direction in self.done]])
        for shares in groups.rounds(left, most):
            self._round(shares)

    def _round(self, shares: list[list[float]]) -> None:
        """Each group solves its share. The table has one writer, so it hears of the others at the end."""
        from feabl.parallel import only_on_root
        from feabl.run.preparation import noting

        number, group = groups.split(self.comm, len(shares))
        if len(shares) > 1:
            print(f"Solving {len(shares)} directions at a time.")
        notes = list[str]()
        for direction in shares[number]:
            labelled = len(shares) > 1 and group.rank == 0
            voice = speaking(f"[{direction:g}] ") if labelled else nullcontext()
            with voice, noting(notes) if number else nullcontext():
                self._direction(group, direction)
            if number == 0:
                only_on_root(group, _write_table, self.out, self.base, self.digests, self.failures)
        if len(shares) > 1:
            for done, failures, unseen in self.comm.allgather((self.done, self.failures, notes)):
                self.done |= done
                self.failures |= failures
                for note in unseen:
                    warn(note)
            only_on_root(self.comm, _write_table, self.out, self.base, self.digests, self.failures)

    def _direction(self, group: MPI.Intracomm, direction: float) -> None:
        print(f"Wind from {direction:g} ({list(self.cases).index(direction) + 1} of {len(self.cases)})")
        case, folder = self.cases[direction], _folder(self.out, direction)
        inputs = series.fingerprint(case, self.digests)
        try:
            series.run_unless_done(group, case, folder, inputs, self.report, self._neighbour(direction))
            self.done.add(direction)
        except FeablError as error:
            word = "not converged" if isinstance(error, NotConvergedError) else "failed"
            self.failures[direction] = word, error.status
            if group.rank == 0:
                print(f"error: wind from {direction:g}: {error}", file=sys.stderr)

    def _neighbour(self, direction: float) -> Path | None:
        """The nearest direction that is done, if it is near enough. Only a site turns with the wind."""
        if not (self.reuse and self.done and self.base.domain.kind == "site"):
            return None
        gap, nearest = min((abs((other - direction + 180) % 360 - 180), other) for other in self.done)
        return _folder(self.out, nearest) if gap < _NEAR + 1e-6 else None


def _turned(case: Case, direction: float) -> Case:
    return case.updated({"inflow.direction": direction})


def _folder(out: Path, direction: float) -> Path:
    return out / f"from_{direction:07.3f}".rstrip("0").rstrip(".")


def _finished(out: Path, base: Case, digests: dict[str, str]) -> list[float]:
    """Also those of earlier sweeps, so that adding a direction does not shorten the table."""
    found = []
    for folder in out.glob("from_*"):
        try:
            direction = float(folder.name.removeprefix("from_"))
            inputs = series.fingerprint(_turned(base, direction), digests)
        except ValueError:
            continue
        if folder == _folder(out, direction) and series.progress_of(folder, inputs) == "done":
            found.append(direction)
    return found


def _write_table(
    out: Path, base: Case, digests: dict[str, str], failures: dict[float, tuple[str, int]]
) -> None:
    """The rows of each probes.csv; a direction that failed, or has no probes, gets one row."""
    from feabl.results.folder import publish

    status = dict.fromkeys(_finished(out, base, digests), "converged")
    done = {direction: _folder(out, direction) / "probes.csv" for direction in status}
    status |= {direction: word for direction, (word, _) in failures.items() if direction not in done}

    def rows(direction: float) -> list[list[str]]:
        if direction not in done:
            return [[]]
        with done[direction].open(encoding="utf-8", newline="") as stream:
            return list(csv.reader(stream))

    def write(new: Path) -> None:
        header = rows(min(done))[0] if done else []
        with (new / TABLE).open("w", encoding="utf-8", newline="") as stream:
            writer = csv.writer(stream, lineterminator="\n")
            writer.writerow(["direction", "status", *header])
            for direction in sorted(status):
                for row in rows(direction)[1:] or [[""] * len(header)]:
                    writer.writerow([f"{direction:g}", status[direction], *row])

    publish(out, "sweep", write, replaces=("sweep",))
