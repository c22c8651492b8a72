"""Niedzielska and Rohr: design-code profiles of wind and turbulence, and their drift over empty ground."""

import json

import numpy as np
from matplotlib.figure import Figure
from options import options

import feabl

out, refine = options(__doc__)


def drift(z0, inflow, hold=True):
    """The profiles before and after 5 km of empty ground."""
    case = feabl.Case(
        domain=feabl.Channel(x=(0, 5000), height=500),
        inflow=inflow,
        ground=feabl.Ground(z0=z0),
        mesh=feabl.Mesh(refine=refine),
    )
    return feabl.inflow_drift(case.updated({"inflow.hold": hold}))


def intensity(values):
    return 100 * np.sqrt(2 * values["k"] / 3) / values["u"]


# The paper gives neither the exponents nor beta; these are usual for such rough ground.
aloft, low = {"speed": 10, "height": 100}, {"speed": 10, "height": 10}
laws = {
    "log law": drift(0.5, feabl.Inflow(**aloft)),
    "power law": drift(0.5, feabl.Inflow(profile="power-law", exponent=0.25, **aloft)),
    "Deaves-Harris": drift(0.5, feabl.Inflow(profile="deaves-harris", latitude=37, **aloft)),
}
inflows = {
    "ASCE": feabl.Inflow(profile="power-law", exponent=0.22, intensity="asce", beta=5.5, latitude=37, **low),
    "Deaves-Harris": feabl.Inflow(profile="deaves-harris", latitude=37, **low),
    "Yang, default": feabl.Inflow(profile="yang", c1=0, c2=1, **low),
}
held = {name: drift(0.3, inflow) for name, inflow in inflows.items()}

# Yang's k with the log law's U, fitted to the ASCE intensity from 5 m up.
z = np.geomspace(5, 500, 50)
u = 10 * np.log1p(z / 0.3) / np.log1p(10 / 0.3)
target = np.interp(z, held["ASCE"].z, intensity(held["ASCE"].inlet)) / 100
fit = feabl.fit_inflow(z, u, 1.5 * (target * u) ** 2, profile="yang", z0=0.3)
inflows["Yang, fitted"] = fit.inflow
held["Yang, fitted"] = drift(0.3, fit.inflow)
plain = {name: drift(0.3, inflow, hold=False) for name, inflow in inflows.items()}

if feabl.world().rank == 0:
    out.mkdir(parents=True, exist_ok=True)
    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    log_law = laws["log law"]
    band = np.outer([0.95, 1.05], log_law.inlet["u"] / 10)
    left.fill_betweenx(log_law.z / 100, *band, color="0.9", label="log law ± 5 %")
    for name, law in laws.items():
        left.plot(law.inlet["u"] / 10, law.z / 100, label=name)
    for name, profile in held.items():
        right.plot(intensity(profile.inlet), profile.z, label=name)
    left.set(xlabel="U / U(100 m)", ylabel="z / 100 m", title="Velocity, z0 = 0.5 m", ylim=(0, 5))
    right.set(xlabel="I (%)", ylabel="z (m)", title="Intensity, z0 = 0.3 m", xlim=(0, 40), ylim=(0, 500))
    left.legend()
    right.legend()
    figure.savefig(out / "profiles.png")

    figure = Figure(figsize=(10, 5.5), layout="constrained")
    for column, name in zip(figure.subplots(2, 4, sharey=True, sharex="row").T, inflows, strict=True):
        for axes, field, label in zip(column, "uk", ("U (m/s)", "k (m²/s²)"), strict=True):
            axes.plot(held[name].inlet[field], held[name].z, "k", label="inlet")
            axes.plot(held[name].outlet[field], held[name].z, "C1--", label="5 km, held")
            axes.plot(plain[name].outlet[field], plain[name].z, "C0:", label="5 km, plain")
            axes.set(xlabel=label, yscale="log")
        column[0].set_title(name)
    figure.supylabel("z (m)")
    figure.axes[0].legend()
    figure.savefig(out / "drift.png")

    numbers = {
        "speed at 500 m": {name: law.inlet["u"][-1] for name, law in laws.items()},
        "intensity at 100 m": {name: np.interp(100, p.z, intensity(p.inlet)) for name, p in held.items()},
        "fit": fit.parameters | fit.misfit,
        "held": {name: profile.largest for name, profile in held.items()},
        "plain": {name: profile.largest for name, profile in plain.items()},
    }
    (out / "numbers.json").write_text(json.dumps(numbers, indent=1))
    print(fit.toml)
    print("Largest drift in %, plain model (and held):")
    for name in inflows:
        print(
            f"{name:>14}", *(f"{f} {plain[name].largest[f]:.2f} ({held[name].largest[f]:.4f})" for f in "uk")
        )
    print(f"The figures and numbers are in {out}.")
