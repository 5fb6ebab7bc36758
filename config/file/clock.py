"""The time of day: reading clock times, placing them in a run, and showing a run's times as them."""

import datetime
import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from peregon.config.file.units import LONGEST_DURATION_S, clock_text, parse_duration

DAY_S = 86400
_CLOCK = re.compile(r"(\d{1,3})[:：](\d\d)(?:[:：](\d\d))?(?: *\+ *(\d{1,3}) *d?)?")
_ADVICE = 'write it as "06:35" or "06:35:20", and add "+1" for the day after the start'


class ClockTime(NamedTuple):
    time_s: float
    """Since the midnight that begins the run's first day."""
    dated: bool
    """Whether it names its day, as "06:35+1" and "30:35" do."""


def clock_time(value: object) -> ClockTime | None:
    """None for what is not meant as a clock time. Raises ValueError, with a remedy, for one that is wrong."""
    if isinstance(value, datetime.time):
        return ClockTime(value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6, False)
    if isinstance(value, datetime.date):
        raise ValueError(f"{value} has a date, and a run knows only the time of day; {_ADVICE}")
    if not isinstance(value, str) or not re.search("[:：]", value):
        return None
    match = _CLOCK.fullmatch(value.strip())
    hours, minutes, second, days = (int(part or 0) for part in match.groups()) if match else (0, 0, 0, 0)
    time_s = days * DAY_S + hours * 3600 + minutes * 60 + second
    if not match or minutes > 59 or second > 59 or time_s > LONGEST_DURATION_S:
        raise ValueError(f"{value[:40]!r} is not a clock time; {_ADVICE}".replace("'", '"'))
    return ClockTime(time_s, match[4] is not None or hours >= 24)


def time_of_day(value: object) -> float:
    """Seconds since midnight."""
    given = clock_time(value)
    if given is None or given.time_s >= DAY_S:
        shown = f'"{value[:40]}"' if isinstance(value, str) and value.isprintable() else "it"
        raise ValueError(f'{shown} is not a time of day; write it as "06:30", in quotes, from "00:00" to "23:59:59"')
    return given.time_s


@dataclass(frozen=True)
class Clock:
    """A run's clock. `t` is seconds of the run."""

    start_s: float | None = None
    """The time of day at t = 0. A run without one shows the time since its start, which reads as if from midnight."""

    def text(self, t: float) -> str:
        """Such as "06:35:20", or "00:10:00+1" on the day after the start."""
        if self.start_s is None:
            return clock_text(t)
        days, time_s = divmod(math.floor(self.start_s + t + 1e-6), DAY_S)
        return clock_text(time_s).zfill(8) + (f"{days:+}" if days else "")

    def brief(self, t: float) -> str:
        """As a timetable prints it: without the seconds if there are none."""
        return self.text(t) if self.start_s is None else re.sub(r"^(.{5}):00", r"\1", self.text(t))

    def first(self, given: ClockTime, from_t: float = 0.0) -> float:
        """When the clock first reads a time, from `from_t` on. A dated time comes once, and may be past."""
        t = given.time_s - (self.start_s or 0.0)
        return t if given.dated else t + DAY_S * math.ceil((from_t - t) / DAY_S)

    def moment(self, value: object, now_t: float = 0.0) -> float:
        """A clock time, from `now_t` on, or a duration since the start. Raises ValueError, with a remedy."""
        given = clock_time(value)
        if given is None:
            return parse_duration(value)
        if (t := self.first(given, now_t)) < now_t:
            raise ValueError(f'"{value}" is before {self.brief(now_t)}; give a later time or day')
        return t
