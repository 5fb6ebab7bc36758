"""The time of day: reading clock times, placing them in a run, and showing a run's times as them."""

import datetime
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeGuard

from peregon.config.file.units import LONGEST_DURATION_S, clock_text, parse_duration

DAY_S = 86400
_CLOCK = re.compile(r"(\d{1,3})[:：](\d\d)(?:[:：](\d\d))?(?: *\+ *(\d{1,3}) *d?)?")
_ADVICE = 'write it as "06:35" or "06:35:20", and add "+1" for the day after the start'


class ClockTime(NamedTuple):
    time_s: float
    """Since the midnight that begins the run's first day."""
    dated: bool
    """Whether it names its day, as "06:35+1" and "30:35" do."""


def is_clock_time(value: object) -> TypeGuard[str]:
    """Whether it is text that is meant as one, rightly written or not."""
    return isinstance(value, str) and bool(re.search("[:：]", value))


def clock_time(value: object) -> ClockTime | None:
    """None for what is not meant as a clock time. Raises ValueError, with a remedy, for one that is wrong."""
    if isinstance(value, datetime.time):
        return ClockTime(value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6, False)
    if isinstance(value, datetime.date):
        raise ValueError(f"{value} has a date, and a run knows only the time of day; {_ADVICE}")
    if not is_clock_time(value):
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

    @classmethod
    def of(cls, record: Mapping[str, object]) -> "Clock":
        """The clock of a summary, or of a live run's answer."""
        return cls(None if record.get("start") is None else time_of_day(record["start"]))

    def fields(self, t: float) -> dict[str, str]:
        """What a summary or an answer at `t` says of the time of day."""
        return {} if self.start_s is None else {"start": self.brief(0), "clock": self.text(t)}

    def text(self, t: float) -> str:
        """Such as "06:35:20", or "00:10:00+1" on the day after the start."""
        if self.start_s is None:
            return clock_text(t)
        days, time_s = divmod(math.floor(self.start_s + t + 1e-6), DAY_S)
        return clock_text(time_s).zfill(8) + (f"{days:+}" if days else "")

    def brief(self, t: float) -> str:
        """As a timetable prints it: without the seconds if there are none."""
        return self.text(t) if self.start_s is None else re.sub(r"^(.{5}):00", r"\1", self.text(t))

    def cite(self, t: float) -> str:
        """For a message about an event, with the `t` by which to find it: "06:35:20 (320.128 s)"."""
        return f"{t:g} s" if self.start_s is None else f"{self.text(t)} ({round(t, 3):.12g} s)"

    def first(self, given: ClockTime, from_t: float = 0.0) -> float:
        """When the clock first reads a time, from `from_t` on. A dated time comes once, and may be past."""
        t = given.time_s - (self.start_s or 0.0)
        return t if given.dated else t + DAY_S * math.ceil((from_t - t) / DAY_S)

    def moment(self, value: object, now_t: float = 0.0) -> float:
        """A clock time or a duration since the start, from `now_t` on. Raises ValueError, with a remedy.

        A time that the clock has read in the last half day is past, so that a slow hand does not mean tomorrow.
        """
        given = clock_time(value)
        t = parse_duration(value) if given is None else self.first(given, max(now_t - DAY_S / 2, 0.0))
        if t < math.floor(now_t):
            again = Clock(self.start_s or 0.0).brief(now_t + (t - now_t) % DAY_S + 0.001)
            tomorrow = f', or name its day, as in "{again}"'
            raise ValueError(f'"{value}" is before {self.brief(now_t)}; give a later time{tomorrow * bool(given)}')
        return max(t, now_t)
