"""The benchmark cases as whole, timed `feabl run` processes."""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

type Values = dict[str, list[float]]  # quantity: its value at each probe
type Errors = dict[str, float]  # quantity: percent


@dataclass(frozen=True)
class Run:
    """One solve on one mesh."""

    refine: float
    cells: int
    iterations: int
    seconds: float
    cpu_seconds: float
    values: Values


def read_json(path: Path) -> Any:
    return json.loads(path.read_text())


def read_rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def errors(values: Values, reference: Values, wind: float | None = None) -> Errors:
    """In percent: the largest relative difference of each quantity.

    Where the flow separates a probe can stand in still air. Given a `wind` speed, the error is therefore the
    root mean square of the differences, over that speed or, for k, over the reference's mean.
    """
    found = {}
    for quantity, exact in reference.items():
        pairs = list(zip(values[quantity], exact, strict=True))
        if wind:
            scale = wind if quantity == "speed" else fmean(exact)
            found[quantity] = 100 * fmean((a - b) ** 2 for a, b in pairs) ** 0.5 / scale
        else:
            found[quantity] = 100 * max(abs(a / b - 1) for a, b in pairs)
    return found


def executable(name: str) -> str:
    """A program of this Python environment, or else one on PATH."""
    found = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    if not found:
        raise RuntimeError(f"{name} not found")
    return found


def run_feabl(name: str, work: Path, refine: float, ranks: int, degree: int | None) -> Run:
    out, log = work / "feabl", work / "feabl.log"
    shutil.rmtree(out, ignore_errors=True)
    command = [executable("mpirun"), "-n", str(ranks)] if ranks > 1 else []
    command += [executable("feabl"), "run", str(work / f"{name}.toml"), "--out", str(out), "--no-report"]
    command += ["--set", f"mesh.refine={refine}"]
    if degree:
        command += ["--set", f"mesh.degree={degree}"]
    # An installed package has its bytecode, and is not translated anew for each run.
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    with log.open("w") as stream:
        start = time.perf_counter()
        child = subprocess.Popen(command, env=environment, stdout=stream, stderr=stream)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        raise RuntimeError(f"feabl ended with status {os.waitstatus_to_exitcode(status)}, see {log}")
    summary, rows = read_json(out / "summary.json"), read_rows(out / "probes.csv")
    values = {quantity: [float(row[quantity]) for row in rows] for quantity in ("speed", "k")}
    return Run(
        refine, summary["cells"], summary["iterations"], seconds, usage.ru_utime + usage.ru_stime, values
    )
