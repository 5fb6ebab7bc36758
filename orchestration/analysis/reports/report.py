"""A run's report: one HTML file that needs nothing else."""

from itertools import groupby

import numpy as np

from peregon.bus import events
from peregon.orchestration.analysis.call_sheet import HEADS, cells, punctuality_text
from peregon.orchestration.analysis.reports import charts
from peregon.orchestration.analysis.reports.figures import house_style, inline_svg
from peregon.orchestration.analysis.reports.history import AFTERMATH_S, History
from peregon.orchestration.analysis.reports.pages import PAGES
from peregon.orchestration.analysis.reports.train_graph import sheets, train_graph
from peregon.orchestration.analysis.verdict import remarks_of
from peregon.orchestration.exits import CLEAN, FAILED
from peregon.orchestration.simulation.summary import Summary
from peregon.orchestration.simulation.timekeeping import Punctuality, TimedCall

COUNTED = (
    events.CommandSent,
    events.CommandExecuted,
    events.CommandRejected,
    events.OrderRepeated,
    events.StationSilent,
)


PAGES.globals |= {"charts": charts, "train_graph": train_graph, "sheets": sheets, "cells": cells}
PAGES.filters |= {"svg": inline_svg, "punctuality": punctuality_text}


def report_html(history: History) -> str:
    section, summary = history.plan.section, history.summary
    calls = history.timekeeping.calls(history.end_s, (summary or {}).get("outcome"))
    journeys = [list(each) for _, each in groupby(calls, key=lambda call: (call.train, call.journey))]
    times, snr = charts.snr_table(history, "indication_snr_db")
    stations = [
        (
            *(name, history.plan.code.stations[name].channel),
            f"{np.nanmedian(heard):.0f} / {np.nanmin(heard):.0f}" if np.isfinite(heard).any() else "-",
            *(history.by_station[event.name, name] for event in COUNTED),
        )
        for name, heard in zip(history.plan.layout.station, snr, strict=True)
    ]
    with house_style():
        return PAGES.get_template("report.html").render(
            history=history,
            section=section,
            summary=summary,
            clock=section.clock,
            verdict=summary and _verdict(summary, [each[-1] for each in journeys]),
            remarks=remarks_of(summary or {}),
            journeys=journeys,
            unfinished={each["train"]: each for each in (summary or {}).get("unfinished", ())},
            calls=calls if section.has_timetable else [],
            kept=Punctuality.of(calls),
            call_heads=HEADS,
            stations=stations,
            is_metered=times and history.plan.code.slots,  # only the cyclic systems meter their signals
            aftermath_s=AFTERMATH_S,
        )


def _verdict(summary: Summary, last_calls: list[TimedCall]) -> str:
    """Older releases gave none, and did not list the unfinished trains."""
    is_whole = summary.get("recovered") or all(call.status != "missed" for call in last_calls)
    older = {CLEAN: "clean" if is_whole else "incomplete", FAILED: "failed"}.get(summary["exit_status"], "broken")
    return summary.get("verdict", older)
