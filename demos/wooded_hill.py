"""A south-westerly wind over a hill with a wood on its north-eastern side, in 3D."""

import numpy as np
from options import options

import feabl

out, refine = options(__doc__)


def hill(x, y):
    return 60 * np.exp(-(x**2 + y**2) / 220**2)


def trees(x, y):
    return np.where(np.hypot(x - 170, y - 170) < 180, 18.0, 0.0)


case = feabl.Case(
    domain=feabl.Site(upwind=1000, downwind=1500, width=1800, height=700, focus=400),
    inflow=feabl.Inflow(speed=8, height=10, direction=225),
    ground=feabl.Ground(z0=0.03, elevation=hill, canopy_height=trees),  # or the paths of rasters
    landuse={"wood": feabl.LandUse(lai=4, lad_profile="lalic-mihailovic")},
    maps=feabl.Maps(heights=[10, 50]),
    mesh=feabl.Mesh(refine=refine),
)
result = feabl.solve(case)
result.save(out)
page = feabl.write_report(result, out)
if feabl.world().rank == 0:
    for name, place in {"upwind": (-650, -650), "on the top": (0, 0), "in the wood": (170, 170)}.items():
        print(f"At 10 m {name}: {result.sample([(*place, 10)])['speed'][0]:.2f} m/s")
    print(f"The results and GeoTIFF maps are in {out}. Open {page} in a browser.")
