"""Planned beside actual, written out: as the rows of a table, as a sentence, and as CSV for spreadsheets."""

import csv
import io
import re
from dataclasses import astuple, fields

from peregon.config.file.clock import Clock
from peregon.config.file.units import clock_text
from peregon.orchestration.simulation.timekeeping import ON_TIME_S, Punctuality, TimedCall

HEADS = ("Train", "At", "Due in", "Arrived", "Delay", "Due out", "Left", "Delay", "Status")
CLOCK_COLUMNS = ("planned_arrive", "arrive", "planned_depart", "depart")
# Where the list separator is a semicolon, a spreadsheet starts a new cell at one whatever the quotes say.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@－＝＋＠])""")


def delay_text(delay_s: float | None) -> str:
    """Such as "+2:05", in minutes and seconds."""
    if delay_s is None:
        return "-"
    minutes, second = divmod(abs(round(delay_s)), 60)
    return f"{'-' if round(delay_s) < 0 else '+'}{minutes}:{second:02}"


def cells(call: TimedCall, clock: Clock) -> list[str]:
    """Under `HEADS`."""
    times = [text or "-" for text in _clock_times(call, clock)]
    late_in, late_out = map(delay_text, call.delays_s)
    train = call.train if call.journey == 1 else f"{call.train} ({call.journey})"
    return [train, call.at, *times[:2], late_in, *times[2:], late_out, call.status]


def punctuality_text(score: Punctuality) -> str:
    """The share is rounded down, so that 100% means every call."""
    if not score.due:
        return "no call was due"
    others = {"late": score.late, "early": score.early, "missed": score.missed}
    parts = [f"{score.on_time} of {score.due} calls within {ON_TIME_S} s ({1000 * score.on_time // score.due / 10:g}%)"]
    parts += [f"{count} {name}" for name, count in others.items() if count]
    return f"{', '.join(parts)}; total delay {'at least ' * bool(score.missed)}{clock_text(score.total_delay_s)}"


def calls_csv(calls: list[TimedCall], clock: Clock) -> bytes:
    """With a byte-order mark, without which Excel reads the names in the system's code page."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*(each.name for each in fields(TimedCall)), "arrive_delay_s", "depart_delay_s", *CLOCK_COLUMNS])
    for call in calls:
        row = [*astuple(call), *call.delays_s, *_clock_times(call, clock)]
        writer.writerow(_FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue().encode("utf-8-sig")


def _clock_times(call: TimedCall, clock: Clock) -> list[str | None]:
    times_s = call.planned_arrive_s, call.arrive_s, call.planned_depart_s, call.depart_s
    return [None if time_s is None else clock.text(round(time_s)) for time_s in times_s]
