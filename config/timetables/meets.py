"""Finds where trains meet or overtake, in a timetable that gives only their public stops.

Such a timetable leaves out passes, and stands that are only for a meet. Between two given times a train may be at a
place at any time that the line's pace allows, so a meet is put where both trains can be at once.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from peregon.config.timetables.runs import STARTING_S, at_every_place, first_s, last_s, span_s
from peregon.config.timetables.source import Place, Service, Timing

END_DOUBT_S = 180.0
"""By how much an estimated time at which a train joins or leaves the line may be out."""
CLEARANCE_S = {False: 60.0, True: 120.0}
"""A train stands this long before and after the other passes; by whether the two run the same way."""
BRISK_SHARE = 0.9
"""A train that has to make up time is taken to run faster than this share of all the runs on the line."""
HURRIED_SHARE = 0.8
"""Or to need this share of its time at an even pace, if that is less."""


class Meets(NamedTuple):
    services: list[Service]
    stations: set[int]
    stands: list[str]
    """The trains that were given a stand which the timetable does not show."""


class _Presence(NamedTuple):
    """When a train is at a place, and the bounds within which that may be moved."""

    from_s: float
    to_s: float
    earliest_s: float
    latest_s: float
    is_free: bool


class _Course:
    def __init__(self, service: Service, places: Sequence[Place], pace_s_per_km: float) -> None:
        self.service, self._places, self._pace_s_per_km = service, places, pace_s_per_km
        self._order = {place.name: n for n, place in enumerate(places)}
        self.rises = self._order[service.timings[0].place] < self._order[service.timings[-1].place]
        self._fixed = {each.place for each in service.timings if not each.estimated and first_s(each) is not None}
        self.at = self._presences()

    def fix(self, index: int, from_s: float, to_s: float) -> None:
        name, given = self._places[index].name, {each.place: each for each in self.service.timings}
        stops = round(to_s) > round(from_s) or (name in given and given[name].stops)
        given[name] = Timing(name, round(from_s), round(to_s), stops, estimated=True)
        timings = sorted(given.values(), key=lambda each: self._order[each.place], reverse=not self.rises)
        self.service = replace(self.service, timings=timings)
        self._fixed.add(name)
        self.at = self._presences()

    def _least_s(self, km: float, even_s: float) -> float:
        """`even_s` is what the run takes at an even pace between the given times."""
        return min(abs(km) * self._pace_s_per_km + STARTING_S, HURRIED_SHARE * even_s)

    def _presences(self) -> dict[int, _Presence]:
        every = at_every_place(self.service, self._places)
        kms = [self._places[self._order[each.place]].km for each in every]
        times_s = [(first_s(each) or 0.0, last_s(each) or 0.0) for each in every]
        anchors = [n for n, each in enumerate(every) if each.place in self._fixed or n in (0, len(every) - 1)]
        presences = {}
        for n, (timing, (from_s, to_s)) in enumerate(zip(every, times_s, strict=True)):
            earliest_s, latest_s = from_s, to_s
            if is_free := timing.place not in self._fixed:
                earliest_s, latest_s = max(from_s - END_DOUBT_S, 0.0), to_s + END_DOUBT_S
                if (before := max((each for each in anchors if each < n), default=None)) is not None:
                    left_s = times_s[before][1]
                    earliest_s = left_s + self._least_s(kms[n] - kms[before], from_s - left_s)
                if (after := min((each for each in anchors if each > n), default=None)) is not None:
                    due_s = times_s[after][0]
                    latest_s = due_s - self._least_s(kms[n] - kms[after], due_s - to_s)
            bounds_s = min(earliest_s, from_s), max(latest_s, to_s)
            presences[self._order[timing.place]] = _Presence(from_s, to_s, *bounds_s, is_free)
        return presences


def find_meets(services: list[Service], places: Sequence[Place], stations: set[int], *, double: bool) -> Meets:
    """`stations` are the indexes of the places that are known to be such."""
    pace_s_per_km, stations, stands = _brisk_s_per_km(services, places), set(stations), []
    courses = [_Course(each, places, pace_s_per_km) for each in services]
    pairs = [(one, other) for one, other in _together(courses) if one.rises == other.rises or not double]
    for one, other in pairs * 2:  # fixing one meet may bring about another
        shared = sorted(one.at.keys() & other.at.keys())
        possible = [n for n in shared if places[n].is_station is not False or n in stations]
        for near in _crossings(one, other, shared) if possible else ():
            index = min(possible, key=lambda n: _unlikeliness(one.at[n], other.at[n], abs(n - near), n in stations))
            stations.add(index)
            stands += _arrange(one, other, index)
    return Meets([course.service for course in courses], stations, stands)


def _brisk_s_per_km(services: list[Service], places: Sequence[Place]) -> float:
    kms, paces = {place.name: place.km for place in places}, []
    for start, end in (pair for service in services for pair in pairwise(service.timings)):
        from_s, to_s, km = last_s(start), first_s(end), abs(kms[end.place] - kms[start.place])
        if from_s is not None and to_s is not None and km and to_s > from_s:
            paces.append((to_s - from_s) / km)
    return sorted(paces)[math.floor((1 - BRISK_SHARE) * len(paces))] if paces else 0.0


def _together(courses: list[_Course]) -> Iterator[tuple[_Course, _Course]]:
    present: list[_Course] = []
    for course in sorted(courses, key=lambda each: span_s(each.service)):
        present = [other for other in present if span_s(other.service)[1] > span_s(course.service)[0]]
        yield from ((other, course) for other in present)
        present.append(course)


def _crossings(one: _Course, other: _Course, shared: list[int]) -> list[float]:
    """Where the two change places, as an index among the places: a half if it is between two of them."""

    def time_s(course: _Course, index: int, is_high_end: bool) -> float:
        return course.at[index].from_s if course.rises == is_high_end else course.at[index].to_s

    ends = [end for low, high in pairwise(shared) for end in ((low, False), (high, True))]
    leads = [(end[0], lead_s > 0) for end in ends if (lead_s := time_s(one, *end) - time_s(other, *end))]
    return [(first + second) / 2 for (first, led), (second, leads_now) in pairwise(leads) if led != leads_now]


def _unlikeliness(one: _Presence, other: _Presence, away: float, is_station: bool) -> tuple[float, ...]:
    """Of the places where both can be at once, a meet is where one is seen to stand longest, or else at a station."""
    if (gap_s := max(one.earliest_s, other.earliest_s) - min(one.latest_s, other.latest_s)) > 0:
        return 1, away // 1, not is_station, gap_s
    stand_s = max(one.to_s - one.from_s, other.to_s - other.from_s)
    return 0, one.is_free or other.is_free, -stand_s * (stand_s > CLEARANCE_S[False]), not is_station, away


def _arrange(one: _Course, other: _Course, index: int) -> list[str]:
    """Fixes the free times, so that one train comes while the other stands. Returns one that is given a stand."""
    clear_s, pair = CLEARANCE_S[one.rises == other.rises], (one, other)
    from_s, to_s = max(each.at[index].earliest_s for each in pair), min(each.at[index].latest_s for each in pair)
    if from_s > to_s:
        return []

    def can_wait_s(course: _Course) -> float:
        at = course.at[index]
        return at.latest_s - at.earliest_s if at.is_free else math.inf if at.to_s - at.from_s >= 2 * clear_s else 0.0

    passing, waiting = sorted(pair, key=can_wait_s)
    spare_s, stand = min(clear_s, (to_s - from_s) / 2), waiting.at[index]
    time_s = min(max(passing.at[index].from_s, from_s + spare_s), to_s - spare_s)
    if passing.at[index].is_free:
        passing.fix(index, time_s, time_s)
    if not stand.is_free:
        return []
    waiting.fix(
        index, max(min(stand.from_s, time_s - clear_s), stand.earliest_s), min(time_s + clear_s, stand.latest_s)
    )
    return [waiting.service.number]
