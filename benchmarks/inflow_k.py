"""How much the wind behind a ridge and a hedge depends on the inflow's k, under one and the same log law.

python benchmarks/inflow_k.py
"""

import numpy as np

import feabl

FRICTION, C_MU = 0.5, 0.09
FACTORS = (1.0, 0.5, 2.0)
OBSTACLES = {
    "Ridge, 40 m high and 400 m wide": (
        {"ground.elevation": lambda x, y: 40 * np.cos(np.pi / 2 * np.clip(x / 200, -1, 1)) ** 2},
        [(0, 10), (200, 10), (600, 10)],
    ),
    "Hedge, 10 m high and 5 m deep, LAI 4": (
        {"landuse.hedge": {"x": (0, 5), "height": 10, "lai": 4}},
        [(50, 5), (100, 5), (300, 5)],
    ),
}


def speeds(changes: dict[str, object], points: list[tuple[int, int]], factor: float) -> np.ndarray:
    """Over the inflow's at the same height, with `factor` times the k of Richards and Hoxey."""
    k = factor * FRICTION**2 / C_MU**0.5
    case = feabl.Case(
        domain=feabl.Channel(x=(-1000, 2000), height=600),
        inflow=feabl.Inflow(profile="parente", friction_velocity=FRICTION, a=0, b=k),
        ground=feabl.Ground(z0=0.03),
    )
    result = feabl.solve(case.updated(changes), progress=False)
    return result.sample(points)["u"] / result.sample([(-1000, z) for _, z in points])["u"]


if __name__ == "__main__":
    print("| Obstacle | x, z (m) |", " | ".join(f"k times {factor:g}" for factor in FACTORS), "|")
    for name, (changes, points) in OBSTACLES.items():
        columns = np.array([speeds(changes, points, factor) for factor in FACTORS])
        for (x, z), row in zip(points, columns.T, strict=True):
            print(f"| {name} | {x}, {z} |", " | ".join(f"{value:.2f}" for value in row), "|")
