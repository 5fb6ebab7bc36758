"""The report's train graph: time across, distance down, and the plan dashed under what the trains did."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoMinorLocator

from peregon.orchestration.analysis.graph_lines import Line, Row, planned_line, rows
from peregon.orchestration.analysis.reports.charts import WIDTH, time_axis
from peregon.orchestration.analysis.reports.figures import with_room
from peregon.orchestration.analysis.reports.history import History

MOST_TRAIN_LABELS = 60
SHEET_S = 4 * 3600
MOST_SHEETS = 19
NAME_INCHES = 0.135
"""The height that a place's name needs."""
TALLEST_INCHES = 9.0
Span = tuple[float, float]


def sheets(history: History) -> list[Span]:
    """A long timetable is also drawn in parts, on which a minute can be seen. They begin on the hour."""
    section, end_s = history.plan.section, history.end_s
    if not section.has_timetable or end_s <= 1.5 * SHEET_S:
        return []
    sheet_s, first_s = SHEET_S * math.ceil(end_s / SHEET_S / (MOST_SHEETS - 1)), -((section.start or 0) % 3600)
    edges_s = [first_s + n * sheet_s for n in range(math.ceil((end_s - first_s) / sheet_s) + 1)]
    return [span for span in pairwise(edges_s) if any(_within(line, span) for *_, line in _lines(history))]


def train_graph(history: History, span: Span | None = None) -> Figure:
    section, places, span = history.plan.section, rows(history.plan), span or (0, max(history.end_s, 1))
    figure = Figure((WIDTH, _height_inches(places, section.has_timetable)))
    axes, labelled = figure.subplots(), list[tuple[str, float, float]]()
    for number, colour, is_plan, line in _lines(history):
        if not _within(line, span):
            continue
        times_s, kms = np.array(line).T
        if is_plan:
            axes.plot(times_s, kms, color=colour, linewidth=0.8, dashes=(5, 3), zorder=1.9)
        else:
            axes.plot(times_s, kms, color=colour, linewidth=1.4)
        is_named = is_plan and any(name == number and _within(line, (a, b)) for name, a, b in labelled)
        if not is_named and len(labelled) < MOST_TRAIN_LABELS:
            _label(axes, number, colour, line, span, along=section.has_timetable)
            labelled.append((number, line[0][0], line[-1][0]))
    for hazard in history.hazards[:50]:
        axes.axvline(hazard["t"], color="firebrick", linestyle=":")
    time_axis(axes, section.clock, *span)
    _distance_axis(axes, places, figure.get_figheight(), section.has_timetable)
    if section.has_timetable:
        step_s = np.diff(axes.get_xticks()[:2]).sum()
        axes.xaxis.set_minor_locator(AutoMinorLocator({1800: 3, 3600: 6, 7200: 2, 300: 5, 600: 2}.get(step_s, 1)))
        axes.grid(True, "minor", "x", alpha=0.12)
    return figure


def _lines(history: History) -> Iterator[tuple[str, str, bool, Line]]:
    """Each with its train, its colour, and whether it is a plan. A train's plans follow its journeys."""
    for index, (number, schedule) in enumerate(history.plan.schedules.items()):
        colour = f"C{index % 10}"
        for line in history.lines.by_train.get(number, ()):
            yield number, colour, False, line
        if planned := planned_line(schedule):
            for shift_s in history.timekeeping.shifts_s(number):
                yield number, colour, True, [(time_s + shift_s, km) for time_s, km in planned]


def _within(line: Line, span: Span) -> bool:
    return line[0][0] <= span[1] and line[-1][0] >= span[0]


def _label(axes: Axes, number: str, colour: str, line: Line, span: Span, along: bool) -> None:
    """A fifth of the way along the part that is shown; `along` the line, as dispatchers write it, or beside it."""
    times_s, kms = np.array(line).T
    shown_s = np.linspace(max(times_s[0], span[0]), min(times_s[-1], span[1]), 101)
    shown_km = np.interp(shown_s, times_s, kms)
    steps_km = np.abs(np.diff(shown_km))
    moving = np.flatnonzero(steps_km > steps_km.max() / 2)
    at = moving[len(moving) // 5] if len(moving) else 0
    if not along:
        axes.annotate(number, (shown_s[at], shown_km[at]), (4, 0), textcoords="offset points", color=colour)
        return
    near = slice(max(at - 2, 0), at + 4)
    slope = math.degrees(math.atan2(np.diff(shown_km[near]).sum(), np.diff(shown_s[near]).sum()))
    text = axes.text(shown_s[at], shown_km[at], number, color=colour, size=8, ha="center", va="bottom", in_layout=False)
    text.set(rotation=slope, rotation_mode="anchor", transform_rotates_text=True)
    text.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0})


def _height_inches(places: list[Row], has_timetable: bool) -> float:
    usual = 3 + 0.15 * len(places)
    gaps_km = np.abs(np.diff([place.km for place in places]))
    return max(usual, min(NAME_INCHES * gaps_km.sum() / gaps_km.min(), TALLEST_INCHES)) if has_timetable else usual


def _distance_axis(axes: Axes, places: list[Row], height_inches: float, has_timetable: bool) -> None:
    """Every place has its line. Where names would overlap, stations come before halts."""
    first_km, last_km = places[0].km, places[-1].km
    room_km = abs(last_km - first_km) * 0.85 * NAME_INCHES / (height_inches - 0.5)
    named: list[Row] = []
    for place in sorted(places, key=lambda place: place.is_halt):
        named += [place] * all(abs(place.km - other.km) >= room_km for other in named)
    for is_halt in (False, True):
        own = [place for place in places if place.is_halt == is_halt]
        names = [with_room(place.name) * (place in named) for place in own]
        axes.set_yticks([place.km for place in own], names, minor=is_halt)
    axes.yaxis.remove_overlapping_locs = False
    axes.tick_params("y", which="minor", labelsize=7.5, labelcolor="#6b7480")
    axes.grid(True, "minor", "y", linestyle=":", alpha=0.9)
    if has_timetable:
        axes.grid(True, "major", "y", alpha=0.7)
        for place in (place for place in places if not place.is_halt):
            axes.axhspan(place.low_km, place.high_km, color="black", alpha=0.04, linewidth=0)
        right = axes.secondary_yaxis("right")
        right.set_yticks([place.km for place in named], [f"{place.km:.1f}" for place in named])
        right.tick_params(labelsize=7.5, labelcolor="#6b7480", length=0)
        right.set_ylabel("km", color="#6b7480")
    axes.yaxis.set_inverted(first_km < last_km)
