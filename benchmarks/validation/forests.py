"""The edge of a spruce forest."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import feabl
from benchmarks.validation.study import Pairs, Study, Verdict, points_of, sample
from feabl.readers.tables import read_table

HEIGHT = 7.5
CROWNS = (0.05, 0.1, 0.15, 0.35, 1.1, 0.9, 0.5, 0.2, 0.15, 0.05, 0.01)


def irvine(data: Path) -> Study:
    """Four masts with three heights each. Speeds are over that at the top of the first."""
    table = read_table(data / "forest_edge_irvine" / "measurements_irvine_1997.csv", ("x_n", "z_n", "u_n"))
    points = HEIGHT * points_of({"x": table["x_n"], "z": table["z_n"]})
    first = np.lexsort((-table["z_n"], table["x_n"]))[0]
    case = feabl.Case(
        domain=feabl.Channel(x=(-300, 700), height=500),
        inflow=feabl.Inflow(speed=6.17, height=2 * HEIGHT),
        ground=feabl.Ground(z0=0.06),
        landuse={"forest": feabl.LandUse(x=(0, 700), height=HEIGHT, cd=0.2, lai=2.15, lad_profile=CROWNS)},
    )

    def judge(result: feabl.Result) -> Verdict:
        computed, measured = (
            speeds / speeds[first] for speeds in (sample(result, points)["u"], table["u_n"])
        )
        errors = np.abs(computed - measured)
        scores = {
            "speed error": errors.mean(),
            "among the trees": errors[(points[:, 0] > 0) & (points[:, 2] < HEIGHT)].mean(),
        }
        return Verdict(scores, (Pairs("speed ratio", computed, measured),))

    return Study(case, judge)
