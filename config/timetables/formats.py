"""Tells a timetable's format, reads it, and takes the part of the line that was asked for."""

import codecs
import datetime
import re
import stat
from dataclasses import replace
from pathlib import Path

from peregon.config.file.problems import InputError
from peregon.config.timetables.gtfs import read_gtfs
from peregon.config.timetables.names import find_name, listed
from peregon.config.timetables.qetrc import read_qetrc
from peregon.config.timetables.runs import first_s, kept_to
from peregon.config.timetables.source import SourceTimetable
from peregon.config.timetables.tables import read_table

GRAPHS = (".pyetgr", ".json")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


def read_timetable(
    path: Path, origin: str | None, destination: str | None, date: datetime.date | None
) -> SourceTimetable:
    try:
        if _is_feed(path):
            return read_gtfs(path, origin, destination, date)
        source = read_qetrc(path) if _is_graph(path) else read_table(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Give a qETRC graph, a GTFS feed, or a CSV or XLSX table."
        ) from None
    if date is not None:
        source = replace(source, notes=[*source.notes, "The file has no calendar, so --date was not used."])
    if len(source.places) < 2:
        raise InputError(f"{path}: its line has fewer than two stations. Give a timetable with two or more.")
    return source if origin is None and destination is None else _between(source, origin, destination, str(path))


def _is_feed(path: Path) -> bool:
    """A workbook is a zip too."""
    if path.is_dir():
        return True
    if not stat.S_ISREG(path.stat().st_mode):
        raise InputError(f"{path}: is not an ordinary file. Save the timetable, and give its path.")
    if path.suffix.lower() in (".zip", *WORKBOOKS):
        return path.suffix.lower() == ".zip"
    head = _head(path)
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not re.search(
        rb"Content_Types|_rels/|docProps/|xl/|opendocument", head
    )


def _is_graph(path: Path) -> bool:
    return path.suffix.lower() in GRAPHS or _head(path).removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(100)


def _between(source: SourceTimetable, origin: str | None, destination: str | None, label: str) -> SourceTimetable:
    names = [place.name for place in source.places]
    first = 0 if origin is None else find_name("--from", origin, names, label)
    last = len(names) - 1 if destination is None else find_name("--to", destination, names, label)
    if first == last:
        raise InputError(f"--from and --to: the line would start and end at {names[first]}. Give two stations.")
    places = source.places[min(first, last) : max(first, last) + 1][:: 1 if first < last else -1]
    kept, notes = {place.name for place in places}, list(source.notes)
    timed = [each for each in source.services if any(first_s(timing) is not None for timing in each.timings)]
    services = [cut for each in timed if (cut := kept_to(each, source.places, kept, kept))]
    if others := len(source.services) - len(services):
        notes.append(f"Trains left out, because they do not use this part of the line: {others}.")
    if guessed := [each.number for each in services if each.timings[0].estimated or each.timings[-1].estimated]:
        notes.append(f"Times at the ends of this part were estimated from distance for {listed(guessed)}.")
    return SourceTimetable(f"{source.title}: {names[first]} – {names[last]}", places, services, notes)
