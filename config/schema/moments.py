"""Turns the clock times of a section or a scenario into seconds of the run, which is what the models hold."""

import contextlib
import re

from peregon.config.file.clock import DAY_S, Clock, ClockTime, clock_time, time_of_day
from peregon.config.file.problems import KeyPath, Problem, place
from peregon.config.file.toml_file import Data
from peregon.config.file.units import parse_duration

CALL_TIMES = ("arrive", "pass", "depart")
SLIP_S = 3 * 3600.0
"""A time up to this much before the one that it should follow is a mistake, and not a time on the next day."""
_LIKE_A_CLOCK = re.compile(r"([01]?\d|2[0-3])\.([0-5]\d)|(0\d)([0-5]\d)")


class Moments:
    """`data` is a copy of the document with no clock time left in it. One that is wrong is left out, as a problem."""

    def __init__(self, data: Data, clock: Clock | None = None) -> None:
        """A scenario is read by its section's `clock`, and a section by its own."""
        self.problems: list[Problem] = []
        self._clock, self._has_clock_times = clock or _own_clock(data), False
        self._doubtful: list[Problem] = []
        self.data = dict(data)
        for table in ("fault", "order"):
            for path, row in _rows(self.data, table):
                self._place(row, (*path, "at"))
        for path, row in _rows(self.data, "expect"):
            self._place(row, (*path, "at"))
            self._place(row, (*path, "by"), self._place(row, (*path, "after")))
        for path, train in _rows(self.data, "train"):
            t = self._place(train, (*path, "depart")) or 0.0
            for within, call in _rows(train, "calls"):
                for key in CALL_TIMES:
                    t = self._place(call, (*path, *within, key), t) or t
            self._place(train, (*path, "arrive"), t)
        if clock is None and self._has_clock_times:
            self.data.setdefault("start", "00:00")
        # "06.35" has always been a number of seconds, and stays one in a file that knows no time of day.
        self.notices = [f"{place(each.path)}: {each.message}. {each.remedy}" for each in self._doubtful[:1]]
        if self._has_clock_times or self._clock.start_s is not None:
            self.problems += self._doubtful

    def _place(self, row: Data, path: KeyPath, after_t: float | None = None) -> float | None:
        key = str(path[-1])
        try:
            given = clock_time(row.get(key))
            if given is None:
                self._doubt(row.get(key), path)
                with contextlib.suppress(ValueError):  # the model reports it
                    return parse_duration(row.get(key))
                return None
            self._has_clock_times = True
            t = self._clock.first(given, 0.0 if after_t is None else self._earliest_t(given, after_t, path))
            if t < 0:
                remedy = 'give a later time or an earlier start, or add "+1" if it is on the next day'
                raise ValueError(f'"{row[key]}" is before the run starts, at {self._clock.brief(0)}; {remedy}')
        except ValueError as error:
            self.problems.append(Problem.from_error(path, error))
            del row[key]
            return None
        row[key] = t
        return t

    def _earliest_t(self, given: ClockTime, after_t: float, path: KeyPath) -> float:
        """So that a slip does not become tomorrow, a train crosses midnight only within half a day of its last time."""
        is_past_midnight = given.time_s < ((self._clock.start_s or 0.0) + after_t) % DAY_S
        return after_t - (DAY_S / 2 if is_past_midnight and path[0] == "train" else SLIP_S)

    def _doubt(self, value: object, path: KeyPath) -> None:
        if isinstance(value, str) and (match := _LIKE_A_CLOCK.fullmatch(text := value.strip())):
            remedy = f'Write "{":".join(filter(None, match.groups()))}" for a time of day, or "{text}s" for seconds.'
            self._doubtful.append(Problem(path, f'"{text}" reads as seconds, and looks like a clock time', remedy))


def _own_clock(data: Data) -> Clock:
    with contextlib.suppress(ValueError):  # the model reports it
        return Clock(time_of_day(data.get("start")))
    return Clock()


def _rows(parent: Data, key: str) -> list[tuple[KeyPath, Data]]:
    """Replaces a list's tables with copies, and returns those."""
    if not isinstance(parent.get(key), list):
        return []
    parent[key] = [dict(row) if isinstance(row, dict) else row for row in parent[key]]
    return [((key, index), row) for index, row in enumerate(parent[key]) if isinstance(row, dict)]
