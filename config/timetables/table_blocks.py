"""Finds the tables on a sheet, and holds what either layout says before it is checked."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from peregon.config.timetables.table_sheets import Row
from peregon.config.timetables.table_times import looks_like_a_time
from peregon.config.timetables.table_words import Heading, heading, is_a_total, is_header

_TRAIN_PREFIX = re.compile(r"(?i)^(?:(?:train|поезд|车次)\b[ :]*)?(?:(?:№|#|no\.) *)?(?=.)")


@dataclass(frozen=True)
class Mention:
    """A row that names a station, and may give its km."""

    station: str
    row: Row
    km_column: int


@dataclass(frozen=True)
class Entry:
    """A cell that may hold a train's time at a station."""

    train: str
    station: str
    row: Row
    column: int
    side: Heading | None


@dataclass
class Contents:
    scales: list[list[Mention]] = field(default_factory=list)
    """Runs of stations whose kilometres are counted from one place: a grid's, or one train's."""
    entries: list[Entry] = field(default_factory=list)
    in_running_order: set[str] = field(default_factory=set)
    """The trains that have rows of their own, one after another."""
    priorities: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Block:
    """One table. Its header may take several rows."""

    above: list[Row]
    header: list[Row]
    body: list[Row]

    @property
    def width(self) -> int:
        return max(len(row.cells) for row in self.header + self.body)

    def columns(self, wanted: Heading) -> list[int]:
        found = {n for row in self.header for n, cell in enumerate(row.cells) if cell and heading(cell) is wanted}
        return sorted(found)


def train_number(cell: str) -> str:
    """Without a word before it, or the marks that it gains when it is stored as a number, as in "2,001.00"."""
    name = _TRAIN_PREFIX.sub("", cell)
    number = re.fullmatch(r"(\d\d?[ ,.]\d{3}|\d+)(?:[.,]0+)?", name)
    return re.sub(r"\D", "", number[1]) if number else name


def blocks(rows: list[Row]) -> Iterator[Block]:
    """A sheet may hold a table for each direction, or repeat its header on each page."""
    starts = [n for n, row in enumerate(rows) if is_header(row.cells) and not any(map(_is_a_clock, row.cells))]
    starts = [n for before, n in pairwise([-2, *starts]) if n != before + 1]
    # The line above belongs to the header if it has headings of its own, or train numbers over "arr" and "dep".
    tops = [n - 1 if n and _opens_the_header(rows[n - 1], rows[n]) else n for n in starts]
    for top, start, end in zip(tops, starts, [*tops[1:], len(rows)], strict=False):
        header = rows[top : start + 1]
        first = Block([], header, [])
        named = first.columns(Heading.STATION) + first.columns(Heading.KM)
        header += takewhile(lambda row: _goes_on_with_the_header(row, named), rows[start + 1 : min(start + 4, end)])  # noqa: B023
        body = [row for row in rows[top + len(header) : end] if not is_a_total(row.cells)]
        yield Block(rows[:top] if top == tops[0] else [], header, body)


def _is_a_clock(cell: str) -> bool:
    return bool(re.fullmatch(r"\d\d?:\d\d(:\d\d)?", cell))


def _opens_the_header(row: Row, main: Row) -> bool:
    if any(map(looks_like_a_time, row.cells)):
        return False
    if any(heading(cell) is Heading.STATION for cell in row.cells):
        return sum(map(bool, row.cells)) > 1
    has_trains = any(re.search(r"\d", cell) or heading(cell) is Heading.TRAIN for cell in main.cells)
    return not has_trains and any(re.search(r"\d", cell) for cell in row.cells[1:])


def _goes_on_with_the_header(row: Row, named: list[int]) -> bool:
    if any(map(looks_like_a_time, row.cells)) or sum(map(bool, row.cells)) < 2:
        return False
    return all(not row[n] or heading(row[n]) in (Heading.STATION, Heading.KM, Heading.TRAIN) for n in named)
