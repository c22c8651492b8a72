"""How the speed benchmark turns a ladder of meshes into the time to an accuracy."""

from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture
def arrivals(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return import_module("arrivals")


def ladder(*rungs):
    return [{"seconds": seconds, "error_percent": {"speed": error}} for seconds, error in rungs]


def test_the_time_is_exact_where_the_error_is_a_power_of_it(arrivals):
    rungs = ladder(*((seconds, 9 / seconds**2) for seconds in (1, 2, 5, 10)))
    arrival = arrivals.time_to_reach(rungs, {"speed": 1.0})
    assert (arrival.seconds, arrival.bound) == (pytest.approx(3), "")


def test_a_lucky_coarse_mesh_does_not_count(arrivals):
    rungs = ladder((1, 0.1), (2, 2.0), (8, 0.5))
    assert arrivals.time_to_reach(rungs, {"speed": 1.0}).seconds == pytest.approx(4)


def test_a_ladder_that_does_not_bracket_the_target_gives_a_bound(arrivals):
    early, late = (arrivals.time_to_reach(ladder((2, 0.5), (6, 0.2)), {"speed": aim}) for aim in (1.0, 0.1))
    assert arrivals.format_ratio(early, late) == "at least 3.00"
    assert arrivals.format_ratio(late, early) == "at most 0.33"
    assert arrivals.format_ratio(late, late) == "-"
