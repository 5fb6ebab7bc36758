"""What a train graph is made of, in the panel and in the report alike."""

from collections.abc import Mapping
from typing import NamedTuple

from peregon.bus.plan import Plan
from peregon.config.railway.timetable import Schedule

Line = list[tuple[float, float]]
"""Seconds of the run, and kilometres."""
STRAIGHT_KM = 0.005
LEAP_KM_A_SECOND = 0.11
"""No train is so fast. One that repeats was put away and came out again between two samples."""


class Row(NamedTuple):
    """A horizontal line. A station's tracks reach from `low_km` to `high_km`; a halt has them equal."""

    name: str
    km: float
    low_km: float
    high_km: float
    is_halt: bool


def rows(plan: Plan) -> list[Row]:
    """From the top of the graph down, which is the way that the file's first line runs."""
    found = [
        Row(site.name, site.centre_m / 1000, site.tracks[1].low_m / 1000, site.tracks[1].high_m / 1000, False)
        for site in plan.layout.stations
    ]
    first, second = (found[index].km for index in plan.section.lines[0][:2])
    for halt in plan.layout.halts.values():
        km = halt.at_m / 1000
        found.append(Row(halt.name, km, km, km, True))
    by_km: dict[float, Row] = {}
    for row in found:  # a branch may share a kilometre with the main line
        other = by_km.get(row.km)
        by_km[row.km] = other._replace(name=f"{other.name}, {row.name}") if other else row
    return sorted(by_km.values(), key=lambda row: row.km, reverse=second < first)


def planned_line(schedule: Schedule) -> Line:
    """The path of the train's head, so that a train that keeps time covers it. Empty if it has no booked times."""
    if not schedule.train.is_timed:
        return []
    sign = schedule.heading.sign
    corners = (
        (round(time_s, 1), round(point.at_m * sign / 1000, 3))
        for point in schedule.points
        for time_s in (point.arrive_s, point.depart_s)
    )
    return list(dict.fromkeys(corners))


class ActualLines:
    """Each train's journeys, from the samples of its place. Samples on a straight line are left out."""

    def __init__(self) -> None:
        self.by_train: dict[str, list[Line]] = {}
        self._speeds: dict[str, float] = {}
        """For each train on the line, in km/s, at the start of its last straight piece."""

    def add(self, t: float, places_km: Mapping[str, float]) -> None:
        before, self._speeds = self._speeds, {}
        for number, km in places_km.items():
            if number not in before or _has_leapt(self.by_train[number][-1][-1], t, km):
                self.by_train.setdefault(number, []).append([(t, float(km))])
                self._speeds[number] = 0.0
                continue
            line, speed = self.by_train[number][-1], before[number]
            if len(line) > 1 and abs(line[-2][1] + speed * (t - line[-2][0]) - km) < STRAIGHT_KM:
                line.pop()
            elif t > line[-1][0]:
                speed = (km - line[-1][1]) / (t - line[-1][0])
            line.append((t, km))
            self._speeds[number] = speed


def _has_leapt(last: tuple[float, float], t: float, km: float) -> bool:
    return abs(km - last[1]) > LEAP_KM_A_SECOND * (t - last[0])
