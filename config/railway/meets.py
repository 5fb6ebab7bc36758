"""The meets and overtakings that a timetable plans."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from peregon.config.railway.timetable import Schedule, TimingPoint
from peregon.config.railway.timetable_checks import TOLERANCE_S
from peregon.config.railway.ways import Stop

TURN_ROUND_S = 300.0
"""A train that starts this soon after an opposing one has ended its run there is taken to wait for it."""


class Meet(NamedTuple):
    at_s: float
    """When the second train comes."""
    station: str
    waiting: str
    other: str
    overtakes: bool


class _Visit(NamedTuple):
    number: str
    sign: int
    point: TimingPoint
    stop: Stop


def planned_meets(schedules: Mapping[str, Schedule]) -> list[Meet]:
    """In order of time. Opposing trains that pass each other on double track do not meet."""
    visits: dict[str, list[_Visit]] = {}
    for number, schedule in schedules.items():
        for point, stop in zip(schedule.stations, schedule.way.stops, strict=True) if schedule.train.is_timed else ():
            visits.setdefault(point.name, []).append(_Visit(number, schedule.heading.sign, point, stop))
    return sorted(meet for here in visits.values() for meet in _meets(here))


def _meets(visits: list[_Visit]) -> Iterator[Meet]:
    for first, second in _close_pairs(visits):
        comes_s, name = second.point.arrive_s, first.point.name
        if first.sign == second.sign:
            if first.stop.exit and second.stop.exit and second.point.depart_s < first.point.depart_s:
                yield Meet(comes_s, name, first.number, second.number, overtakes=True)
        elif comes_s <= first.point.depart_s + TOLERANCE_S:
            if _follows_onto(first, second) or _follows_onto(second, first):
                yield Meet(comes_s, name, first.number, second.number, overtakes=False)
        elif _follows_onto(second, first) and not second.stop.entry:
            yield Meet(first.point.arrive_s, name, second.number, first.number, overtakes=False)


def _close_pairs(visits: list[_Visit]) -> Iterator[tuple[_Visit, _Visit]]:
    """The first of each comes first."""
    recent: list[_Visit] = []
    for visit in sorted(visits, key=lambda each: (each.point.arrive_s, -each.point.depart_s)):
        recent = [each for each in recent if each.point.depart_s + TURN_ROUND_S >= visit.point.arrive_s]
        yield from ((each, visit) for each in recent)
        recent.append(visit)


def _follows_onto(leaving: _Visit, coming: _Visit) -> bool:
    """Whether one leaves by the single track on which the other comes."""
    return bool(leaving.stop.exit and coming.stop.entry and leaving.stop.exit.stretch is coming.stop.entry.stretch)
