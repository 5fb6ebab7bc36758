"""A run's report: one HTML file that needs nothing else."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from peregon.config.file.units import clock_text
from peregon.orchestration.analysis.call_sheet import HEADS, cells, punctuality_text
from peregon.orchestration.analysis.timekeeping import Punctuality, Status
from peregon.orchestration.reports import charts
from peregon.orchestration.reports.figures import house_style, inline_svg
from peregon.orchestration.reports.history import AFTERMATH_S, History
from peregon.orchestration.reports.train_graph import sheets, train_graph

MOST_ROWS = 200
MOST_CALLS = 3000
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2229; max-width: 1060px; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: .3rem } h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccd; font-size: 1.15rem }
svg { width: 100%; height: auto } table { border-collapse: collapse; margin: .6rem 0; font-size: 14px }
th, td { text-align: left; padding: .2rem 1.2rem .2rem 0; border-bottom: 1px solid #e4e7ec; vertical-align: top }
.verdict { padding: .7rem 1rem; border-left: 6px solid #b42318; background: #fdf0ee; font-weight: 600 }
.verdict.clean { border-color: #177245; background: #edf7f1 }
.pair { display: flex; flex-wrap: wrap; gap: 0 4rem; align-items: start }
h3 { margin: 1.2rem 0 0; font-size: 1rem } p.note { color: #59636e }
"""


def report_html(history: History) -> str:
    title = escape(history.plan.section.name)
    with house_style():
        body = "\n".join(
            [
                *_verdict(history),
                *_trains(history),
                *_calls(history),
                *_faults(history),
                *_line(history),
                *_soak(history),
            ]
        )
    head = (
        f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{title}: run report</title>'
    )
    page = ["<!doctype html>", '<html lang="en">', f"<head>{head}<style>{STYLE}</style></head>"]
    return "\n".join([*page, f"<body><h1>{title}</h1>", body, "</body></html>\n"])


def _table(
    heads: Sequence[str], rows: Iterable[Sequence[object]], most: int = MOST_ROWS, rest_in: str = "events.jsonl"
) -> str:
    lines = ["".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in rows]
    more = f'<p class="note">And {len(lines) - most} more, in {rest_in}.</p>' * (len(lines) > most)
    head = "".join(f"<th>{escape(name)}</th>" for name in heads)
    return f"<table><tr>{head}</tr>{''.join(f'<tr>{line}</tr>' for line in lines[:most])}</table>{more}"


def _verdict(history: History) -> Iterator[str]:
    summary, hazards, clock = history.summary, len(history.hazards), history.plan.section.clock
    if summary is None:
        yield f'<p class="verdict">Unfinished: the run is still going, or was cut off. {hazards} hazard(s) so far.</p>'
    else:
        problems = (
            [f"{hazards} hazard(s)"] * bool(hazards)
            + summary["failures"]
            + [summary["message"]] * bool(summary["message"])
        )
        word = {0: "Clean", 1: "Failed"}.get(summary["exit_status"], "Broken")
        text = escape("; ".join(problems) or f"no hazard, and the run {summary['outcome']}")
        calls = summary.get("calls")
        kept = f" Timekeeping: {punctuality_text(Punctuality.from_plain(calls))}." if calls else ""
        yield f'<p class="verdict {word.lower()}">{word}: {text}.{kept}</p>'
        counts = (
            "processes",
            "trains_arrived",
            "commands_sent",
            "commands_executed",
            "faults_injected",
            "node_restarts",
        )
        facts = [
            ("seed", summary["seed"]),
            *[("clock", f"{clock.brief(0)} to {clock.text(summary['simulated_s'])}")] * (clock.start_s is not None),
            ("simulated", clock_text(summary["simulated_s"])),
            ("wall time", clock_text(summary["wall_s"])),
        ]
        facts += [*((key.replace("_", " "), summary[key]) for key in counts), ("digest", summary["digest"][:16])]
        degraded = [
            (name.replace("_s", ", s") if name.endswith("_s") else name, f"{n:g}")
            for name, n in summary["degradations"].items()
        ]
        degraded = [(name.replace("_", " "), value) for name, value in degraded]
        yield f'<div class="pair">{_table(("Run", ""), facts)}{_table(("Degradations", ""), degraded)}</div>'
    if hazards:
        rows = ((clock.text(each["t"]), each["rule"], each["detail"]) for each in history.hazards)
        yield "<h2>Hazards</h2>" + _table(("Time", "Rule", "What the monitor saw"), rows)


def _trains(history: History) -> Iterator[str]:
    yield "<h2>Train graph</h2>"
    if history.plan.section.has_timetable:
        yield '<p class="note">A dashed line is the plan, and a solid one is where the head of the train was.</p>'
    yield inline_svg(train_graph(history))
    for span in sheets(history):
        yield f"<h3>{' to '.join(map(history.plan.section.clock.brief, span))}</h3>"
        yield inline_svg(train_graph(history, span))


def _calls(history: History) -> Iterator[str]:
    section = history.plan.section
    if not section.has_timetable:
        return
    calls = history.timekeeping.calls(history.end_s, history.summary["outcome"] if history.summary else None)
    yield f"<h2>Timekeeping</h2><p>{punctuality_text(Punctuality.of(calls)).capitalize()}.</p>"
    not_kept = [call for call in calls if call.status in (Status.LATE, Status.EARLY, Status.MISSED)]
    for title, listed in (("Calls that were not on time", not_kept), ("Every call", calls)):
        table = _table(
            HEADS, (cells(call, section.clock) for call in listed), MOST_CALLS, "<code>peregon trains</code>"
        )
        yield f"<details {'open' * (len(listed) <= 30)}><summary>{title}</summary>{table}</details>" * bool(listed)


def _faults(history: History) -> Iterator[str]:
    yield "<h2>Faults and their consequences</h2>"
    if not history.faults and not history.marks:
        what = "the equipment did not fail" if history.plan.section.has_timetable else "nothing went wrong"
        yield f"<p>No fault was injected, and {what}.</p>"
        return
    yield '<p class="note">Faults are the bars above the line, and what the section suffered is marked below it.</p>'
    yield inline_svg(charts.timeline(history))
    rows = (
        (
            *(
                history.plan.section.clock.text(fault.spells[0][0]),
                f"{fault.spells[-1][1] - fault.spells[0][0]:.0f} s",
                fault.kind,
                fault.target,
            ),
            ", ".join(f"{label} ({times})" for label, times in fault.during.most_common()) or "nothing",
        )
        for fault in history.faults.values()
    )
    table = _table(("From", "For", "Fault", "On", f"Seen anywhere meanwhile, or within {AFTERMATH_S:g} s"), rows)
    yield f"<details {'open' * (len(history.faults) <= 15)}><summary>Each fault</summary>{table}</details>"


def _line(history: History) -> Iterator[str]:
    yield "<h2>Link quality</h2>"
    times, snr = charts.snr_table(history, "indication_snr_db")
    if times and history.plan.code.slots:  # only the cyclic systems meter their signals
        yield inline_svg(charts.link_quality(history))
    counted = ("command_sent", "command_executed", "command_rejected", "order_repeated", "station_silent")
    rows = (
        (
            *(name, history.plan.code.stations[name].channel),
            f"{np.nanmedian(heard):.0f} / {np.nanmin(heard):.0f}" if np.isfinite(heard).any() else "-",
            *(history.by_station[event, name] for event in counted),
        )
        for name, heard in zip(history.plan.layout.station, snr, strict=True)
    )
    yield _table(
        ("Station", "Channel", "Median / least dB", "Commands sent", "Executed", "Rejected", "Repeated", "Fell silent"),
        rows,
    )


def _soak(history: History) -> Iterator[str]:
    if history.soak and history.soak["samples"]:
        yield "<h2>Resources</h2>" + inline_svg(charts.resources(history.soak["samples"]))
        if memory := history.soak.get("memory_bytes"):
            yield f"<p>Memory changed by {memory['growth']:+.1%} after warm-up.</p>"
