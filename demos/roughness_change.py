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
    z, fetches = np.geomspace(1, 600, 400), np.geomspace(100, 2500, 25)

    def mast(x):
        return result.sample([(x, height) for height in z])

    def depth(x, name, change):
        """The greatest height at which the shore has changed a field by more than this share."""
        return z[np.sign(change) * (mast(x)[name] / mast(-500)[name] - 1) > abs(change)].max()

    depths = {
        "U is 1 % lower": [depth(x, "u", -0.01) for x in fetches],
        "k is 20 % higher": [depth(x, "k", 0.2) for x in fetches],
    }

    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for x in (-500, 30, 100, 300, 1000, 2500):
        left.semilogy(mast(x)["u"], z, label=f"x = {x} m")
    left.set(xlabel="U (m/s)", ylabel="z (m)")
    for name, values in depths.items():
        power = np.polyfit(np.log(fetches), np.log(values), 1)[0]
        right.loglog(fetches, values, label=name)
        print(f"The layer in which {name} grows as x^{power:.2f}, to {values[-1]:.0f} m after 2.5 km.")
    right.set(xlabel="distance from the shore (m)", ylabel="depth of the internal layer (m)")
    left.legend()
    right.legend()
    figure.savefig(out / "internal_layer.png")
    print(f"The results and the figure are in {out}.")
