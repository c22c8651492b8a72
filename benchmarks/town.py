"""Solve a seeded town of twenty irregular buildings from several directions, with nothing but the defaults.

    python benchmarks/town.py
    mpirun -n 2 python benchmarks/town.py --directions 270 315 --refine 0.7

The exit status is 3 if any run did not converge.
"""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path

import numpy as np
from shapely import Polygon, affinity, box
from shapely.geometry import mapping

if not __package__:
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import feabl
from benchmarks.validation import runs
from feabl.parallel import on_root

PLOTS = ("courtyard", *["pair"] * 4, *["ell"] * 4, *["wedge"] * 2, *["slab"] * 5)
"""Four by four plots. A pair is two buildings that share part of a wall."""
SPACING = 45.0
"""Between the plots' centres, in metres: enough for a street however the buildings are turned."""


def outlines(kind: str, random: np.random.Generator) -> list[Polygon]:
    """The footprints of one plot, round the origin."""
    a, b = random.uniform(10, 13), random.uniform(7, 11)
    whole = box(-a, -b, a, b)
    shapes = {
        "slab": [whole],
        "ell": [whole.difference(box(0, 0, a, b))],
        "wedge": [Polygon([(-a, -b), (a, -b), (a / 3, b), (-a, b / 2)])],
        "pair": [box(-a, -b, 0, b), box(0, -b / 2, a, b)],
        "courtyard": [box(-13, -13, 13, 13).difference(box(-6, -6, 6, 6))],
    }
    return shapes[kind]


def write_town(path: Path, seed: int) -> None:
    random, features = np.random.default_rng(seed), []
    for index, kind in enumerate(random.permutation(PLOTS)):
        east, north = SPACING * (np.array(divmod(index, 4)) - 1.5) + random.uniform(-2, 2, 2)
        angle = random.uniform(0, 360)
        for outline in outlines(kind, random):
            placed = affinity.translate(affinity.rotate(outline, angle, origin=(0, 0)), east, north)
            about = {"name": f"{kind} {len(features) + 1}", "height": round(random.uniform(8, 28), 1)}
            features.append({"type": "Feature", "properties": about, "geometry": mapping(placed)})
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def town_case(footprints: Path, direction: float, refine: float) -> feabl.Case:
    return feabl.Case(
        domain=feabl.Site(),
        inflow=feabl.Inflow(speed=5, height=10, direction=direction),
        ground=feabl.Ground(z0=0.1),
        buildings=(feabl.Building(file=footprints),),
        mesh=feabl.Mesh(refine=refine),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--directions", type=float, nargs="+", default=[0, 110, 225, 270], help="%(default)s")
    parser.add_argument("--refine", type=float, nargs="+", default=[1.0], help="one run for each")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("out", "town"), help="folder for the footprints")
    parser.add_argument("--progress", action="store_true", help="show the solver's steps")
    given, comm, converged = parser.parse_args(), feabl.world(), True
    footprints = given.out / "town.geojson"
    on_root(comm, write_town, footprints, given.seed)
    if comm.rank == 0:
        print(runs.heading("Direction", "Outcome"), flush=True)
    for refine in given.refine:
        for direction in given.directions:
            case = town_case(footprints, direction, refine)
            record = runs.record_of(case, runs.attempt(case, given.progress))
            converged &= record["converged"]
            if comm.rank == 0:
                print(runs.row(f"{direction:g}", record, {}), flush=True)
    parser.exit(0 if converged else 3)


if __name__ == "__main__":
    main()
