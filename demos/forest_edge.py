"""Wind from a field into a spruce forest: the Irvine case as Segersson (2017) sets it up, with four masts."""

from pathlib import Path

from options import options

import feabl

out, refine = options(__doc__)
crowns = [0.05, 0.1, 0.15, 0.35, 1.1, 0.9, 0.5, 0.2, 0.15, 0.05, 0.01]  # leaf area density, lowest first
case = feabl.Case(
    domain=feabl.Channel(x=(-300, 700), height=500, top="slip"),
    inflow=feabl.Inflow(speed=6.17, height=15),
    ground=feabl.Ground(z0=0.06),
    landuse={"forest": feabl.LandUse(x=(0, 700), height=7.5, cd=0.2, lai=2.15, lad_profile=crowns)},
    turbulence=feabl.Turbulence(canopy="dalpe-masson", sigma_eps=1.11),
    probes=feabl.Probes(file=Path(__file__).with_name("forest_masts.csv")),
    mesh=feabl.Mesh(refine=refine),
)
result = feabl.solve(case)
result.save(out)
page = feabl.write_report(result, out, drift=feabl.inflow_drift(case))
if feabl.world().rank == 0:
    print(f"The results are in {out}. Open {page} in a browser.")
