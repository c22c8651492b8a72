"""Handing arrays to C."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray


def address(array: NDArray[Any] | None, dtype: Any = np.float64) -> ctypes.c_void_p:
    """Never of a copy, which would be freed too soon or lose what C writes."""
    if array is None:
        return ctypes.c_void_p()
    if array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"a kernel needs a contiguous array of {np.dtype(dtype)}, not of {array.dtype}")
    return ctypes.c_void_p(array.ctypes.data)
