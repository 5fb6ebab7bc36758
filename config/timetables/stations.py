"""Decides which places are stations, where a format does not say, and leaves out those that have no room."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from peregon.config.timetables.names import listed
from peregon.config.timetables.runs import at_every_place, first_s, kept_to, last_s, span_s
from peregon.config.timetables.source import Place, Service, SourceTimetable, Timing

CLOSEST_STATIONS_KM = 0.45
CLOSEST_HALT_KM = 0.24
"""From a station. Both leave room for tracks of 150 m and their throats."""
CLOSEST_HALTS_KM = 0.01
DOUBT_SHARE = 0.3
LEAST_DOUBT_S = 180.0
"""An estimated time may be out by that share of the run to the nearest given time, and by this much at least."""
CLEARANCE_S = 60.0
"""An estimated pass is kept this far inside the other train's stand."""


class _Presence(NamedTuple):
    """When a train is at a place, and by how much that may be earlier or later."""

    from_s: float
    to_s: float
    earlier_s: float
    later_s: float


class _Course:
    def __init__(self, service: Service, places: Sequence[Place]) -> None:
        self.service, (self.from_s, self.to_s) = service, span_s(service)
        order, every = {place.name: n for n, place in enumerate(places)}, at_every_place(service, places)
        self.rises = order[every[0].place] < order[every[-1].place]
        self.given = {each.place: each for each in service.timings}
        self.at: dict[int, _Presence] = {}
        known_s = [time_s for each in every if not each.estimated for time_s in (first_s(each), last_s(each))]
        for each in every:
            from_s, to_s = first_s(each) or 0.0, last_s(each) or 0.0
            gaps_s = [time_s - from_s for time_s in known_s if time_s is not None] if each.estimated else [0.0]
            before_s = min((-gap_s for gap_s in gaps_s if gap_s <= 0), default=2 * LEAST_DOUBT_S)
            after_s = min((gap_s for gap_s in gaps_s if gap_s >= 0), default=2 * LEAST_DOUBT_S)
            doubt_s = max(DOUBT_SHARE * min(before_s, after_s), LEAST_DOUBT_S)
            self.at[order[each.place]] = _Presence(from_s, to_s, min(doubt_s, before_s / 2), min(doubt_s, after_s / 2))

    def pass_during(self, index: int, name: str, stand: _Presence) -> None:
        """Fixes an estimated time, so that the train comes while the other stands there, if it can."""
        own, clear_s = self.at[index], min(CLEARANCE_S, (stand.to_s - stand.from_s) / 2)
        if own.earlier_s or own.later_s:
            time_s = min(max(own.from_s, stand.from_s + clear_s), stand.to_s - clear_s)
            time_s = round(min(max(time_s, own.from_s - own.earlier_s), own.to_s + own.later_s))
            along = sorted(self.at, reverse=not self.rises)
            fixed = [(along.index(n) < along.index(index), each) for n, each in self.at.items() if not any(each[2:])]
            if time_s >= 0 and all(at.to_s < time_s if before else time_s < at.from_s for before, at in fixed):
                self.at[index] = _Presence(time_s, time_s, 0.0, 0.0)
                self.given[name] = Timing(name, time_s, time_s, name in self.given and self.given[name].stops, True)

    def as_service(self, places: Sequence[Place]) -> Service:
        names = (places[n].name for n in sorted(self.at, reverse=not self.rises))
        timings = [self.given[name] for name in names if name in self.given]
        times_s = [time_s for each in timings for time_s in (each.arrive_s, each.depart_s) if time_s is not None]
        return replace(self.service, timings=timings) if times_s == sorted(times_s) else self.service


def settle_stations(source: SourceTimetable, *, double: bool) -> SourceTimetable:
    """Afterwards every place is a station or a halt with room of its own, and every train runs between stations."""
    places, notes = source.places, list(source.notes)
    ends = {timing.place for each in source.services for timing in (each.timings[0], each.timings[-1])}
    ends |= {places[0].name, places[-1].name}
    stations = {n for n, place in enumerate(places) if place.is_station or place.name in ends}
    if promoted := [place.name for place in places if place.is_station is False and place.name in ends]:
        notes.append(f"Halts that became stations, because trains start or end there: {listed(promoted)}.")
    services = source.services
    if any(place.is_station is None for place in places):
        services = _find_meets(services, places, stations, double)
        notes.append(
            "The file does not tell stations from halts. Stations are the line's ends and the places where trains "
            "join it, leave it, meet or overtake. The other stops are halts."
        )
    called = {timing.place for each in services for timing in each.timings if timing.stops}
    settled = [
        replace(place, is_station=n in stations)
        for n, place in enumerate(places)
        if n in stations or place.name in called or place.is_station is False
    ]
    roomy = _with_room(settled)
    kept, starts = {place.name for place in roomy}, {place.name for place in roomy if place.is_station}
    if lost := [place.name for place in settled if place.name not in kept]:
        notes.append(f"Left out with their calls, as too close to another place or out of order by km: {listed(lost)}.")
    cut = [(each, kept_to(each, places, kept, starts)) for each in services]
    if shortened := [old.number for old, new in cut if new and not {old.timings[n].place for n in (0, -1)} <= starts]:
        notes.append(f"Trains cut back to the nearest station on their way: {listed(shortened)}.")
    if dropped := [old.number for old, new in cut if new is None]:
        notes.append(f"Trains left out, because they do not run from one station to another: {listed(dropped)}.")
    return SourceTimetable(source.title, roomy, [new for _, new in cut if new], notes)


def _find_meets(services: list[Service], places: Sequence[Place], stations: set[int], double: bool) -> list[Service]:
    """Adds the places of meets and overtakings to `stations`."""
    courses = [_Course(each, places) for each in services]
    for one, other in _together(courses):
        shared = sorted(one.at.keys() & other.at.keys())
        if len(shared) < 2 or (double and one.rises != other.rises):
            continue
        for near in _crossings(one, other, shared):
            free = [n for n in shared if places[n].is_station is not False or n in stations]
            if not free:
                continue
            index = min(free, key=lambda n: _unlikeliness(one.at[n], other.at[n], abs(n - near), n in stations))
            stations.add(index)
            standing, passing = sorted((one, other), key=lambda each: each.at[index].from_s - each.at[index].to_s)
            if standing.at[index].to_s > standing.at[index].from_s:
                passing.pass_during(index, places[index].name, standing.at[index])
    return [course.as_service(places) for course in courses]


def _together(courses: list[_Course]) -> Iterator[tuple[_Course, _Course]]:
    present: list[_Course] = []
    for course in sorted(courses, key=lambda each: each.from_s):
        present = [other for other in present if other.to_s > course.from_s]
        yield from ((other, course) for other in present)
        present.append(course)


def _crossings(one: _Course, other: _Course, shared: list[int]) -> list[float]:
    """Where the two change places, as an index among the places: a half if it is between two of them."""
    leads = []
    for low, high in pairwise(shared):
        for index, is_high in ((low, False), (high, True)):
            own_s, other_s = (
                each.at[index].from_s if each.rises == is_high else each.at[index].to_s for each in (one, other)
            )
            if own_s != other_s:
                leads.append((index, own_s < other_s))
    return [(first + second) / 2 for (first, led), (second, leads_now) in pairwise(leads) if led != leads_now]


def _unlikeliness(one: _Presence, other: _Presence, away: float, is_station: bool) -> tuple[float, ...]:
    """A meet is where both can be at once. Of such places, it is where one of them stands longest."""
    gap_s = max(
        one.from_s - one.earlier_s - other.to_s - other.later_s, other.from_s - other.earlier_s - one.to_s - one.later_s
    )
    if gap_s > 0:
        return 1, away // 1, not is_station, gap_s
    return 0, -max(one.to_s - one.from_s, other.to_s - other.from_s), not is_station, away


def _with_room(places: list[Place]) -> list[Place]:
    sign = 1 if places[-1].km >= places[0].km else -1

    def apart(first: Place, second: Place, least_km: float) -> bool:
        return (second.km - first.km) * sign >= least_km

    stations = places[:1]
    for place in places[1:-1]:
        if place.is_station and all(
            apart(*pair, CLOSEST_STATIONS_KM) for pair in pairwise([stations[-1], place, places[-1]])
        ):
            stations.append(place)
    stations += places[-1:] * apart(places[0], places[-1], CLOSEST_STATIONS_KM)
    kept, passed = places[:1], 1
    for place in places[1:]:
        if passed == len(stations):
            break
        if place is stations[passed]:
            kept.append(place)
            passed += 1
        elif (
            not place.is_station
            and apart(kept[-1], place, CLOSEST_HALT_KM if kept[-1].is_station else CLOSEST_HALTS_KM)
            and apart(place, stations[passed], CLOSEST_HALT_KM)
        ):
            kept.append(place)
    return kept
