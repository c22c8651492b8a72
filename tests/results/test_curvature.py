"""Sampling between the nodes of a site with terrain."""

from dataclasses import replace

import numpy as np
import pytest

from feabl.mesh.grid import Grid
from feabl.mesh.vertical.extrusion import extrude_lines

from .exact import OFFSET, TOP, Z0, log_law, make, scattered

CURVED = {"derived": {"z0": Z0, "sampling": "curved"}}


def graded(jitter=0.0):
    x, y = 500 * np.sinh(np.linspace(-2, 2, 25)) / np.sinh(2), np.linspace(-300, 300, 17)
    stack, levels = extrude_lines([x, y], 16), np.geomspace(OFFSET + Z0, TOP + Z0, 17) - Z0
    inner = (np.abs(stack.plan) < [499, 299]).all(axis=1, keepdims=True)
    plan = stack.plan + inner * np.random.default_rng(0).uniform(-jitter, jitter, stack.plan.shape)
    height = np.tile(levels, len(plan))
    points = np.column_stack([np.repeat(plan, len(levels), axis=0), height])
    return Grid(stack.cell_type, points, stack.cells, height, OFFSET, stack.boundaries)


def inner_points():
    points = scattered(3, top=50.0) * [0.7, 0.7, 1]
    return points[points[:, 2] > 0.3]


def parabolas(x, y, h):
    bowl = (x / 400) ** 2 + x * y / 1e5 - (y / 300) ** 2 + 0.1 * np.log(h + Z0) ** 2
    return log_law(x, y, h) | {"u": bowl, "w": -bowl, "k": np.exp(bowl)}


@pytest.mark.parametrize("name", ["u", "w", "k"])
def test_parabolas_are_exact_on_a_graded_grid(name):
    points = inner_points()
    found = make(graded(), formula=parabolas, **CURVED).sample(points)
    assert found[name] == pytest.approx(parabolas(*points.T)[name], abs=1e-9)


def test_an_uneven_plan_gains_too():
    points, grid = inner_points(), graded(jitter=5.0)
    straight, curved = (
        np.abs(make(grid, formula=parabolas, **marks).sample(points)["u"] - parabolas(*points.T)["u"]).mean()
        for marks in ({}, CURVED)
    )
    assert curved < straight / 10


def test_the_log_law_stays_exact():
    points = scattered(3)
    found = make(graded(jitter=5.0), **CURVED).sample(points)
    for name in ("u", "k", "epsilon", "nut"):
        assert found[name] == pytest.approx(log_law(*points.T)[name], rel=1e-9)


def test_a_step_does_not_ring():
    def step(x, y, h):
        return log_law(x, y, h) | {"u": 1.0 * ((x > 30) & (y > 10) & (h < 8))}

    found = make(graded(), formula=step, **CURVED).sample(scattered(3, 5000))["u"]
    assert (found.min(), found.max()) == pytest.approx((0, 1), abs=1e-12)


def test_a_result_of_an_earlier_version_is_still_sampled_on_straight_lines():
    grid = graded()
    ends = np.unique(grid.points[:, 0])[3:5]
    points = [(x, 0, grid.height[8]) for x in (*ends, ends.mean())]
    new = make(grid, formula=parabolas, **CURVED)
    first, last, middle = replace(new, summary=make(grid).summary).sample(points)["u"]
    assert middle == pytest.approx((first + last) / 2) and new.sample(points)["u"][2] < middle - 1e-3
