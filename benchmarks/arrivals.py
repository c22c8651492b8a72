"""When each code reaches an accuracy, as a table and as a figure."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from timed import Errors

type Targets = dict[str, tuple[Errors, ...]]

CODES = {"feabl": "feabl", "openfoam": "OpenFOAM"}
CLOCKS = {"seconds": "wall", "cpu_seconds": "CPU"}


@dataclass(frozen=True)
class Arrival:
    """The time to reach a target; "at most" if the coarsest mesh meets it, "over" if the finest does not."""

    seconds: float
    bound: Literal["", "at most", "over"] = ""


def time_to_reach(rungs: list[dict[str, Any]], target: Errors, clock: str = "seconds") -> Arrival:
    """Interpolate, log-log, where the ladder meets the target for good: a lucky coarse mesh is not enough."""
    seconds = [rung[clock] for rung in rungs]
    excess = [max(rung["error_percent"][q] / limit for q, limit in target.items()) for rung in rungs]
    misses = [i for i, ratio in enumerate(excess) if ratio > 1]
    if not misses:
        return Arrival(seconds[0], "at most")
    i = misses[-1]
    if i == len(rungs) - 1:
        return Arrival(seconds[i], "over")
    fraction = math.log(excess[i]) / math.log(excess[i] / max(excess[i + 1], 1e-12))
    return Arrival(seconds[i] * (seconds[i + 1] / seconds[i]) ** fraction)


def format_ratio(ours: Arrival | None, theirs: Arrival | None) -> str:
    """OpenFOAM's time over feabl's, as a bound where a ladder does not bracket the target."""
    if not ours or not theirs or (ours.bound and ours.bound == theirs.bound):
        return "-"
    bound = ""
    if ours.bound == "at most" or theirs.bound == "over":
        bound = "at least "
    elif ours.bound or theirs.bound:
        bound = "at most "
    return f"{bound}{theirs.seconds / ours.seconds:.2f}"


def table(results: dict[str, Any], targets: Targets, clock: str = "seconds") -> str:
    """Markdown: the time each code takes to reach each target."""
    lines = ["| Case | Error | feabl, s | OpenFOAM, s | OpenFOAM / feabl |", "| --- " * 5 + "|"]
    for name, codes in results.items():
        for target in targets[name]:
            arrivals = [
                time_to_reach(codes[c]["rungs"], target, clock) if c in codes else None for c in CODES
            ]
            times = [f"{a.bound} {a.seconds:.2f}".strip() if a else "not run" for a in arrivals]
            accuracy = ", ".join(f"{limit:g} % in {quantity}" for quantity, limit in target.items())
            lines.append(f"| {' | '.join([name, accuracy, *times, format_ratio(*arrivals)])} |")
    return "\n".join(lines) + "\n"


def draw(results: dict[str, Any], targets: Targets, path: Path, clock: str = "seconds") -> None:
    """Error against time, one panel per case and quantity, with the targets as dotted lines."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    panels = [(name, quantity) for name in results for quantity in targets[name][0]]
    rows, columns = math.ceil(len(panels) / 3), min(len(panels), 3)
    figure = Figure(figsize=(3.4 * columns, 3.4 * rows), layout="constrained")
    for number, (name, quantity) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        for code, result in results[name].items():
            points = [(rung[clock], rung["error_percent"][quantity]) for rung in result["rungs"]]
            axes.loglog(*zip(*points, strict=True), "C0o-" if code == "feabl" else "C1s-", label=CODES[code])
        for target in targets[name]:
            axes.axhline(target[quantity], color="grey", linestyle=":")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
        axes.set(title=name, xlabel=f"{CLOCKS[clock]} time, s", ylabel=f"error in {quantity}, %")
    figure.axes[0].legend(frameon=False)
    figure.savefig(path, dpi=130)
