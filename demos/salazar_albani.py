"""Salazar and Albani (2022): Parente's inflow through the empty CEDVAL A1-1 wind tunnel."""

import numpy as np
from matplotlib.figure import Figure
from options import options

import feabl

out, refine = options(__doc__)
default = feabl.Case(
    domain=feabl.Channel(x=(0, 4), height=1),
    inflow=feabl.Inflow(profile="parente", friction_velocity=0.377, a=-0.0346, b=0.4906),
    ground=feabl.Ground(z0=0.0007),
    turbulence=feabl.Turbulence(kappa=0.413, viscosity=0),
    mesh=feabl.Mesh(refine=refine),
)
paper = default.updated(
    {
        "domain.top": "shear",
        "ground.wall": "prescribed",
        "turbulence.sigma_eps": "wall",
        "mesh.wall_offset": 0.0025,
    }
)
grid = {"cells": [round(400 * refine), round(71 * refine)], "degree": 1, "wall_offset": 0.0025}
cases = {
    "default": default,
    "paper": paper,
    "paper_grid": paper.updated({"mesh": grid}),
    "sigma_1.3": paper.updated({"turbulence.sigma_eps": 1.3}),
    "plain": paper.updated({"inflow.hold": False, "ground.wall": "log-law", "turbulence.sigma_eps": 1.3}),
}
results = {}
for name, case in cases.items():
    results[name] = feabl.solve(case)
    results[name].save(out / name)

z = np.geomspace(0.0025, 1, 200)
labels = {"k": "k (m²/s²)", "epsilon": "ε (m²/s³)", "nut": "eddy viscosity (m²/s)", "u": "U (m/s)"}


def station(name, x):
    return results[name].sample([(x, height) for height in z])


def draw(file, title, curves):
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for axes, (field, label) in zip(figure.subplots(1, 4, sharey=True), labels.items(), strict=True):
        for index, (legend, values) in enumerate(curves.items()):
            axes.plot(values[field], z, "--" if index else "k", label=legend)
        axes.set(xlabel=label, xscale="log" if field == "epsilon" else "linear")
    figure.axes[0].set(ylabel="z (m)", ylim=(0, 1))
    figure.axes[-1].legend()
    figure.suptitle(title)
    figure.savefig(out / file)


if feabl.world().rank == 0:
    titles = {
        "default": "feabl's own wall and top",
        "paper": "The paper's wall and top",
        "paper_grid": "The paper's wall and top, on {} x {} cells".format(*grid["cells"]),
        "plain": "The plain k-ε model",
    }
    for name, title in titles.items():
        draw(f"{name}.png", title, {f"x = {x} m": station(name, x) for x in range(5)})
    sigma = {name: results[name].summary["derived"]["sigma_eps"] for name in ("sigma_1.3", "paper")}
    outlets = {f"σε = {value:.2f}": station(name, 4) for name, value in sigma.items()}
    draw("sigma_eps.png", "At the outlet", {"inlet": station("paper", 0)} | outlets)

    print(f"Eq. 17 gives sigma_eps = {sigma['paper']:.3f}.")
    print("Largest change from inlet to outlet in %, at any height (and below 0.5 m):")
    for name in cases:
        inlet, outlet = station(name, 0), station(name, 4)
        change = {field: 100 * np.abs(outlet[field] / inlet[field] - 1) for field in labels}
        print(f"{name:>11}", *(f"{f} {c.max():.3f} ({c[z < 0.5].max():.3f})" for f, c in change.items()))
    print(f"The results and figures are in {out}.")
