"""The steps that the solving commands share: start, check the folder, solve, save, report."""

from __future__ import annotations

import gc
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from feabl.errors import FeablError, InputError, NotConvergedError, warn

if TYPE_CHECKING:
    from mpi4py import MPI

    from feabl.case import Case
    from feabl.results.result import Result
    from feabl.run.drift import Drift


def start() -> MPI.Intracomm:
    """Load the solver. Do it after reading the case, so that a typing error is reported at once."""
    from feabl.parallel import world

    comm = world()
    import_module("feabl.simulation")
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
    return comm


def check_folder(comm: MPI.Intracomm, folder: Path) -> None:
    from feabl.parallel import only_on_root
    from feabl.results.storage import check_writable

    only_on_root(comm, check_writable, folder)


def solve_into(
    comm: MPI.Intracomm, case: Case, folder: Path, *, resume: bool, report: bool, measured: Path | None = None
) -> Result:
    """Solve and save. A state that did not converge is saved apart, and its checkpoint is kept."""
    from feabl.parallel import only_on_root
    from feabl.results.storage import drop_checkpoint
    from feabl.simulation import solve

    try:
        result = solve(case, comm=comm, checkpoint=folder, resume=resume)
    except NotConvergedError as error:
        if error.result is None:
            raise
        kept = error.result.save(folder, comm)
        if report:
            write_report(comm, error.result, folder)
        what = "The flow, which did converge," if error.result.converged else "The last, unconverged state"
        raise NotConvergedError(f"{error}\n{what} is in {kept}") from None
    drift = _drift(comm, case) if report else None
    result = replace(result, summary=result.summary | {"drift": drift and drift.largest})
    result.save(folder, comm)
    only_on_root(comm, drop_checkpoint, folder)
    if report:
        write_report(comm, result, folder, drift, measured)
    return result


def write_report(
    comm: MPI.Intracomm,
    result: Result,
    folder: Path,
    drift: Drift | None = None,
    measured: Path | None = None,
) -> None:
    """The result is already saved, so a report that fails is only a warning."""
    from feabl.parallel import only_on_root

    def write() -> None:
        from feabl.report import write_report
        from feabl.results.compare import compare

        try:
            comparison = compare(result, measured) if measured else None
        except InputError as error:
            comparison = None
            warn(f"the report lacks the measurements: {error}")
        print(f"Report: {write_report(result, folder, comparison, drift)}")

    try:
        only_on_root(comm, write)
    except Exception as error:
        warn(f"the results are saved, but the report could not be written: {_reason(error)}")


def _drift(comm: MPI.Intracomm, case: Case) -> Drift | None:
    from feabl.simulation import inflow_drift

    if case.domain.kind == "column":
        return None
    print("Solving the inflow over empty ground, and drawing the report.")
    try:
        return inflow_drift(case, comm=comm)
    except Exception as error:
        warn(f"the report lacks the inflow's drift: {_reason(error)}")
        return None


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, FeablError) else f"{type(error).__name__}: {error}"
