"""From a real timetable to the text of a section file that passes its checks."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from peregon.bus.plan import Plan
from peregon.config.file.problems import InputError, counted
from peregon.config.file.toml_file import LARGEST_FILE_BYTES, parse_toml
from peregon.config.railway.timetable_checks import clashes
from peregon.config.schema.equipment import Dispatch, Traffic
from peregon.config.schema.model import MOST_BLOCKS, MOST_HALTS, MOST_STATIONS, MOST_TRAINS, Section, Station
from peregon.config.timetables.draft import TRAIN_M, draft_section
from peregon.config.timetables.formats import read_timetable
from peregon.config.timetables.names import distinct, listed, plain
from peregon.config.timetables.runs import first_s
from peregon.config.timetables.section_text import section_text
from peregon.config.timetables.source import SourceTimetable
from peregon.config.timetables.stations import CLOSEST_STATIONS_KM, settle_stations
from peregon.orchestration.plan.assembly import make_plan
from peregon.orchestration.plan.importing.code_line import parts_of, with_code_line, with_tracks_carried
from peregon.orchestration.plan.importing.fitting import TRACK_MARGIN_S, with_running, with_tracks
from peregon.orchestration.plan.loader import plan_from

LONGEST_STRETCH_KM = MOST_BLOCKS * 2.5
SURE_CROSSING_S = 60.0
"""Opposing trains that share a stretch for longer than this are not a matter of rounding."""
SURE_CROSSINGS = 3


@dataclass(frozen=True)
class Imported:
    text: str
    plan: Plan
    notes: list[str]


class TooManyStations(InputError):
    def __init__(self, message: str, parts: list[tuple[str, str]]) -> None:
        super().__init__(message)
        self.parts = parts
        """The first and last station of each part that can be imported."""


def import_timetable(
    path: Path,
    origin: str | None = None,
    destination: str | None = None,
    date: datetime.date | None = None,
    *,
    double: bool = False,
    system: str = "neva",
) -> Imported:
    return make_section(read_timetable(path, origin, destination, date), path, double=double, system=system)


def make_section(source: SourceTimetable, path: Path, *, double: bool = False, system: str = "neva") -> Imported:
    source = _settled(source, str(path), double)
    section, notes = _equipped(draft_section(source, system, double=double), str(path))
    section = with_running(section)
    notes = [plain(note) for note in (*source.notes, *notes, *_choices(section), *_doubts(make_plan(section)))]
    notes = [re.sub(r"(?<=\w)\.\.(?= |$)", ".", note) for note in notes]  # after a name that ends in a full stop
    text = section_text(section, path.absolute().name, notes)
    if len(text.encode()) > LARGEST_FILE_BYTES:
        raise InputError(
            f"{path}: its section file would be over the limit of 8 MB. Take a part, with --from and --to."
        )
    try:
        return Imported(text, plan_from(parse_toml(text, "the section")), notes)
    except InputError as error:
        raise InputError(f"{path}: no valid section can be made of it. Correct this in the file:\n{error}") from None


def _settled(source: SourceTimetable, label: str, double: bool) -> SourceTimetable:
    """With names that a section file takes, with its stations chosen, and within a section's limits."""
    part = "Take a part of the line, with --from and --to."
    if len(source.services) > MOST_TRAINS:
        raise InputError(f"{label}: {len(source.services)} trains use the line, and the limit is {MOST_TRAINS}. {part}")
    names = dict(zip((each.name for each in source.places), distinct(each.name for each in source.places), strict=True))
    places = [replace(place, name=names[place.name], km=round(place.km, 3) + 0.0) for place in source.places]
    services, notes = [], list(source.notes)
    for service, number in zip(source.services, distinct(each.number for each in source.services), strict=True):
        timings = [replace(timing, place=names[timing.place]) for timing in service.timings]
        timed = [n for n, timing in enumerate(timings) if first_s(timing) is not None]
        services.append(replace(service, number=number, timings=timings[timed[0] : timed[-1] + 1] if timed else []))
    if renamed := [new.number for old, new in zip(source.services, services, strict=True) if old.number != new.number]:
        notes.append(f"Each run needs a number of its own, so these were given: {listed(renamed)}.")
    if untimed := [each.number for each in services if len(each.timings) < 2]:
        notes.append(f"Trains left out, because they have times at fewer than two places: {listed(untimed)}.")
    services = [each for each in services if len(each.timings) > 1]
    source = settle_stations(SourceTimetable(plain(source.title), places, services, notes), double=double)
    stations = [place for place in source.places if place.is_station]
    if len(stations) < 2:
        raise InputError(
            f"{label}: {places[0].name} and {places[-1].name} are under {CLOSEST_STATIONS_KM} km apart. "
            "Check the kilometres, or take a longer line."
        )
    if len(stations) > MOST_STATIONS:
        raise InputError(f"{label}: the line has {len(stations)} stations, and the limit is {MOST_STATIONS}. {part}")
    for low, high in pairwise(stations):
        if (length_km := abs(high.km - low.km)) > LONGEST_STRETCH_KM:
            raise InputError(
                f"{label}: it is {length_km:g} km from {low.name} to {high.name}, and the limit for a stretch is "
                f"{LONGEST_STRETCH_KM:g}. Check that the distances are in kilometres."
            )
    if not source.services:
        advice = "Check the trains' station names, or take another part of the line."
        raise InputError("\n".join([f"{label}: no train runs on this line. {advice}", *map(plain, source.notes)]))
    if (halts := len(source.places) - len(stations)) > MOST_HALTS:
        raise InputError(f"{label}: the line has {halts} halts, and the limit is {MOST_HALTS}. {part}")
    return source


def _equipped(draft: Section, label: str) -> tuple[Section, list[str]]:
    """Spare tracks are given up before the line is divided."""
    for margin_s in (TRACK_MARGIN_S, 0.0):
        wanted = with_tracks(draft, margin_s)
        carried = with_tracks_carried(wanted)
        if section := with_code_line(carried):
            spare = f"even {margin_s / 60:g} minutes early or late" if margin_s else "with none to spare"
            notes = [f"Each station has the tracks that its trains need, {spare}."]
            if cut := [new.name for old, new in zip(wanted.stations, carried.stations, strict=True) if old != new]:
                notes.append(f"These stations have fewer, because the system cannot report more: {listed(cut)}.")
            return section, notes
    raise _too_many(label, draft.dispatch, carried.stations)


def _too_many(label: str, dispatch: Dispatch, stations: list[Station]) -> InputError:
    if (parts := parts_of(dispatch, stations)) is None:
        return InputError(
            f"{label}: {dispatch.system} cannot work stations as large or as far apart as these. "
            "Give another --system, such as neva."
        )
    length_km = abs(stations[-1].km - stations[0].km)
    return TooManyStations(
        f"{label}: the line has {len(stations)} stations in {length_km:.0f} km, which is more than {dispatch.system} "
        f"carries. Import it in {len(parts)} parts:",
        parts,
    )


def _choices(section: Section) -> Iterator[str]:
    speeds = sorted({f"{train.speed_kmh:g}" for train in section.trains}, key=float)
    shorter = ", or shorter where a station has no room" * any(train.length_m < TRAIN_M for train in section.trains)
    yield (
        f"Trains are taken to be {TRAIN_M:g} m long{shorter}. Each has the least speed, power and brakes that keep its "
        f"times with a reserve: {' to '.join(dict.fromkeys([speeds[0], speeds[-1]]))} km/h. "
        "Each starts and ends at a stand."
    )
    track = "double" if section.stations[-1].double else "single"
    yield f"The line is taken to be {track} track, with as few blocks as its track circuits and following trains allow."
    if limited := [station.name for station in section.stations if station.speed_kmh]:
        yield f"Short blocks cannot stop the fastest trains, so there is a line speed on the way to {listed(limited)}."
    if (sighting_m := section.traffic.sighting_m) > Traffic().sighting_m:
        yield f"Drivers are taken to know a signal's aspect {sighting_m:g} m ahead, so that the fastest can stop at it."
    needs = ["copper wire"] * section.line.wire.startswith("copper") + ["four wires"] * (section.line.wires == 4)
    if repeaters := [station.name for station in section.stations if station.repeater]:
        needs.append(f"{'repeaters' if len(repeaters) > 1 else 'a repeater'} at {listed(repeaters)}")
    yield f"The post is at {section.stations[0].name}." + (f" The code line needs {listed(needs)}." if needs else "")


def _doubts(plan: Plan) -> Iterator[str]:
    crossings = [
        stretch.pair
        for stretch, first, second in clashes(plan.schedules)
        if first.schedule.heading is not second.schedule.heading
        and min(first.to_s, second.to_s) - second.from_s > SURE_CROSSING_S
    ]
    if crossings:
        cause = "The real line is evidently double track there"
        if len(crossings) < SURE_CROSSINGS:
            cause = "They may meet at a place that the file omits, or the real line may be double track there"
        yield (
            f"Opposing trains cross between stations {counted(len(crossings), 'time')}, on {listed(crossings)}. "
            f"{cause}. For double track, import it with --double, or set double = true on those stretches."
        )
