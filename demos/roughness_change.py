"""Wind from the sea onto farmland: an internal boundary layer grows from the shore."""

import numpy as np
from matplotlib.figure import Figure
from options import options

import feabl

out, refine = options(__doc__)
sea, land = 0.0002, 0.1
case = feabl.Case(
    domain=feabl.Channel(x=(-500, 3000), height=600),
    inflow=feabl.Inflow(speed=10, height=10),
    ground=feabl.Ground(z0=sea),
    landuse={"farmland": feabl.LandUse(x=(0, 3000), z0=land)},
    mesh=feabl.Mesh(refine=refine),
)
result = feabl.solve(case)
result.save(out)

if feabl.world().rank == 0:
    z, fetches = np.geomspace(1, 600, 400), np.geomspace(20, 2500, 25)

    def mast(x):
        return result.sample([(x, height) for height in z])["u"]

    # The layer ends where the wind is within 1 % of that over the sea.
    depths = [z[np.argmax(mast(x) > 0.99 * mast(-500))] for x in fetches]
    elliott = land * (0.75 + 0.03 * np.log(sea / land)) * (fetches / land) ** 0.8

    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for x in (-500, 30, 100, 300, 1000, 2500):
        left.semilogy(mast(x), z, label=f"x = {x} m")
    left.set(xlabel="U (m/s)", ylabel="z (m)")
    right.loglog(fetches, depths, ".", label="U within 1 % of the sea's")
    right.loglog(fetches, elliott, "k--", label="Elliott's estimate")
    right.set(xlabel="distance from the shore (m)", ylabel="depth of the internal layer (m)")
    left.legend()
    right.legend()
    figure.savefig(out / "internal_layer.png")
    print(f"The layer grows as x^{np.polyfit(np.log(fetches), np.log(depths), 1)[0]:.2f}.")
    print(f"The results and the figure are in {out}.")
