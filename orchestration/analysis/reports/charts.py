"""The report's charts, other than the train graph. All but the last share the run's time axis."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from peregon.bus.events import Hazard
from peregon.config.file.clock import Clock
from peregon.orchestration.analysis.reports.figures import with_room
from peregon.orchestration.analysis.reports.history import History

WIDTH = 11
TIME_STEPS_S = (1, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400)


def time_axis(axes: Axes, clock: Clock, from_s: float, to_s: float) -> None:
    """The ticks fall on the clock's round times."""
    span_s = to_s - from_s
    step_s = next((step for step in TIME_STEPS_S if span_s / step <= 12), 86400 * math.ceil(span_s / 86400 / 12))
    axes.set_xlim(from_s, max(to_s, 1))
    axes.xaxis.set_major_locator(MultipleLocator(step_s, -(clock.start_s or 0) % step_s))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time_s, _: clock.brief(time_s)))


def timeline(history: History) -> Figure:
    kinds = sorted({fault.kind for fault in history.faults.values()})
    rows = [*kinds, *history.marks]
    figure = Figure((WIDTH, 0.9 + 0.22 * len(rows)))
    axes = figure.subplots()
    for y, kind in enumerate(kinds):
        spells = [(a, b - a) for fault in history.faults.values() if fault.kind == kind for a, b in fault.spells]
        axes.broken_barh(spells, (y - 0.35, 0.7), color="steelblue", linewidth=0.5)
    for y, (label, times) in enumerate(history.marks.items(), len(kinds)):
        shown = np.unique(np.round(np.array(times) / history.end_s, 3)) * history.end_s if len(times) > 500 else times
        axes.vlines(
            shown, y - 0.35, y + 0.35, color="firebrick" if label == Hazard.consequence else "darkorange", linewidth=1.5
        )
    axes.axhline(len(kinds) - 0.5, color="black", linewidth=0.8)
    axes.set(yticks=range(len(rows)), yticklabels=rows, ylim=(len(rows) - 0.4, -0.6))
    time_axis(axes, history.plan.section.clock, 0, history.end_s)
    return figure


def snr_table(history: History, key: str) -> tuple[list[float], Any]:
    """The times, and [station, time] with NaN where nothing was heard."""
    records = [record for record in history.trends if key in record]
    values = [[value if isinstance(value, int | float) else np.nan for value in record[key]] for record in records]
    return [record["t"] for record in records], np.array(values, float).reshape(-1, len(history.plan.layout.stations)).T


def link_quality(history: History) -> Figure:
    names = list(history.plan.layout.station)
    figure = Figure((WIDTH, 2 + 0.34 * len(names)))
    both = figure.subplots(2, sharex=True)
    for axes, key, title in zip(
        both,
        ("command_snr_db", "indication_snr_db"),
        ("Commands at each station", "Indications at the post"),
        strict=True,
    ):
        times, values = snr_table(history, key)
        extent = (0, times[-1], len(names) - 0.5, -0.5)
        image = axes.imshow(
            values, aspect="auto", extent=extent, vmin=0, vmax=50, cmap="viridis", interpolation="nearest"
        )
        axes.set(title=title, yticks=range(len(names)), yticklabels=[with_room(name) for name in names])
        axes.grid(False)
        time_axis(axes, history.plan.section.clock, 0, history.end_s)
    figure.colorbar(image, ax=both, label="signal over noise, dB (blank: not heard)")
    return figure


def resources(samples: list[dict[str, float]]) -> Figure:
    figure = Figure((WIDTH, 2.4))
    series = (("memory_bytes", "Memory, MB", 1e6), ("descriptors", "Open files", 1), ("series", "Metric series", 1))
    for axes, (key, title, scale) in zip(figure.subplots(1, 3), series, strict=True):
        values = [sample[key] / scale for sample in samples]
        axes.plot([sample["t"] / 3600 for sample in samples], values, color="steelblue")
        axes.set(title=title, xlabel="simulated hours", ylim=(0, 1.15 * max(values)))
    return figure
