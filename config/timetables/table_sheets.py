"""Opens a CSV or XLSX file as sheets of text, within limits on its size."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from peregon.config.file.problems import InputError
from peregon.config.file.text_encoding import as_printable, decode_text
from peregon.config.file.toml_file import read_start_of
from peregon.config.timetables.table_words import is_header

LARGEST_FILE_BYTES = 8_000_000
LARGEST_UNPACKED_BYTES = 32_000_000
MOST_PARTS = 1000
MOST_ROWS = 50_000
MOST_COLUMNS = 5000
MOST_CELLS = 500_000
_MOST_WITH_EMPTY = 4 * MOST_CELLS
"""A workbook does not store most of its empty cells, but they too take time to pass over."""
LONGEST_CELL = 300
_SHORTEN = "Keep only the trains and stations of one line, and delete the unused rows and columns."
_SAVE_AGAIN = "Open it in a spreadsheet program, and save it as XLSX or CSV."
_EXPONENT = re.compile(r"\d(?:[.,]\d{1,20})?[Ee][-+]\d\d")
_UNSEEN = re.compile("[\0\xad\u200b\u200e\u200f\ufeff]")
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>',
)


@dataclass(frozen=True)
class Row:
    sheet: str
    """The file, and the sheet if it has several."""
    number: int
    cells: tuple[str, ...]

    def __getitem__(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    def error(self, text: str, column: int | None = None) -> InputError:
        place = "" if column is None else f", column {column_name(column)}"
        return InputError(f"{self.sheet}: row {self.number}{place}: {text}")


def column_name(column: int) -> str:
    """As a spreadsheet letters it."""
    return (column_name(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def quoted(cell: str) -> str:
    return f'"{as_printable(cell)}"'


def read_sheets(path: Path, notes: list[str]) -> list[list[Row]]:
    """Each sheet's rows, without the empty ones."""
    raw = read_start_of(path, LARGEST_FILE_BYTES, "CSV or XLSX")
    if len(raw) > LARGEST_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {LARGEST_FILE_BYTES // 10**6} MB. {_SHORTEN}")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old XLS workbook, or has a password. {_SAVE_AGAIN}")
    if raw.startswith(b"PK\x03\x04"):
        return _workbook(raw, str(path), notes)
    decoded = decode_text(raw, str(path), "CSV")
    notes += decoded.notices
    return [list(_rows(str(path), _records(decoded.text, str(path))))]


def _rows(sheet: str, records: Iterable[Iterable[object]]) -> Iterator[Row]:
    seen = rows = width = 0
    for number, record in enumerate(records, 1):
        cells = [_text(value) if value not in (None, "") else "" for value in record]
        seen += len(cells)
        while cells and not cells[-1]:
            cells.pop()
        rows, width = rows + bool(cells), max(width, len(cells))
        if max(seen, rows * width) > _MOST_WITH_EMPTY or width > MOST_COLUMNS or (cells and number > MOST_ROWS):
            raise _too_many_cells(sheet)
        if cells:
            yield Row(sheet, number, tuple(cells))


def _too_many_cells(label: str) -> InputError:
    limits = f"{MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells"
    return InputError(f"{label}: is over the limit of {limits}. {_SHORTEN}")


def _text(value: object) -> str:
    """A cell as a CSV file would hold it, so that the two formats are read by the same rules."""
    if isinstance(value, str) and _EXPONENT.fullmatch(value):
        value = float(value.replace(",", "."))
    if isinstance(value, datetime.datetime) and value.year <= 1904:  # a time past 24:00, shown without its day
        value -= datetime.datetime(1904, 1, 1) if value.year == 1904 else datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.datetime):
        return f"{value + datetime.timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, second = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
    if isinstance(value, float):
        return f"{value:.9f}".rstrip("0").removesuffix(".")
    text = _UNSEEN.sub("", str(value)[:LONGEST_CELL])
    return unicodedata.normalize("NFC", " ".join(text.split()))


def _records(text: str, label: str) -> Iterator[list[str]]:
    delimiter = max(";\t,", key=lambda each: (_gives_a_header(text, each), text.count(each)))
    if text.count(delimiter) > MOST_CELLS:
        raise _too_many_cells(label)
    number = 1
    try:
        for record in _split(text, delimiter):
            if any(cell.count("\n") > 1 and cell.count(delimiter) > 3 for cell in record):
                raise csv.Error("a cell holds several rows")
            yield record
            if (number := number + 1) > 2**20 + 1:
                raise _too_many_cells(label)
    except csv.Error as error:
        raise InputError(
            f'{label}: row {number}: cannot be read as CSV ({error}). Look for a double quote (") that is not closed.'
        ) from None


def _split(text: str, delimiter: str, *, strict: bool = True) -> Iterator[list[str]]:
    # Spaces after a closing quote are harmless, but the strict reader would stop at them.
    text = re.sub(rf'" +(?=[{delimiter}\r\n]|$)', '"', text)
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _gives_a_header(text: str, delimiter: str) -> bool:
    """Counting will not do, since names and decimal numbers may hold more commas than there are semicolons."""
    with suppress(csv.Error):
        records = islice(_split(text[:100_000], delimiter, strict=False), 200)
        return any(is_header([_text(cell) for cell in record]) for record in records)
    return False


def _workbook(raw: bytes, label: str, notes: list[str]) -> list[list[Row]]:
    import openpyxl

    try:
        _check_archive(raw, label)
        sheets = []
        # The warnings are about styles and extensions, which are not read.
        with (
            warnings.catch_warnings(action="ignore"),
            closing(openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)) as book,
        ):
            for sheet in book.worksheets:
                if sheet.sheet_state != "visible":
                    notes.append(f"The hidden sheet {quoted(sheet.title)} is left out.")
                    continue
                sheet.reset_dimensions()  # some programs state a size that would cut the sheet short
                name = f"{label}, sheet {quoted(sheet.title)}" if len(book.worksheets) > 1 else label
                sheets.append(list(_rows(name, islice(sheet.iter_rows(values_only=True), 2**20))))
                if sum(len(row.cells) for rows in sheets for row in rows) > _MOST_WITH_EMPTY:
                    raise _too_many_cells(label)
        return sheets
    except InputError:
        raise
    except Exception as error:  # a damaged workbook raises whatever the zip, XML or style reader happens to meet
        cause = as_printable(str(error)) or type(error).__name__
        raise InputError(f"{label}: is not an XLSX workbook, or is damaged ({cause}). {_SAVE_AGAIN}") from None


def _check_archive(raw: bytes, label: str) -> None:
    """Looks through the parts far faster than they can be parsed."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts, cells = archive.infolist(), 0
        if len(parts) > MOST_PARTS or sum(part.file_size for part in parts) > LARGEST_UNPACKED_BYTES:
            limit = f"{LARGEST_UNPACKED_BYTES // 10**6} MB in {MOST_PARTS:,} parts"
            raise InputError(f"{label}: unpacks to more than the limit of {limit}. {_SHORTEN}")
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("it is packed in an unusual way")
            with archive.open(part) as file:
                content = file.read(part.file_size + 1)  # a part that understates its size fails its checksum here
            if b"<!ENTITY" in content and part.filename.endswith((".xml", ".rels")):
                raise zipfile.BadZipFile("it declares XML entities")
            if "worksheets/" not in part.filename:
                continue
            if (cells := cells + content.count(b"<c ")) > MOST_CELLS:
                raise _too_many_cells(label)
            if formula := _UNCALCULATED.search(content):
                cell = as_printable(formula[1].decode())
                raise InputError(f"{label}: cell {cell}: its formula has never been calculated. {_SAVE_AGAIN}")
