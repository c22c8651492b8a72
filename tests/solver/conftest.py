import pytest

from feabl.parallel import world

world()


@pytest.fixture
def edge():
    """The tables of a small forest edge."""
    return {
        "domain": {"kind": "channel", "x": [-100.0, 200.0], "height": 100.0},
        "inflow": {"speed": 6.0, "height": 15.0},
        "ground": {"z0": 0.1},
        "landuse": {"wood": {"x": [0.0, 200.0], "height": 8.0, "lai": 2.0}},
    }
