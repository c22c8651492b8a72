"""Seeded towns with what real footprints have: yards, shared walls, slivers, bends and slopes."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import shapely
from shapely import Polygon, affinity, box

import feabl

Random = np.random.Generator
Houses = list[tuple[Polygon, float]]
REFINEMENTS = (0.3, 0.5, 0.4, 0.7, 0.3, 0.4, 0.5, 1.0)


def terrace(random: Random, x: tuple[float, float], y: tuple[float, float], height: float) -> Houses:
    """A row along x. Neighbours share a wall, overlap a little, or leave a sliver between them."""
    count = max(round((x[1] - x[0]) / random.uniform(11, 22)), 1)
    houses = []
    for west, east in pairwise(np.linspace(*x, count + 1)):
        gap, setback = random.choice([0.0, 0.0, 0.05, 0.4, -0.2]), random.choice([0.0, 0.0, 0.3, 1.5])
        houses.append(
            (box(west + gap, y[0] + setback, east, y[1]), height * random.choice([1, 1, 0.75, 1.25]))
        )
    return houses


def perimeter(random: Random, a: float, b: float, height: float) -> Houses:
    """Separate houses round a closed yard."""
    depth = random.uniform(9, 12)
    rows = terrace(random, (-a, a), (-b, depth - b), height) + terrace(
        random, (-a, a), (b - depth, b), height
    )
    return rows + [(box(x, depth - b, x + depth, b - depth + 1.5), height) for x in (-a, a - depth)]


def courtyards(random: Random, a: float, b: float, height: float) -> Houses:
    """One footprint, with a yard that a wing reaches into, and a light well."""
    depth = random.uniform(8, 11)
    yard = box(depth - a, depth - b, a - depth, b - depth) - box(-3, -b, 4, random.uniform(-3, 4))
    return [(box(-a, -b, a, b) - yard - box(3 - a, -2, 6 - a, 2), height)]


def rows(random: Random, a: float, b: float, height: float) -> Houses:
    return [house for y in (-b, b - 10) for house in terrace(random, (-a, a), (y, y + 10), 0.6 * height)]


def tower(random: Random, a: float, b: float, height: float) -> Houses:
    """Square or round, on a podium."""
    radius = random.uniform(8, 12)
    shaft = (
        box(-radius, -radius, radius, radius)
        if random.random() < 0.5
        else shapely.Point(0, 0).buffer(radius, 6)
    )
    return [(box(-a, -b, 0.6 * a, 0.5 * b), 0.4 * height), (shaft, height * random.uniform(1.8, 3))]


def odd_shapes(random: Random, a: float, b: float, height: float) -> Houses:
    """An L, a wedge in its corner, and a shed."""
    ell, wedge = box(-a, -b, a, b) - box(12 - a, 12 - b, a, b), Polygon([(0, 0), (a, 18 - b), (a - 3, b)])
    return [(ell, height), (wedge, height * random.uniform(0.5, 1.4)), (box(14 - a, b - 5, 19 - a, b), 3.5)]


BLOCKS: tuple[Callable[[Random, float, float, float], Houses], ...] = (
    perimeter,
    perimeter,
    courtyards,
    rows,
    tower,
    odd_shapes,
)


def houses_of(random: Random, mirrored: bool, curved: bool) -> Houses:
    """Blocks on a grid of streets. A mirrored town has a street, or a row of yards, along y = 0."""
    a, b, street = random.uniform(22, 32), random.uniform(19, 25), random.uniform(8, 18)
    along, height, on_axis = int(random.integers(2, 4)), random.uniform(12, 22), random.random() < 0.5
    across = [0.5, -0.5] if not mirrored else [0.0] if on_axis else [0.5]
    houses: Houses = []
    for i, j in product(np.arange(along) - (along - 1) / 2, across):
        block = BLOCKS[random.integers(len(BLOCKS))](random, a, b, height * random.uniform(0.7, 1.3))
        houses += [(affinity.translate(p, i * (2 * a + street), j * (2 * b + street)), h) for p, h in block]
    if mirrored:
        half = [(part, h) for p, h in houses for part in shapely.get_parts(p & box(-1e4, 0, 1e4, 1e4))]
        houses = [(affinity.scale(p, 1, s, origin=(0, 0)), h) for p, h in half if p.area > 4 for s in (1, -1)]
    if curved:
        radius = random.uniform(130, 300)

        def bend(xy: np.ndarray) -> np.ndarray:
            turned = (radius + xy[:, 1]) * 1j * np.exp(-1j * xy[:, 0] / radius)
            return np.column_stack([turned.real, turned.imag - radius])

        houses = [(shapely.transform(shapely.segmentize(p, 15), bend), h) for p, h in houses]
    return houses


def random_town(seed: int, footprints: Path) -> tuple[feabl.Case, str]:
    """The case, and its traits in words. It writes the footprints."""
    random = np.random.default_rng([4, seed])
    mirrored, curved, sloping = seed % 5 == 0, seed % 5 in (1, 3), seed % 3 == 1
    features = [
        {"type": "Feature", "properties": {"height": round(height, 1)}, "geometry": polygon.__geo_interface__}
        for polygon, height in houses_of(random, mirrored, curved)
    ]
    footprints.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    ground: dict[str, object] = {"z0": float(random.choice([0.03, 0.1, 0.3]))}
    if sloping:
        rise, east, north = random.uniform(10, 25), *random.uniform(-120, 120, 2) * [1, not mirrored]
        ground["elevation"] = lambda x, y: rise * np.exp(-((np.hypot(x - east, y - north) / 130) ** 2))
    direction = 270.0 if mirrored else math.floor(random.uniform(0, 360))
    refine = REFINEMENTS[seed % len(REFINEMENTS)]
    case = feabl.Case(
        domain=feabl.Site(),
        inflow=feabl.Inflow(speed=random.uniform(2, 12), height=10, direction=direction),
        ground=ground,
        buildings=(feabl.Building(file=footprints),),
        mesh=feabl.Mesh(refine=refine),
    )
    traits = ["mirrored"] * mirrored + ["curved"] * curved + ["sloping"] * sloping
    return case, ", ".join([f"{len(features)} footprints", *traits, f"refine {refine:g}"])
