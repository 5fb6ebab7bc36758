"""Turns the clock times of a section or a scenario into seconds of the run, which is what the models hold."""

import contextlib
from typing import Any

from peregon.config.file.clock import DAY_S, Clock, clock_time, time_of_day
from peregon.config.file.problems import KeyPath, Problem
from peregon.config.file.units import parse_duration

CALL_TIMES = ("arrive", "pass", "depart")
_Table = dict[str, Any]


class Moments:
    """`data` is a copy of the document with no clock time left in it. One that is wrong is left out, as a problem."""

    def __init__(self, data: _Table, clock: Clock | None = None) -> None:
        """A scenario is read by its section's `clock`, and a section by its own."""
        self.problems: list[Problem] = []
        self._clock, self._has_clock_times = clock or _own_clock(data), False
        self.data = dict(data)
        for table in ("fault", "order"):
            for path, row in _rows(self.data, table):
                self._place(row, (*path, "at"))
        for path, row in _rows(self.data, "expect"):
            self._place(row, (*path, "at"))
            self._place(row, (*path, "by"), self._place(row, (*path, "after")))
        for path, train in _rows(self.data, "train"):
            t = self._place(train, (*path, "depart")) or 0.0
            for place, call in _rows(train, "calls"):
                for key in CALL_TIMES:
                    t = self._place(call, (*path, *place, key), t) or t
            self._place(train, (*path, "arrive"), t)
        if clock is None and self._has_clock_times:
            self.data.setdefault("start", "00:00")

    def _place(self, row: _Table, path: KeyPath, after_t: float | None = None) -> float | None:
        """A time that follows another is put within half a day of it, so that a slip does not become tomorrow."""
        key = str(path[-1])
        try:
            given = clock_time(row.get(key))
            if given is None:
                with contextlib.suppress(ValueError):  # the model reports it
                    return parse_duration(row.get(key))
                return None
            self._has_clock_times = True
            t = self._clock.first(given, 0.0 if after_t is None else after_t - DAY_S / 2)
            if t < 0:
                remedy = 'give a later time or an earlier start, or add "+1" if it is on the next day'
                raise ValueError(f'"{row[key]}" is before the run starts, at {self._clock.brief(0)}; {remedy}')
        except ValueError as error:
            self.problems.append(Problem.from_error(path, error))
            del row[key]
            return None
        row[key] = t
        return t


def _own_clock(data: _Table) -> Clock:
    with contextlib.suppress(ValueError):  # the model reports it
        return Clock(time_of_day(data.get("start")))
    return Clock()


def _rows(parent: _Table, key: str) -> list[tuple[KeyPath, _Table]]:
    """Replaces a list's tables with copies, and returns those."""
    if not isinstance(parent.get(key), list):
        return []
    parent[key] = [dict(row) if isinstance(row, dict) else row for row in parent[key]]
    return [((key, index), row) for index, row in enumerate(parent[key]) if isinstance(row, dict)]
