"""When the dispatcher expects each train, from its schedule and from the train sheet. Times are seconds of the run."""

import math
from itertools import pairwise

from peregon.config.file.units import seconds
from peregon.config.railway.timetable import Schedule
from peregon.nodes.equipment.post.sheet import Entry, Status

OVERDUE_SHARE = 0.5
"""A train that is overdue is expected to take this share of its lateness again."""


class Timings:
    """What a train needs for each leg of its way. A leg runs from the station at one step to the next."""

    def __init__(self, schedule: Schedule) -> None:
        train, sign, points = schedule.train, schedule.heading.sign, schedule.points
        self.stations = schedule.stations
        self.stretches = [stop.exit.stretch for stop in schedule.way.stops if stop.exit]
        self.step_on = {stretch: step for step, stretch in enumerate(self.stretches)}
        self.step_at = {stop.site: step for step, stop in enumerate(schedule.way.stops)}
        self.leg_s = [
            schedule.usual_s[last] - schedule.usual_s[first] + sum(each.dwell_s for each in points[first + 1 : last])
            for first, last in pairwise(n for n, point in enumerate(points) if point.step is not None)
        ]
        self.clear_s: list[float] = []
        """From leaving a station until its tail is out of the throat."""
        self.headway_s: list[float] = []
        """And until it is two blocks further on, so that another train can follow it at speed."""
        for (start, end), stretch, leg_s in zip(pairwise(self.stations), self.stretches, self.leg_s, strict=True):
            speed_mps = (end.at_m - start.at_m) / leg_s
            out_m = stretch.end_m(schedule.heading.behind) * sign + train.length_m - start.at_m
            starting_s = math.sqrt(2 * out_m / train.acceleration_ms2) if start.stops else 0.0
            self.clear_s.append(max(out_m / speed_mps, starting_s))
            self.headway_s.append(min(self.clear_s[-1] + 2 * stretch.blocks[0].length_m / speed_mps, leg_s))
        self.restart_s = train.speed_kmh / 3.6 / (2 * train.acceleration_ms2)
        """What it loses by starting from a stand that is not in its timetable."""

    def arrival_s(self, step: int, left_s: float, shift_s: float) -> float:
        """At `step`, if it left the station before at `left_s`. It does not run early."""
        return max(left_s + self.leg_s[step - 1], self.stations[step].arrive_s + shift_s)

    def departure_s(self, step: int, arrived_s: float, shift_s: float) -> float:
        point = self.stations[step]
        return max(arrived_s + point.dwell_s, point.depart_s + shift_s)

    def due(self, entry: Entry) -> tuple[float, float]:
        """When it should reach, and be ready to leave, the station that it is in or is approaching."""
        step, moved_s = entry.next_step, seconds(entry.moved)
        if step == 0:
            return seconds(entry.due), seconds(entry.due)
        if entry.status is Status.STRETCH:
            moved_s = self.arrival_s(step, moved_s - self.clear_s[entry.step], entry.shift_s)
        return moved_s, self.departure_s(step, moved_s, entry.shift_s)

    def expected(self, entry: Entry, now_s: float) -> list[tuple[float, float]]:
        """Its arrival and departure at each step from `entry.next_step` on, if no other train is in its way."""
        step, (arrives_s, leaves_s) = entry.next_step, self.due(entry)
        if entry.status is Status.STRETCH:
            arrives_s = _still_to_come(arrives_s, now_s)
            leaves_s = self.departure_s(step, arrives_s, entry.shift_s)
        elif entry.status is Status.STATION and entry.stalled:
            leaves_s = _still_to_come(leaves_s, now_s)
        elif entry.status is Status.STATION and entry.asked is None:
            clear_s = self.clear_s[step]  # the sheet shows it in the station until its tail has left
            leaves_s = _still_to_come(max(leaves_s, seconds(entry.promised)) + clear_s, now_s) - clear_s
        else:
            leaves_s = max(leaves_s, now_s)
        times = [(arrives_s, leaves_s)]
        for onward in range(step + 1, len(self.stations)):
            arrives_s = self.arrival_s(onward, times[-1][1], entry.shift_s)
            times.append((arrives_s, self.departure_s(onward, arrives_s, entry.shift_s)))
        return times


def _still_to_come(due_s: float, now_s: float) -> float:
    return max(due_s, now_s + OVERDUE_SHARE * (now_s - due_s))
