"""Starting MPI, and raising errors on every rank together so that none is left waiting."""

from __future__ import annotations

import os
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any

from feabl.errors import FeablError

if TYPE_CHECKING:
    from mpi4py import MPI
    from numpy.typing import ArrayLike, NDArray

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def single_threaded() -> None:
    """Ask for one BLAS and OpenMP thread per rank. Libraries read this when they load."""
    for name in _THREAD_COUNTS:
        os.environ.setdefault(name, "1")


@cache
def world() -> MPI.Intracomm:
    """Start MPI and PETSc, once. Call it before importing DOLFINx."""
    single_threaded()
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    _refuse_foreign_launcher(comm.size, MPI.Get_library_version())
    if comm.size > 1:
        _abort_on_uncaught(comm)

    import petsc4py

    # PETSc's handler turns a closed pipe or Ctrl-C into a crash report.
    petsc4py.init(["feabl", "-no_signal_handler"])
    return comm


def on_root[T](comm: MPI.Intracomm, function: Callable[..., T], *args: Any) -> T:
    """Run on rank 0 and return the value on every rank. An exception is raised on every rank."""
    value = only_on_root(comm, function, *args)
    if comm.size == 1:
        return value  # type: ignore[return-value]
    from mpi4py.util import pkl5

    # Protocol 5 sends arrays without a copy, and past MPI's limit of 2 GB.
    shared = pkl5.Intracomm(comm).bcast(value, root=0)
    return value if comm.rank == 0 else shared  # type: ignore[return-value]


def only_on_root[T](comm: MPI.Intracomm, function: Callable[..., T], *args: Any) -> T | None:
    """As `on_root`, but the other ranks get None."""
    with together(comm):
        value = function(*args) if comm.rank == 0 else None
    return value


@contextmanager
def together(comm: MPI.Intracomm) -> Iterator[None]:
    """Guard work that does not communicate: if any rank raises, all raise the lowest rank's error."""
    if comm.size == 1:
        yield
        return
    own: Exception | None = None
    try:
        yield
    except Exception as error:
        own = error
    errors = comm.allgather(None if own is None else _portable(own, comm.rank))
    for rank, sent in enumerate(errors):
        if sent is not None:
            raise own if rank == comm.rank else sent


def fetch(comm: MPI.Intracomm, array: NDArray[Any] | None, indices: ArrayLike) -> NDArray[Any]:
    """`array[indices]`, where only rank 0 has the array and each rank has its own indices."""
    import numpy as np
    from mpi4py.util import pkl5

    big = pkl5.Intracomm(comm)
    wanted = big.gather(np.asarray(indices, dtype=np.int64), root=0) if comm.size > 1 else [indices]
    parts = only_on_root(comm, lambda: [np.asarray(array)[np.asarray(i, dtype=np.int64)] for i in wanted])
    return big.scatter(parts, root=0) if comm.size > 1 else parts[0]


def _portable(error: Exception, rank: int) -> Exception:
    """A copy that survives the trip to other ranks, where the traceback would be lost."""
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    if not isinstance(error, FeablError):
        copy.add_note(f"Raised on rank {rank}:\n" + "".join(traceback.format_tb(error.__traceback__)))
    return copy


def _refuse_foreign_launcher(size: int, library: str) -> None:
    """Another MPI's launcher starts copies that each believe they are alone, and overwrite one another."""
    launched = int(os.environ.get("OMPI_COMM_WORLD_SIZE") or os.environ.get("PMI_SIZE") or 1)
    if launched > 1 and size == 1:
        raise FeablError(
            f"mpirun started {launched} processes, but it belongs to another MPI than "
            f"{library.splitlines()[0]}. Use {Path(sys.executable).with_name('mpirun')}."
        )


def _abort_on_uncaught(comm: MPI.Intracomm) -> None:
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        previous(kind, error, trace)
        sys.stderr.flush()
        comm.Abort(1)

    sys.excepthook = hook
