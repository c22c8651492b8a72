"""Wind round one block, twice as high as it is wide. The site sizes itself."""

import numpy as np
from options import options

import feabl

out, refine = options(__doc__)
width = 20
case = feabl.Case(
    domain=feabl.Site(),
    inflow=feabl.Inflow(speed=5, height=10),
    ground=feabl.Ground(z0=0.1),
    buildings=[feabl.Building(x=(-width, 0), y=(-width / 2, width / 2), height=2 * width)],
    maps=feabl.Maps(heights=[2]),
    mesh=feabl.Mesh(refine=refine),
)
result = feabl.solve(case)
result.save(out)
page = feabl.write_report(result, out)
if feabl.world().rank == 0:
    x = np.linspace(0.01, 8, 800) * width
    backward = x[result.sample([(behind, 0, 2) for behind in x])["u"] < 0]
    print(f"At 2 m the air flows backward for {backward.max(initial=0) / width:.1f} widths behind the block.")
    print(f"The results and GeoTIFF maps are in {out}. Open {page} in a browser.")
