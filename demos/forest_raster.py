"""A forest edge whose tree heights come from a raster: a young margin, a tall stand and a clearing."""

import numpy as np
from options import options

import feabl

out, refine = options(__doc__)
raster = out / "tree_height.asc"
if feabl.world().rank == 0:
    x = np.arange(-300, 900, 5) + 2.5
    heights = np.where((x < 0) | ((x > 300) & (x < 400)), 0, np.minimum(8 + 0.12 * x, 20))
    out.mkdir(parents=True, exist_ok=True)
    header = f"ncols {len(x)}\nnrows 10\nxllcorner -300\nyllcorner -25\ncellsize 5"
    np.savetxt(raster, np.tile(heights, (10, 1)), fmt="%.2f", header=header, comments="")
feabl.world().barrier()

case = feabl.Case(
    domain=feabl.Channel(x=(-300, 900), height=500),
    inflow=feabl.Inflow(speed=8, height=40),
    ground=feabl.Ground(z0=0.05, canopy_height=raster),
    # A class with no place lies everywhere. Its profile is stretched to the local height of the trees.
    landuse={"pine": feabl.LandUse(lai=3, lad_profile="lalic-mihailovic")},
    mesh=feabl.Mesh(refine=refine),
)
result = feabl.solve(case)
result.save(out)
page = feabl.write_report(result, out)
if feabl.world().rank == 0:
    for name, x in {"field": -250, "stand": 250, "clearing": 390}.items():
        print(f"At 10 m in the {name}: {result.sample([(x, 10)])['speed'][0]:.2f} m/s")
    print(f"The results are in {out}. Open {page} in a browser.")
