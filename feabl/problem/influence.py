"""Where a held inflow gives way to the standard model: in, near and behind canopies and buildings.

The weight depends on the geometry alone, so it adds nothing to the nonlinearity, and a hill's speed-up does
not switch the turbulence model.
"""

from __future__ import annotations

import numpy as np

from feabl.arrays import Array
from feabl.problem.approach import Horizontal

FADE = 1.5
"""Obstacle heights over which the weight rises from 0 to 1, upwind, beside and above."""
WAKE = (4.0, 16.0)
"""Obstacle heights downwind at which it starts to rise, and has risen."""


def undisturbed_weight(places: Array, obstacles: Array, heading: Horizontal) -> Array:
    """1 far from every obstacle and 0 at one. `obstacles` has rows of x, y and the height there."""
    from scipy.spatial import KDTree

    plan, column = np.unique(places[:, 0] + 1j * places[:, 1], return_inverse=True)
    distance = np.ones(len(places))
    # Obstacles are grouped by height, each group within a factor of 1.4.
    groups = np.floor(2 * np.log2(obstacles[:, 2].max() / obstacles[:, 2]))
    for group in np.unique(groups):
        members = obstacles[groups == group]
        height, tree = members[:, 2].max(), KDTree(members[:, :2])
        beside = np.ones(len(plan))
        for behind in np.arange(0.0, WAKE[1], 0.25):
            upwind = plan - behind * height * heading
            gap = tree.query(np.column_stack([upwind.real, upwind.imag]), distance_upper_bound=FADE * height)[
                0
            ]
            recovery = max(behind - WAKE[0], 0.0) / (WAKE[1] - WAKE[0])
            beside = np.minimum(beside, np.hypot(gap / (FADE * height), recovery))
        above = np.maximum(places[:, 2] - height, 0.0) / (FADE * height)
        distance = np.minimum(distance, np.hypot(beside[column], above))
    return distance**2 * (3 - 2 * distance)
