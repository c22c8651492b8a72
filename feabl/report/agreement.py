"""Figures of a result against measurements."""

from __future__ import annotations

import numpy as np

from feabl.report import style
from feabl.report.profiles import mast_figure
from feabl.report.style import Picture, axis_label, finish, legend_below, literal, panels
from feabl.report.view import View, masts_of
from feabl.results.compare import Comparison


def agreement(view: View, comparison: Comparison) -> list[Picture]:
    pictures = [_scatter(comparison)]
    masts = masts_of(view, comparison.names, comparison.points, fewest=3)
    if masts:
        quantities, caption = list(comparison.scores), "Computed profiles through the measured points."
        pictures.append(
            mast_figure(
                view, masts, comparison.points, quantities, "comparison_profiles", caption, comparison
            )
        )
    if sum(len(mast.rows) for mast in masts) < len(comparison.names):
        pictures.append(_by_row(comparison))
    return pictures


def _scatter(comparison: Comparison) -> Picture:
    count, scaled = len(comparison.scores), comparison.reference is not None
    rows, columns = (count + 2) // 3, min(count, 3)
    figure, axes = panels(rows, columns, 0.5 + 3.3 * rows, max(5.0, style.WIDTH * columns / 3))
    for (name, scores), panel in zip(comparison.scores.items(), axes.flat, strict=False):
        seen, computed = comparison.observed[name], comparison.predicted[name]
        both = np.array([seen, computed])[:, np.isfinite(seen + computed)]
        if (name == "epsilon" or name.startswith("c_")) and (both > 0).any():
            high = 2 * both.max()
            low = max(both[both > 0].min() / 2, high / 1e6)
            line, both = np.geomspace(low, high, 200), np.maximum(both, low)
            panel.set(xscale="log", yscale="log")
        else:
            margin = 0.08 * np.abs(both).max() or 1.0
            line = np.linspace(min(both.min() - margin, 0), max(both.max() + margin, 0), 200)
        band = np.maximum(0.25 * np.abs(line), scores.allowance)
        panel.fill_between(
            line, line - band, line + band, color=style.SOLUTION, alpha=0.12, lw=0, label="a hit"
        )
        panel.plot(line, line, color="black", lw=0.7)
        panel.plot(line, np.outer(line, [0.5, 2]), ":", color=style.INFLOW, lw=1, label=["factor of two"] * 2)
        panel.plot(*both, "o", color=style.MEASURED, mec="white", mew=0.4, clip_on=False)
        panel.set(xlim=line[[0, -1]], ylim=line[[0, -1]], aspect="equal", xlabel="measured", ylabel="feabl")
        panel.set_title(f"{axis_label(name, scaled)}, hit rate {scores.hit_rate:.2f}")
    for panel in axes.flat[count:]:
        panel.remove()
    legend_below(figure)
    return finish(
        figure, "comparison_scatter", "Computed against measured values.", comparison.result.converged
    )


def _by_row(comparison: Comparison) -> Picture:
    count, rows = len(comparison.scores), np.arange(1, len(comparison.names) + 1)
    figure, axes = panels(count, 1, 1.3 + 2.1 * count, sharex=True)
    for name, (panel,) in zip(comparison.scores, axes, strict=True):
        seen, computed = comparison.observed[name], comparison.predicted[name]
        panel.vlines(rows, seen, computed, color=style.INFLOW, lw=0.6)
        panel.plot(rows, seen, "o", color=style.MEASURED, label="measured")
        panel.plot(rows, computed, "s", color=style.SOLUTION, ms=3.5, label="feabl")
        panel.set_ylabel(axis_label(name, comparison.reference is not None))
        panel.grid(True, axis="y")
    if len(rows) <= 70 and not all(name.isdigit() for name in comparison.names):
        panel.set_xticks(rows, [literal(name, 14) for name in comparison.names], rotation=90, size=7)
    else:
        panel.set_xlabel("row of the table")
    legend_below(figure)
    caption = "Every measured point, in the order of the table."
    return finish(figure, "comparison_points", caption, comparison.result.converged)
