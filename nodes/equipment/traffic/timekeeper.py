"""A train's working timetable, as its driver keeps it: where to stop next, when to leave, and how fast to run."""

import math
from collections import deque
from itertools import islice

from peregon.bus.events import CallKind, Event, TrainTimed
from peregon.bus.frames import TrainPlace
from peregon.config.railway.running import Mark, running_times_s
from peregon.config.railway.timetable import Schedule, TimingPoint
from peregon.config.schema.model import Section
from peregon.nodes.equipment.traffic.driver import AT_THE_MARK_M

PACE_EVERY_S = 2.0
CRAWL_KMH = 0.1
MOST_EARLY_S = 45.0
"""A train is on time within a minute, and this leaves some of that in hand."""
HALVINGS = 11
"""These find the pace to within a two-thousandth of the top speed."""


class Timekeeper:
    def __init__(self, section: Section, schedule: Schedule, due_s: float, shift_s: float) -> None:
        """It may leave at `due_s`. A train that runs again has all its times moved by `shift_s`."""
        self._schedule, self._rules, self._reports = schedule, section.traffic, section.has_timetable
        self._train, self._sign, self._shift_s = schedule.train, schedule.heading.sign, shift_s
        self._standing_at: TimingPoint | None = schedule.points[0]
        self._ahead = deque(schedule.points[1:])
        self._pace_kmh, self._paced_s = math.inf, -math.inf
        self.leaves_s = due_s
        """It does not leave its present stop before this."""
        self.stop_m = self._next_stop_m()
        """Where its head is to stop next."""

    @property
    def is_calling(self) -> bool:
        """Whether it stands at one of its stops."""
        return self._standing_at is not None

    def follow(self, now_s: float, place: TrainPlace, way_is_clear: bool, events: list[Event]) -> None:
        """A train that is checked in a station has not passed it until the way out is clear."""
        if self._standing_at and place.speed_mps:
            self._report(now_s, self._standing_at, "depart", events)
            self._standing_at = None
        if self._standing_at or len(self._ahead) < 2:
            return
        point = self._ahead[0]
        beyond_m = place.head_m * self._sign - point.at_m
        if not point.stops:
            if beyond_m >= 0 and place.speed_mps and (way_is_clear or point.name not in place.tracks):
                self._report(now_s, point, "pass", events)
                self._go_on()
        elif beyond_m > self._rules.stop_short_m:  # it failed to stop, so the call is missed
            self._go_on()
        elif beyond_m > -AT_THE_MARK_M and not place.speed_mps:
            self._report(now_s, point, "arrive", events)
            self._standing_at, self.leaves_s = point, max(point.depart_s + self._shift_s, now_s + point.dwell_s)
            self._go_on()

    def finish(self, now_s: float, events: list[Event]) -> None:
        self._report(now_s, self._schedule.points[-1], "arrive", events)

    def pace_kmh(self, now_s: float, place: TrainPlace) -> float:
        """The speed that brings it to the next place a little before its time."""
        if self._train.is_timed and now_s - self._paced_s >= PACE_EVERY_S:
            self._pace_kmh, self._paced_s = self._find_pace_kmh(now_s, place), now_s
        return self._pace_kmh

    def _find_pace_kmh(self, now_s: float, place: TrainPlace) -> float:
        head_m, rules = place.head_m * self._sign, self._rules
        points = list(islice((point for point in self._ahead if point.at_m > head_m), 2))
        if not points:
            return math.inf
        point, marks = points[0], [Mark(head_m, stops=False), *(Mark(each.at_m, each.stops) for each in points)]
        limits = [each for each in self._schedule.line_limits if each.to_m > head_m and each.from_m < marks[-1].at_m]
        if (loop := self._schedule.loop_limit(point)) and not self._is_on_main_track(point, place):
            limits.append(loop)
        left_s = point.arrive_s + self._shift_s - rules.in_hand_s - now_s

        def needs_s(kmh: float) -> float:
            return running_times_s(self._train, marks, limits, kmh, place.speed_mps * 3.6)[1]

        fast_kmh = self._train.speed_kmh
        slow_kmh = min(rules.easiest_kmh, fast_kmh) if point.stops else CRAWL_KMH
        if needs_s(fast_kmh) > left_s:
            return math.inf
        if needs_s(slow_kmh) < (least_s := left_s + rules.in_hand_s - MOST_EARLY_S):
            slow_kmh, fast_kmh, left_s = CRAWL_KMH, slow_kmh, least_s
        for _ in range(HALVINGS):
            kmh = (slow_kmh + fast_kmh) / 2
            slow_kmh, fast_kmh = (kmh, fast_kmh) if needs_s(kmh) > left_s else (slow_kmh, kmh)
        return fast_kmh

    def _is_on_main_track(self, point: TimingPoint, place: TrainPlace) -> bool:
        return place.tracks.get(point.name) in self._schedule.way.stop_at[point.name].site.main_tracks

    def _go_on(self) -> None:
        self._ahead.popleft()
        self.stop_m, self._paced_s = self._next_stop_m(), -math.inf

    def _next_stop_m(self) -> float:
        return next(point.at_m for point in self._ahead if point.stops) * self._sign

    def _report(self, now_s: float, point: TimingPoint, kind: CallKind, events: list[Event]) -> None:
        if self._reports and point.listed:
            delay_s = round(now_s - self._shift_s - (point.arrive_s if kind == "arrive" else point.depart_s))
            events.append(TrainTimed(self._train.number, point.name, kind, delay_s))
