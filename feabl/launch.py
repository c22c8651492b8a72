"""How this process was launched, and what has to be settled before MPI and NumPy load."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable
from functools import cache
from types import TracebackType
from typing import TYPE_CHECKING

from feabl.errors import FeablError

if TYPE_CHECKING:
    from mpi4py import MPI

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_GRACE = 2.0
"""Seconds for which a failed rank waits to learn whether all the others failed with it."""
_FAILED = 32749
"""A message tag that nothing else is likely to use."""


def prepare_process() -> None:
    """Ask for one BLAS and OpenMP thread, which libraries read as they load, and guard a parallel script."""
    for name in _THREAD_COUNTS:
        os.environ.setdefault(name, "1")
    if launched()[1] > 1:
        stop_all_on_uncaught()


def launched() -> tuple[int, int]:
    """This process's rank and the number of processes, according to the launcher."""
    for rank, size in _LAUNCHERS:
        if os.environ.get(rank, "").isdecimal() and os.environ.get(size, "").isdecimal():
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


def yield_if_crowded() -> None:
    """MPICH's waiting ranks spin, which starves the working ones where ranks outnumber cores."""
    ranks = os.environ.get("MPI_LOCALNRANKS", "")
    # Ask the launcher's cores, since a rank may be bound to a single one.
    if ranks.isdecimal() and sys.platform == "linux" and int(ranks) > len(os.sched_getaffinity(os.getppid())):
        os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")


def refuse_foreign_launcher(library: str, size: int | None) -> None:
    """Under another MPI's launcher every process believes it is alone, and they overwrite one another.

    `size` is the number of ranks that the library sees, or None before it has started.
    """
    open_mpi = "OMPI_COMM_WORLD_SIZE" in os.environ
    if (open_mpi and "MPICH" in library) or (size == 1 and launched()[1] > 1):
        own = os.path.join(os.path.dirname(sys.executable), "mpirun")
        # Open MPI 5 speaks only PMIx; MPICH and its kin speak PMI-2.
        srun = f", or srun --mpi={'pmix' if 'Open MPI' in library else 'pmi2'}"
        raise FeablError(
            f"feabl was started by {"Open MPI's mpirun" if open_mpi else 'a launcher'} that does not match "
            f"its MPI library ({' '.join(library.splitlines()[0].split())}), so the processes cannot work "
            f"together. Use {own if os.path.exists(own) else 'the mpirun of that library'}"
            f"{srun if 'SLURM_PROCID' in os.environ else ''}."
        )


@cache
def stop_all_on_uncaught() -> None:
    """Without this, a rank that raises waits in MPI_Finalize for ranks that are waiting for it."""
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        report_once(lambda: previous(kind, error, trace), 1)

    sys.excepthook = hook


def report_once(report: Callable[[], object], status: int) -> None:
    """Have one of the failed ranks report. Return if all ranks failed; abort the job if only some did."""
    mpi = sys.modules.get("mpi4py.MPI")
    if not mpi or not mpi.Is_initialized() or mpi.Is_finalized() or mpi.COMM_WORLD.size == 1:
        if launched()[0] > 0 and "OMPI_COMM_WORLD_SIZE" in os.environ:
            time.sleep(_GRACE)  # Open MPI ends the job once rank 0 has reported and left.
        report()
        return
    comm = mpi.COMM_WORLD
    everyone = _all_failed(comm)
    if comm.rank == 0 or not everyone:
        report()
    sys.stdout.flush()
    sys.stderr.flush()
    if not everyone:
        time.sleep(0.1)  # The launcher drops output that it has not forwarded when the job aborts.
        comm.Abort(status)


def _all_failed(comm: MPI.Intracomm) -> bool:
    """A roll call at rank 0. It is point to point, since healthy ranks may be inside a collective call."""
    # Later ranks wait longer, so the first that failed aborts the job before the others speak.
    deadline = time.monotonic() + _GRACE + 0.25 * min(comm.rank, 16)

    def heard(source: int) -> bool:
        while not comm.iprobe(source, _FAILED):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.002)
        return bool(comm.recv(source=source, tag=_FAILED))

    if comm.rank > 0:
        request = comm.isend(True, 0, _FAILED)
        return heard(0) and request.Wait()
    if not all(heard(rank) for rank in range(1, comm.size)):
        return False
    for rank in range(1, comm.size):
        comm.send(True, rank, _FAILED)
    return True
