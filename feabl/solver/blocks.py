"""PETSc's block matrices, seen as NumPy arrays.

PETSc cannot multiply block matrices, and a scalar copy would take more memory than all else together. So the
coarse operators are summed from the blocks where they lie. petsc4py does not wrap the three functions that
reach them, but they belong to PETSc's public C interface.
"""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from feabl.arrays import Array


def block_matrix(comm: MPI.Intracomm, size: int, offsets: NDArray[Any], columns: NDArray[Any]) -> PETSc.Mat:
    """An assembled matrix of zeros, with a block at each entry of this rank's rows of a graph in CSR form."""
    rows = (len(offsets) - 1) * size, None
    pattern = offsets.astype(PETSc.IntType), columns.astype(PETSc.IntType)
    return PETSc.Mat().createBAIJ((rows, rows), size, csr=pattern, comm=comm)


@contextmanager
def block_values(matrix: PETSc.Mat, counts: tuple[int, int]) -> Iterator[list[Array]]:
    """The blocks that couple this rank's nodes to its own and to other ranks' nodes, each in CSR order."""
    handles, size = [ctypes.c_void_p(matrix.handle)], matrix.getBlockSize() ** 2
    if matrix.getType() == PETSc.Mat.Type.MPIBAIJ:
        parallel, handles = handles[0], [ctypes.c_void_p(), ctypes.c_void_p()]
        _call("MatMPIBAIJGetSeqBAIJ", parallel, *map(ctypes.byref, handles), None)
    pointers = [ctypes.POINTER(ctypes.c_double)() for _ in handles]
    views = [np.empty((0, size)), np.empty((0, size))]
    for i, (handle, pointer) in enumerate(zip(handles, pointers, strict=True)):
        _call("MatSeqBAIJGetArray", handle, ctypes.byref(pointer))
        if counts[i]:
            views[i] = np.ctypeslib.as_array(pointer, (counts[i], size))
    try:
        yield views
    finally:
        for handle, pointer in zip(handles, pointers, strict=True):
            _call("MatSeqBAIJRestoreArray", handle, ctypes.byref(pointer))


def _call(name: str, *arguments: Any) -> None:
    if code := getattr(_library(), name)(*arguments):
        raise PETSc.Error(code)


@cache
def _library() -> ctypes.CDLL:
    # Looking through petsc4py's own module finds the very PETSc that it is linked to.
    return ctypes.CDLL(PETSc.__file__)
