"""How much of a Newton step is taken."""

import numpy as np
import pytest
from mpi4py import MPI

from feabl.solver.pseudo_time import PseudoTime


@pytest.mark.parametrize(("cfl", "taken"), [(1e3, 0.3), (1.0, 1.0)], ids=["long time step", "short"])
def test_a_step_that_grows_at_a_long_time_step_is_scaled_down_to_the_last(cfl, taken):
    time = PseudoTime(MPI.COMM_SELF, 3, 10.0, cfl, np.ones(4))
    for size in (0.3, 3.0):
        step = np.zeros((4, 6))
        step[:, -2:] = size
        assert time.adapt(time.measure(step), True)
        time.limit(step)
    assert step[:, -2:] == pytest.approx(taken)
