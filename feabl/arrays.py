"""Names for the kinds of array that the packages hand to one another."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Geometries = NDArray[np.object_]
"""Shapely's."""
Mask = NDArray[np.bool_]
Points = tuple[Array, Array]
"""x and y."""
