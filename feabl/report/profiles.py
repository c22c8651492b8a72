"""Vertical profiles: at the masts beside the inflow, and of a column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from feabl.arrays import Array
from feabl.report import style
from feabl.report.style import Picture, axis_label, finish, legend_below, literal, panels
from feabl.report.view import Mast, View, masts_of, stations, to_flat
from feabl.results.maps import inflow_at

if TYPE_CHECKING:
    from feabl.results.compare import Comparison

MOST_SOURCES = 4
"""Figures show this many concentrations; the tables and files have all."""


def concentrations(view: View) -> list[str]:
    return [name for name in view.result.fields if name.startswith("c_")][:MOST_SOURCES]


def profiles(view: View) -> list[Picture]:
    result = view.result
    if result.grid.dim == 1:
        return _column(view)
    names, points = result.probes
    masts = masts_of(view, names, points)
    quantities = [
        "u" if result.grid.dim == 2 else "speed",
        "k",
        *["epsilon"] * view.empty,
        *concentrations(view),
    ]
    caption = f"Profiles at {'the masts' if masts else 'stations along the wind'}, beside the inflow."
    return [mast_figure(view, masts or stations(view), points, quantities, "profiles", caption)]


def mast_figure(
    view: View,
    masts: list[Mast],
    points: Array,
    quantities: Sequence[str],
    name: str,
    caption: str,
    comparison: Comparison | None = None,
) -> Picture:
    """A row of panels for each quantity and a column for each mast; for one mast, a single row."""
    result, grid, single = view.result, view.result.grid, len(masts) == 1
    highest = max(points[mast.rows, 2].max(initial=0) for mast in masts)
    top = min(max(view.high[2] * (comparison is None), 1.2 * highest), grid.height.max())
    z = (np.geomspace if view.empty else np.linspace)(grid.offset, top, 300)
    inflow, scaled = inflow_at(result, z), bool(comparison and comparison.friction_velocity)
    if single:
        figure, axes = panels(1, len(quantities), 4.2, min(style.WIDTH, 4.0 * len(quantities)), sharey=True)
        axes = axes.T
    else:
        figure, axes = panels(
            len(quantities), len(masts), 0.6 + 2.7 * len(quantities), sharey=True, sharex="row"
        )
    inflow["u"], inflow["v"] = result.frame.vector_to_map(inflow["u"], 0)
    if grid.dim == 3 and result.setting("domain", "kind") == "mesh":
        del inflow["u"], inflow["v"]  # the local x axis of a user's mesh need not be the wind's

    for mast, column in zip(masts, axes.T, strict=True):
        line = np.column_stack([np.tile(mast.position, (len(z), 1)), z])
        values, probed = view.sampler.on_map(line), view.sampler.on_map(points[mast.rows])
        leafy = z[view.holders(to_flat(result, line), "lad") > 0]
        place = ", ".join(
            f"{axis} = {round(x, 4) + 0:.8g} m"
            for axis, x in zip("xy", mast.position[: grid.dim - 1], strict=False)
        )
        title = f"{literal(mast.name, 18)}\n{place}".strip()
        column[0].set_title(
            title.replace(", y", "\ny") if len(place) * len(masts) > 100 and not single else title
        )
        for quantity, panel in zip(quantities, column, strict=True):
            scale = comparison.scale(quantity) if comparison else 1.0
            if quantity in inflow and grid.dim > 1:
                panel.plot(
                    inflow[quantity] / scale, z, "--", color=style.INFLOW, zorder=3, lw=1, label="inflow"
                )
            panel.plot(values[quantity] / scale, z, color=style.SOLUTION, label="feabl")
            heights = points[mast.rows, 2]
            if comparison:
                seen = comparison.observed[quantity][mast.rows]
                panel.plot(seen, heights, "o", color=style.MEASURED, zorder=4, label="measured")
            elif len(heights):
                panel.plot(probed[quantity], heights, "o", color=style.SOLUTION, label="probes")
            if len(leafy):
                panel.axhspan(0, leafy.max(), color=style.TREES, alpha=0.13, lw=0, label="canopy")
            panel.set_xlabel(axis_label(quantity, scaled))
    for quantity, row in zip(quantities, axes, strict=True):
        for panel in row:
            _scales(panel, quantity, z, view.empty)
    for panel in axes[:1, 0] if single else axes[:, 0]:
        panel.set_ylabel(style.HEIGHT)
    legend_below(figure)
    return finish(figure, name, caption, result.converged)


def _scales(panel: Axes, quantity: str, z: Array, logarithmic: bool) -> None:
    panel.grid(True)
    panel.set_yscale("log" if logarithmic else "linear")
    panel.set_ylim(z[0] if logarithmic else 0, z[-1])
    if not logarithmic:
        panel.locator_params(axis="y", nbins=6)
    if quantity == "epsilon":
        panel.set_xscale("log")
        return
    panel.locator_params(axis="x", nbins=2 if quantity.startswith("c_") else 4)
    if quantity not in ("v", "w"):
        # From zero, or a change of a thousandth in a constant k would fill the panel.
        panel.update_datalim([(0, z[-1]), (1.05 * max(panel.dataLim.x1, 0), z[-1])])
        panel.autoscale_view(scaley=False)


def _column(view: View) -> list[Picture]:
    result, grid = view.result, view.result.grid
    z = np.geomspace(grid.offset, grid.height.max(), 500)
    line = np.column_stack([np.zeros((len(z), 2)), z])
    values = view.sampler.on_map(line)
    values["lad"] = view.holders(line, "lad")
    quantities = ["speed", "k", "epsilon", "nut"] + ["lad"] * bool(np.nanmax(values["lad"]) > 0)
    figure, axes = panels(2, len(quantities), 7, sharey="row")
    for row, logarithmic in zip(axes, (False, True), strict=True):
        shown = z <= (z[-1] if logarithmic else view.high[2])
        for quantity, panel in zip(quantities, row, strict=True):
            panel.plot(values[quantity][shown], z[shown], color=style.SOLUTION)
            panel.set_xlabel(axis_label(quantity))
            _scales(panel, quantity, z[shown], logarithmic)
        row[0].set_ylabel(style.HEIGHT)
    caption = "The column, on a linear and on a logarithmic height axis."
    pictures = [finish(figure, "profiles", caption, result.converged)]

    u, v = values["u"], values["v"]
    turning = np.degrees(np.unwrap(np.arctan2(v, u)))
    if np.ptp(turning) > 0.1:
        figure, ((spiral, veer),) = panels(1, 2, 4, width_ratios=(2, 1))
        spiral.plot([0, *u], [0, *v], color=style.SOLUTION)
        for i in np.searchsorted(z, z[-1] * np.array([0.003, 0.03, 0.1, 0.2, 0.999])):
            spiral.plot(u[i], v[i], "o", color=style.SOLUTION)
            spiral.annotate(
                f"{z[i]:.0f} m", (u[i], v[i]), xytext=(-4, 5), ha="right", textcoords="offset points"
            )
        spiral.set(xlabel=axis_label("u"), ylabel=axis_label("v"))
        spiral.set_aspect("equal", adjustable="datalim")
        veer.plot(turning - turning[-1], z, color=style.SOLUTION)
        veer.set(xlabel="turn from the wind aloft (degrees)", ylabel=style.HEIGHT, ylim=(0, z[-1]))
        spiral.grid(True)
        veer.grid(True)
        caption = "Hodograph, and the turning of the wind with height, positive anticlockwise."
        pictures.append(finish(figure, "hodograph", caption, result.converged))
    return pictures
