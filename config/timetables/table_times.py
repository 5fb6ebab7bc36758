"""Reads the times in a table's cells."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

from peregon.config.file.clock import DAY_S
from peregon.config.timetables.table_sheets import quoted

MOST_DAYS = 7
_NO_TIME = re.compile(r"(?i)[-‐‑‒–—―−_.…·|¦│↓↑~=/\\ ]*|n/a|pass|通过|通|始发站?|终到站?|终点站?|起点站?|проход|б/о")
_DATE = r"(?:(?P<date>\d{4}[-/]\d\d?[-/]\d\d?|\d\d\.\d\d\.\d{4})[ t])"
_CLOCK = re.compile(
    rf"{_DATE}?(?P<h>\d{{1,3}})(?P<mark>[:.hч时点-])(?P<m>\d\d)分?(?:(?P=mark)(?P<s>\d\d)(?:\.0+)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:\(?\+(?P<days>\d)d?\)?)?"
)
_NUMBER = re.compile(r"(\d{1,5})(?:[.,](\d+))?")
_TWO = re.compile(r" ?[/\\;|–—→~] ?| - ?|- |(?<=[:.]\d\d)-(?=\d\d?[:.])|(?<![-/.]\d\d)(?<!\d{4}) (?=\d)")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_ADVICE = "Write it as 06:35 or 06:35:20, and leave the cell empty or put a dash where there is no time."


def _parts(cell: str) -> list[str]:
    """The cell's time, or its two. An empty part stands for a dash."""
    text = unicodedata.normalize("NFKC", cell).lower().lstrip("'")
    if _NO_TIME.fullmatch(text):
        return []
    if _CLOCK.fullmatch(text):
        return [text]
    parts = _TWO.split(text, 1)
    if len(parts) == 1:
        parts = text.split(" ", 1)
    return ["" if _NO_TIME.fullmatch(part) else part for part in parts]


def looks_like_a_time(cell: str) -> bool:
    return bool(re.search(r"\d[:：]\d\d|^\d\d?[.,-]\d\d|^0[.,]\d", cell))


class Times:
    """A spreadsheet keeps 06.30 as the number 6.3, and 06:00 as 0.25 of a day. The whole table shows which is meant."""

    def __init__(self, cells: Iterable[str], notes: list[str]) -> None:
        parts = {part for cell in set(cells) for part in _parts(cell)}
        numbers = [(found[1], found[2] or "") for part in parts if (found := _NUMBER.fullmatch(part))]
        self._fractions = any(len(decimals) > 2 for _, decimals in numbers)
        self._dotted = any(len(decimals) == 2 and _cannot_be_days(whole) for whole, decimals in numbers)
        self._notes = notes
        dated = [found for part in parts if (found := _CLOCK.fullmatch(part)) and found["date"]]
        self._dated = any(int(found["h"]) or int(found["m"]) for found in dated)
        days = [_day(found["date"]) for found in dated]
        days += [int(whole) for whole, _ in numbers if len(whole) == 5]
        self._first_day = min((day for day in days if day is not None), default=0)

    def read(self, cell: str) -> list[int | None]:
        """Seconds from the first midnight, for none, one or two times. Raises ValueError, with a remedy."""
        return [self._seconds(part, cell) if part else None for part in _parts(cell)]

    def _seconds(self, text: str, cell: str) -> int:
        number = _NUMBER.fullmatch(text)
        time_s = self._number(number[1], number[2] or "", cell) if number else self._clock(text, cell)
        if time_s is None:
            raise ValueError(f"{quoted(cell)} is not a time. {_ADVICE}")
        if time_s >= MOST_DAYS * DAY_S:
            raise ValueError(f"{quoted(cell)} is not within {MOST_DAYS} days of the table's first day. {_ADVICE}")
        return time_s

    def _clock(self, text: str, cell: str) -> int | None:
        found = _CLOCK.fullmatch(text)
        if not found:
            return None
        hours, minutes, second, days = (int(found[name] or 0) for name in ("h", "m", "s", "days"))
        if found["date"]:
            if (day := _day(found["date"])) is None:
                return None
            days += day - self._first_day
            if not self._dated:
                raise ValueError(
                    f"{quoted(cell)} is a date, which a spreadsheet makes of a time such as 06.12. "
                    "Type it again with a colon, in a cell formatted as a time."
                )
        if minutes > 59 or second > 59 or (found["half"] and not 1 <= hours <= 12):
            return None
        if found["half"]:
            hours = hours % 12 + (12 if found["half"] == "p" else 0)
        return days * DAY_S + hours * 3600 + minutes * 60 + second

    def _number(self, whole: str, decimals: str, cell: str) -> int | None:
        if len(whole) == 5:  # a spreadsheet's date and time
            return round((float(f"{whole}.{decimals}") - self._first_day) * DAY_S) if self._fractions else None
        if len(whole) > 2:
            return None if decimals else _hours_and_minutes(whole[:-2], whole[-2:])
        as_days = None if _cannot_be_days(whole) else round(float(f"{whole}.{decimals}") * DAY_S)
        if len(decimals) > 2:
            # Few decimals cannot hold a second exactly, and the nearest minute is then what was meant.
            doubt_s = DAY_S / 10 ** len(decimals) / 2 if len(decimals) > 3 else 0
            return as_days and min(round(as_days / 60) * 60, as_days, key=lambda s: abs(s - as_days) > doubt_s)
        as_clock = _hours_and_minutes(whole, decimals.ljust(2, "0"))
        if as_days == 0 and (self._fractions or self._dotted):
            return 0
        if as_days is not None and self._fractions and not self._dotted:
            return as_days
        if as_days is not None and as_clock is not None and decimals and self._fractions == self._dotted:
            raise ValueError(
                f"{quoted(cell)} may be {_brief(as_clock)}, or {_brief(as_days)} as a fraction of a day. "
                "Write it with a colon."
            )
        if len(decimals) == 2:
            return as_clock
        if as_clock is None or not self._dotted or int(whole) > 24:
            return None
        if not any(note.startswith("Times such as") for note in self._notes):
            self._notes.append(
                f"Times such as {quoted(cell)} are read as {_brief(as_clock)}, since a spreadsheet drops final zeros."
            )
        return as_clock


def _cannot_be_days(whole: str) -> bool:
    return len(whole) == 2 or (len(whole) == 1 and int(whole) > 1)


def _hours_and_minutes(hours: str, minutes: str) -> int | None:
    return int(hours) * 3600 + int(minutes) * 60 if int(minutes) < 60 and int(hours) < 48 else None


def _brief(time_s: int) -> str:
    return f"{time_s // 3600:02}:{time_s // 60 % 60:02}"


def _day(date: str) -> int | None:
    """As a spreadsheet numbers it."""
    year, month, day = map(int, date.split(".")[::-1] if "." in date else re.split("[-/]", date))
    with suppress(ValueError):
        return (datetime.date(year, month, day) - _SPREADSHEET_EPOCH).days
    return None
