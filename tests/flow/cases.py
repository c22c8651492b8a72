"""The cases that the flow tests vary, and the few ways in which they look at a result."""

import warnings

import numpy as np

import feabl

KAPPA, C_MU, VISCOSITY = 0.41, 0.09, 1.5e-5

EMPTY = feabl.Case(
    domain=feabl.Channel(x=(0, 5000), height=300),
    inflow=feabl.Inflow(speed=10, height=10),
    ground=feabl.Ground(z0=0.1),
)

TREES = {
    "height": 7.5,
    "lai": 2.15,
    "lad_profile": (0.05, 0.1, 0.15, 0.35, 1.1, 0.9, 0.5, 0.2, 0.15, 0.05, 0.01),
}
FOREST = feabl.Case(
    domain=feabl.Channel(x=(-300, 700), height=500, top="slip"),
    inflow=feabl.Inflow(speed=6.17, height=15),
    ground=feabl.Ground(z0=0.06),
    landuse={"forest": feabl.LandUse(x=(0, 700), **TREES)},
)
SEGERSSON = {"turbulence.canopy": "dalpe-masson"}
MASTS = np.array([(x, 0, z) for x in (-45.75, 0, 27, 108.75) for z in (3.75, 7.5, 15)])

COARSE = {"mesh.degree": 1, "mesh.refine": 0.4}
"""For properties that hold on any mesh."""


def solved(case, changes=None):
    """Small domains keep the tests quick, so feabl's warnings about them are left to the summary."""
    with warnings.catch_warnings(action="ignore", category=feabl.FeablWarning):
        return feabl.solve(case.updated(changes or {}), progress=False)


def mast(result, x, z, y=0.0):
    return result.sample(np.column_stack(np.broadcast_arrays(x, y, z)))


def log_law(z, z0, speed=10.0, height=10.0):
    friction = KAPPA * speed / np.log1p(height / z0)
    return {
        "u": friction / KAPPA * np.log1p(z / z0),
        "k": friction**2 / C_MU**0.5 + 0 * z,
        "epsilon": friction**3 / (KAPPA * (z + z0)),
    }


def departure(found, expected, names=("u", "k", "epsilon")):
    """The largest relative difference in any of the fields, in per cent. NaN if a sample is missing."""
    return 100 * float(np.max([np.abs(found[name] / expected[name] - 1) for name in names]))


def difference(one, other, points=MASTS):
    """The largest differences between two results, in per cent: of velocity, over the top speed, and of k."""
    a, b = one.sample(points), other.sample(points)
    velocity = np.max([np.abs(a[name] - b[name]) for name in "uvw"]) / b["speed"].max()
    return np.array([100 * velocity, departure(a, b, ["k"])])


def write_raster(path, function, x, y, size):
    """An ESRI ASCII grid of `function` at the middles of its pixels."""
    east, north = (np.arange(low + size / 2, high, size) for low, high in (x, y))
    head = f"ncols {len(east)}\nnrows {len(north)}\nxllcorner {x[0]}\nyllcorner {y[0]}\ncellsize {size}"
    np.savetxt(path, function(*np.meshgrid(east, north[::-1])), fmt="%.12g", header=head, comments="")
    return path
