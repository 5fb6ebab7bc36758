"""Tells a timetable's format, reads it, and takes the part of the line that was asked for."""

import datetime
from dataclasses import replace
from pathlib import Path

from peregon.config.file.problems import InputError
from peregon.config.timetables.names import find_name, listed
from peregon.config.timetables.qetrc import read_qetrc
from peregon.config.timetables.runs import first_s, kept_to
from peregon.config.timetables.source import SourceTimetable


def read_timetable(
    path: Path, origin: str | None, destination: str | None, date: datetime.date | None
) -> SourceTimetable:
    try:
        source = read_qetrc(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Give a qETRC graph, a GTFS feed, or a CSV or XLSX table."
        ) from None
    if date is not None:
        source = replace(source, notes=[*source.notes, "The file has no calendar, so --date was not used."])
    return source if origin is None and destination is None else _between(source, origin, destination, str(path))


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
        notes.append(f"{others} train(s) do not use this part of the line, and are left out.")
    if guessed := [each.number for each in services if each.timings[0].estimated or each.timings[-1].estimated]:
        notes.append(f"Times at the ends of this part were estimated from distance for {listed(guessed)}.")
    return SourceTimetable(f"{source.title}: {names[first]} – {names[last]}", places, services, notes)
