"""A sweep's error rates, beside the theory."""

from pathlib import Path
from textwrap import fill

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from peregon.orchestration.analysis.reports.figures import house_style, save
from peregon.orchestration.analysis.sweep.axes import NOISE_ALONE, Axis, Conditions
from peregon.orchestration.analysis.sweep.rates import Point, margin_db, theory
from peregon.orchestration.analysis.sweep.swept import SweptCode


def plot_sweep(
    title: str, swept: SweptCode, axis: Axis, conditions: list[Conditions], points: list[Point], path: Path
) -> None:
    """A logarithmic scale has no zero, so a point with no errors is drawn at the top of its interval."""
    values, words = np.array([getattr(each, axis.key) for each in conditions]), np.array([p.words for p in points])
    rates, (lows, highs) = np.array([p.error_rate for p in points]), np.transpose([p.interval for p in points])
    seen, bottom = rates > 0, 0.3 / words.max()
    with house_style():
        figure = Figure((9, 5.5))
        axes = figure.subplots()
        if seen.any():
            shown, label = np.where(seen, rates, np.nan), "errors, with 95% intervals"
            axes.errorbar(values, shown, (rates - lows, highs - rates), fmt="o-", color="black", capsize=3, label=label)
        if not seen.all():
            axes.plot(values[~seen], highs[~seen], "v", color="grey", fillstyle="none", label="no errors: 95% limit")
        for name, marker, colour in (("missed", "+", "darkorange"), ("wrong", "x", "firebrick")):
            if (counts := np.array([getattr(point, name) for point in points])).any():
                shares = np.where(counts, counts / words, np.nan)
                axes.plot(values, shares, f"{marker}:", color=colour, markersize=9, zorder=3, label=name)
        fine = np.linspace(values[0], values[-1], 200)
        ideal = np.array([theory(swept, axis.set(conditions[0], value)) or 0 for value in fine])
        if ideal.max() > bottom:
            style = "-" if len(values) > 1 else "_"
            axes.plot(fine, ideal, style, color="steelblue", label="ideal non-coherent two-tone detection")
        if axis.name == "loss" and values[0] <= margin_db(swept) <= values[-1]:
            axes.axvline(margin_db(swept), color="seagreen", linestyle="--", label="the receiver's sensitivity")
        what = "word times with a false word" if axis.name == NOISE_ALONE else "words in error"
        axes.set_title(fill(title, 95))
        axes.set(xlabel=f"{axis.label}, {axis.unit}", ylabel=what, yscale="log", ylim=(bottom, 1.5))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
        axes.yaxis.set_minor_formatter("")
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
        save(figure, path)
