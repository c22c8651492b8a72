"""Solves that several files look at."""

import pytest

from .cases import COARSE, FOREST, SEGERSSON, solved


@pytest.fixture(scope="session")
def forest():
    """The forest edge with every default."""
    return solved(FOREST)


@pytest.fixture(scope="session")
def segersson():
    """With the canopy model of Segersson's case."""
    return solved(FOREST, SEGERSSON)


@pytest.fixture(scope="session")
def coarse_forest():
    return solved(FOREST, COARSE)
