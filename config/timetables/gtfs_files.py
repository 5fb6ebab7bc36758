"""The files of a GTFS feed, in a zip or a folder, as rows."""

import csv
import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import IO

from peregon.config.file.problems import InputError
from peregon.config.timetables.names import plain

LARGEST_ZIP_BYTES = 100_000_000
LARGEST_FEED_BYTES = 200_000_000
"""Of the files that are read, unpacked. Shapes and fares do not count."""
LONGEST_ROW = 10_000
MOST_ROWS = 3_000_000
READ_FILES = ("stops", "routes", "trips", "stop_times", "calendar", "calendar_dates", "frequencies")
NEEDED_FILES = READ_FILES[:4]
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)
_SMALLER = "Cut the feed down to one region, or to its railways."


class FeedFiles:
    def __init__(self, path: Path) -> None:
        self.path, self._place = path, str(path)
        sizes: dict[str, int] = {}
        if path.is_dir():
            sizes = {each.name: each.stat().st_size for each in path.glob("*.txt") if each.is_file()}
        elif path.stat().st_size > LARGEST_ZIP_BYTES:
            raise InputError(f"{path}: is larger than the limit of {LARGEST_ZIP_BYTES // 10**6} MB. {_SMALLER}")
        else:
            try:
                with zipfile.ZipFile(path) as archive:  # it unpacks no more than an entry declares
                    sizes = {each.filename: each.file_size for each in archive.infolist()}
            except _DAMAGE:
                raise InputError(f"{path}: the zip is damaged or cut short. Download it again.") from None
        # A zip that was made of a folder has its files one level down.
        folders = [each.parent for each in map(PurePosixPath, sizes) if each.name == "stop_times.txt"]
        folder = min(folders, key=lambda each: len(each.parts), default=PurePosixPath())
        self._members = {name: member for name in READ_FILES if (member := str(folder / f"{name}.txt")) in sizes}
        if missing := [f"{name}.txt" for name in NEEDED_FILES if name not in self._members]:
            raise InputError(f"{path}: has no {', '.join(missing)}. Give a whole GTFS feed, as a zip or a folder.")
        if (size := sum(sizes[member] for member in self._members.values())) > LARGEST_FEED_BYTES:
            raise InputError(
                f"{path}: its timetable files come to {size // 10**6} MB, and the limit is "
                f"{LARGEST_FEED_BYTES // 10**6}. {_SMALLER}"
            )
        self._line = 0

    def has(self, name: str) -> bool:
        return name in self._members

    def error(self, message: str) -> InputError:
        """About the row that was read last."""
        return InputError(f"{self._place}:{self._line or 1}: {plain(message)}")

    def rows(self, name: str, needed: Sequence[str], optional: Sequence[str] = ()) -> Iterator[list[str]]:
        """The named columns of each row, with "" for what is absent. A file that the feed lacks has no rows."""
        if not self.has(name):
            return
        self._place, self._line = f"{self.path}/{name}.txt", 0
        try:
            with self._open(name) as file:
                reader = csv.reader(self._lines(file), skipinitialspace=True)
                header = [cell.strip().lower() for cell in next(reader, [])]
                if (header or name in NEEDED_FILES) and (missing := [each for each in needed if each not in header]):
                    raise self.error(f"there is no column {missing[0]}. Name it in the first row, between commas.")
                columns = [header.index(each) if each in header else -1 for each in (*needed, *optional)]
                for row in filter(any, reader):
                    row += [""] * max(len(header) + 1 - len(row), 1)
                    yield [row[column].strip() for column in columns]
        except csv.Error:
            raise self.error("it cannot be read as CSV. Look for a quotation mark that is not closed.") from None
        except UnicodeDecodeError:
            raise InputError(f"{self._place}: is not UTF-8, which GTFS requires. Save it as UTF-8.") from None
        except _DAMAGE as error:
            cause = error.strerror if isinstance(error, OSError) and error.strerror else "damaged or encrypted"
            raise InputError(f"{self._place}: cannot be read ({cause}). Download the feed again.") from None

    def _open(self, name: str) -> IO[bytes]:
        if self.path.is_dir():
            return (self.path / self._members[name]).open("rb")
        with zipfile.ZipFile(self.path) as archive:  # the member keeps the file open
            if archive.getinfo(self._members[name]).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # The other methods unpack a block at once, whatever its size.
                raise InputError(f"{self._place}: is packed in an unusual way. Unpack the zip, and give the folder.")
            return archive.open(self._members[name])

    def _lines(self, file: IO[bytes]) -> Iterator[str]:
        with io.TextIOWrapper(file, "utf-8-sig", newline="") as text:
            while line := text.readline(LONGEST_ROW):
                self._line += 1
                if len(line) == LONGEST_ROW:
                    raise self.error(f"the row is over {LONGEST_ROW} characters long. Check the file.")
                if self._line > MOST_ROWS:
                    raise self.error(f"the file has more than the limit of {MOST_ROWS} rows. {_SMALLER}")
                yield line
