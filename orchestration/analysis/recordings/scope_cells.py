"""Finds the numbers in an oscilloscope's or a logger's table, and the headings above them."""

import codecs
import csv
import io
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from peregon.config.file.problems import InputError
from peregon.orchestration.analysis.recordings.source import GREATEST_VALUE, MOST_CHANNELS

LARGEST_FILE_BYTES = 256_000_000
START_BYTES, MOST_START_ROWS, LONGEST_LINE = 1 << 17, 600, 4096
"""The layout is found from this much of the start of the file."""
DAY_S = 86400
_CLOCK = re.compile(
    r"(?:(\d{1,4})[-./](\d\d?)[-./](\d{1,4})[T ]+)?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)(?:Z|[-+]\d\d:?\d\d)?", re.ASCII
)
_NO_VALUE = re.compile(r"(?i)#?n/?a|null|none|#[\w/]+[!?]|err(or)?|over(load)?")
_TO_ASCII = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | {0x3000: ord(" "), 0x2212: ord("-")}
"""The fullwidth forms that a Chinese keyboard types, and the typographic minus."""
Row = tuple[int, list[str]]
"""Its line in the file, and its cells."""


@dataclass(frozen=True)
class Cells:
    above: list[list[str]]
    """The rows above the numbers, and what stands beside the first of them."""
    headings: list[list[str]]
    """Of each column of numbers, from the top."""
    columns: NDArray[np.float64]
    lines: NDArray[np.uint32]
    """The line of the file that each row is on."""
    clocks: set[int]
    """The columns that hold times of day, which are given in seconds."""
    damaged: list[int]
    """The lines of broken samples that were left out, before the first whole one or after the last."""


def number(cell: str) -> float | None:
    """`float` alone would also take underscores, and the digits of any script."""
    try:
        return float(cell.replace(",", ".")) if cell.strip().isascii() and "_" not in cell else None
    except ValueError:
        return None


def _value(cell: str) -> float | None:
    if (value := number(cell)) is not None:
        return value
    clock = _CLOCK.fullmatch(cell.strip().replace(",", "."))
    return clock and int(clock[4]) * 3600 + int(clock[5]) * 60 + float(clock[6])


def read_cells(path: Path) -> Cells:
    try:
        if path.stat().st_size > LARGEST_FILE_BYTES:
            raise InputError(f"{path}: is larger than the limit of 256 MB for a table. Export less, or save it as WAV.")
        with path.open("rb") as file:
            start = file.read(START_BYTES)
            file.seek(0)
            with io.TextIOWrapper(file, _encoding(start), errors="replace") as text:
                return _Reader(path, text).read()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Give the path of a WAV, FLAC or CSV file."
        ) from None
    except csv.Error as error:
        raise InputError(
            f"{path}: is not a sound file, or a table ({error}). Convert it to WAV, FLAC or CSV."
        ) from None


def _encoding(start: bytes) -> str:
    """Only headings can be other than ASCII. Under Latin-1 their bytes are kept, to be tried in each code page."""
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "latin-1"
    return "utf-8-sig"


class _Reader:
    def __init__(self, path: Path, text: io.TextIOWrapper) -> None:
        self._path, self._text = path, text
        lines = [line for line in islice(self._lines(), MOST_START_ROWS) if line.strip()]
        self._delimiter = _delimiter(lines)
        rows = [row for _, row in islice(self._rows(), MOST_START_ROWS)]
        shapes = Counter(
            tuple(n for n, cell in enumerate(row) if _value(cell) is not None) for row in rows[len(rows) // 2 :]
        )
        self._places = max(filter(None, shapes), key=shapes.__getitem__, default=())
        if not self._places:
            raise InputError(f"{path}: is not a sound file, or a table of numbers. Convert it to WAV, FLAC or CSV.")
        if len(self._places) > MOST_CHANNELS + 2:
            raise InputError(
                f"{path}: has {len(self._places)} columns. Give each sample a row, with at most {MOST_CHANNELS}."
            )

    def _lines(self) -> Iterator[str]:
        self._text.seek(0)
        for count, line in enumerate(iter(lambda: self._text.readline(LONGEST_LINE), ""), 1):
            if len(line) == LONGEST_LINE or "\0" in line:
                raise csv.Error(f"line {count} is too long, or is not text")
            yield line if line.isascii() else line.translate(_TO_ASCII)

    def _rows(self) -> Iterator[Row]:
        lines, delimiter = self._lines(), self._delimiter
        if delimiter == " ":
            lines = (" ".join(line.split()) for line in lines)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        return ((reader.line_num, row) for row in reader if "".join(row).strip())

    def _values(self, row: list[str]) -> list[float] | None:
        values = [_value(row[place]) for place in self._places if place < len(row)]
        found = [value for value in values if value is not None]
        return found if len(found) == len(self._places) else None

    def _is_damaged_sample(self, row: Row) -> bool:
        """A heading or a setting begins with a name. This begins with mostly digits, or a mark for no value."""
        cells = (row[1][place] for place in self._places if place < len(row[1]))
        first = next(filter(str.strip, cells), "")
        return sum(map(str.isdigit, first)) > sum(map(str.isalpha, first)) or bool(_NO_VALUE.fullmatch(first.strip()))

    def read(self) -> Cells:
        places, values, lines = self._places, array("d"), array("I")
        above: list[Row] = []
        strays: list[Row] = []
        beside: list[list[str]] = []
        clocks: set[int] = set()
        for line, row in self._rows():
            if (found := self._values(row)) is None:
                if len(strays) < MOST_START_ROWS:  # the end of the file may hold a footer, or half a row
                    (strays if lines else above).append((line, row))
                continue
            if strays and len(lines) < 4 and len(above) < MOST_START_ROWS and not self._is_damaged_sample(strays[-1]):
                above, strays = above + strays, []  # what came before them was settings that look like samples
                del values[:], lines[:]
            if strays or (len(row) > places[-1] + 1 and lines and number(row[places[-1] + 1]) is not None):
                line, row = strays[0] if strays else (line, row)
                raise InputError(
                    f'{self._path}:{line}: "{self._delimiter.join(row)[:60]}" is not a row of {len(places)} numbers, '
                    f"as the others are. Correct or remove that row."
                )
            if len(lines) < 32:
                beside.append(row[: places[0]])
                clocks = {column for column, place in enumerate(places) if ":" in row[place]}
            values.extend(found)
            lines.append(line)
        columns = np.frombuffer(values).reshape(-1, len(places)).T
        if not (are_sound := (abs(columns) <= GREATEST_VALUE * 1e7).all(axis=0)).all():
            raise InputError(
                f"{self._path}:{lines[int(are_sound.argmin())]}: a value is not a finite number, or marks an overload. "
                "Record it again on a wider range, or remove that row."
            )
        for column in clocks:
            columns[column] = np.unwrap(columns[column], period=DAY_S)
        first = list(takewhile(self._is_damaged_sample, reversed(above)))
        damaged = sorted(line for line, _ in [*first, *takewhile(self._is_damaged_sample, strays)])
        heads = above[: len(above) - len(first)][-3:]
        headings = [[row[place].strip() for _, row in heads if place < len(row)] for place in places]
        settings = [row for _, row in above] + beside
        return Cells(settings, headings, columns, np.frombuffer(lines, np.uint32), clocks, damaged)


def _delimiter(lines: list[str]) -> str:
    """By the later lines, which are samples. A comma is the decimal sign if anything else parts the columns."""
    late = lines[len(lines) // 2 :]

    def are_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line.strip())) for line in late) > len(late)

    for delimiter in ";\t|":
        if are_most(re.escape(delimiter)):
            return delimiter
    if are_most(r"\d\s+[-+.\d]") and not are_most(":"):
        return " "
    if are_most(r"^[-+]?\d+,\d+([eE][-+]?\d+)?$"):  # one column with a decimal comma, or two of whole numbers
        early = lines[: len(lines) // 2]  # a footer is no heading
        heading = next((line for line in reversed(early) if re.search(r"[^\W\deE]", line)), None)
        has_fractions = any(re.search(r",0\d|-0,|\d[eE][-+\d]", line) for line in late)
        return ";" if has_fractions or (heading and "," not in heading) else ","
    return ","
