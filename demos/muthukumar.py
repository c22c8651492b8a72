"""Muthukumar and others: the fully developed half channel, as an inflow that needs no holding."""

import numpy as np
from matplotlib.figure import Figure
from options import options

import feabl

out, refine = options(__doc__)
u_tau, z0, kappa, viscosity, depth = 0.374, 0.00075, 0.4187, 1.5e-5, 1.0
case = feabl.Case(
    domain=feabl.Column(height=depth, forcing="pressure"),
    inflow=feabl.Inflow(friction_velocity=u_tau),
    ground=feabl.Ground(z0=z0, wall="prescribed"),
    turbulence=feabl.Turbulence(kappa=kappa, sigma_k=1, sigma_eps=1, viscosity=viscosity),
    mesh=feabl.Mesh(refine=refine, wall_offset=0.002),
)
result = feabl.solve(case)
result.save(out)
channel = {"domain": {"kind": "channel", "x": [0, 20], "height": depth}, "inflow.profile": "column"}
drift = feabl.inflow_drift(case.updated(channel))

if feabl.world().rank == 0:
    # The mean stress of each layer: its change of U over its resistance, the integral of dz/(nu + nu_t).
    levels = np.sort(result.grid.height)
    inside = np.linspace(levels[:-1], levels[1:], 41)
    resistance = 1 / (viscosity + result.sample(inside.ravel())["nut"].reshape(inside.shape))
    total = np.trapezoid(resistance, inside, axis=0)
    middle = np.trapezoid(inside * resistance, inside, axis=0) / total
    stress = np.diff(result.sample(levels)["u"]) / total / u_tau**2

    z = np.geomspace(levels[0], depth, 300)
    wind, log_law = result.sample(z), np.log1p(z / z0) / kappa
    k = wind["k"]
    # Gorle's k = sqrt(A ln(z + z0) + B), with the A and B that meet the column's k at both ends.
    gorle = np.sqrt(np.interp(np.log(z + z0), np.log(z[[0, -1]] + z0), k[[0, -1]] ** 2))

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    first, second, third = figure.subplots(1, 3)
    first.semilogx(z * u_tau / viscosity, wind["u"] / u_tau, label="half channel")
    first.semilogx(z * u_tau / viscosity, log_law, "k--", label="log law")
    first.set(xlabel="z+", ylabel="U+")
    second.plot((k - k.min()) / np.ptp(k), z / depth, label="half channel")
    second.plot((gorle - k.min()) / np.ptp(k), z / depth, "k--", label="Gorlé")
    second.set(xlabel="(k - min)/(max - min)", ylabel="z/h")
    third.plot(stress, middle / depth, ".", label="half channel")
    third.plot([1, 0], [0, 1], "k--", label="1 - z/h")
    third.set(xlabel="total stress/uτ²", ylabel="z/h")
    for axes in figure.axes:
        axes.legend()
    figure.savefig(out / "half_channel.png")

    excess = 100 * (wind["u"] / u_tau / log_law - 1)
    print(f"The stress is linear within {100 * np.abs(stress - 1 + middle / depth).max():.4f} % of u_tau^2.")
    print(f"U is up to {excess.max():.1f} % above the log law, at z/h = {z[excess.argmax()] / depth:.2f}.")
    print(f"k falls from {k[0] / u_tau**2:.2f} to {k[-1] / u_tau**2:.2f} u_tau^2.")
    print(
        "As the inflow of a 20 m channel it drifts by", *(f"{f} {d:.4f} %" for f, d in drift.largest.items())
    )
    print(f"The results and the figure are in {out}.")
