"""Each train's schedule: the places on its way, and when it is to be at each."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

from peregon.config.railway.layout import Layout
from peregon.config.railway.places import StationSite, Stretch, ThroatSite
from peregon.config.railway.running import Limit, Mark, running_times_s
from peregon.config.railway.ways import Stop
from peregon.config.schema.model import FASTEST_KMH, Section, Train

SHUNT_MARGIN_S = 0.5
"""For the receiver's filter, and a frame at each end."""


@dataclass(frozen=True)
class TimingPoint:
    """A station on a train's way, or a halt at which it calls. Times are seconds of the run."""

    name: str
    step: int | None
    """Its index among the way's stops; None for a halt."""
    km: float
    at_m: float
    """Where the train's head stops, or is timed as it passes; along the direction of travel."""
    stops: bool
    listed: bool = True
    """Whether the section file names it for this train."""
    booked_arrive_s: float | None = None
    booked_depart_s: float | None = None
    """As the section file gives them. A pass has the two equal."""
    dwell_s: float = 0.0
    """The least stand."""
    arrive_s: float = 0.0
    depart_s: float = 0.0
    """The booked times, with the gaps filled in proportion to the running times."""


class Pool(NamedTuple):
    """Those tracks of a station that join the same throats, so that any of them serves a train as well as another."""

    site: StationSite
    tracks: tuple[int, ...]


class Schedule:
    def __init__(self, section: Section, layout: Layout, train: Train, working: Mapping[str, list[int]]) -> None:
        """`working` is each station's tracks that have all their routes."""
        self.train, self.heading, self._rules = train, layout.heading_of(train), section.traffic
        self.way, self._halts = layout.way(train.number, self.heading), layout.halts
        self.pools = tuple(_pool(stop, working[stop.site.name]) for stop in self.way.stops)
        self._places = sorted(self._find_places(), key=lambda point: point.at_m)
        sign = self.heading.sign
        self.line_limits = [
            Limit(stop.site.centre_m * sign, onward.site.centre_m * sign + train.length_m, kmh)
            for stop, onward in pairwise(self.way.stops)
            if stop.exit and (kmh := allowed_kmh(section, train, stop.exit.stretch)) < FASTEST_KMH
        ]

    @cached_property
    def least_s(self) -> list[float]:
        """The running time from the origin to each point, at the best that the train and the line allow."""
        return self._running_times_s(self.line_limits)

    @cached_property
    def usual_s(self) -> list[float]:
        """The same, if it is taken into a loop wherever it stops."""
        loops = (self.loop_limit(point) for point in self._places)
        return self._running_times_s([*self.line_limits, *filter(None, loops)])

    def stand_m(self, step: int) -> float:
        """Where its head is when it stands at a station."""
        track = self.way.stops[step].site.tracks[1]
        return track.end_m(self.heading.ahead) * self.heading.sign - self._rules.stop_short_m

    def loop_limit(self, point: TimingPoint) -> Limit | None:
        """The limit that it has to reckon with at a stop, where it may be taken into a loop."""
        if point.step is None or not point.stops:
            return None
        site, tracks = self.pools[point.step]
        if set(tracks) <= set(site.main_tracks):
            return None
        ends_m = [end * self.heading.sign for each in site.throats.values() for end in each.circuit.ends_m]
        track_m = [end * self.heading.sign for end in site.tracks[1].ends_m]
        return Limit(min(*ends_m, *track_m), max(*ends_m, *track_m) + self.train.length_m, self._rules.loop_kmh)

    @cached_property
    def points(self) -> list[TimingPoint]:
        """In running order, from the origin to the destination."""
        # Each point has two moments, its arrival and its departure. These are their least times from the origin.
        stood_s = list(accumulate((point.dwell_s for point in self._places), initial=0.0))
        least_s = [running_s + stood_s[n + leaves] for n, running_s in enumerate(self.least_s) for leaves in (0, 1)]
        booked = [time_s for point in self._places for time_s in (point.booked_arrive_s, point.booked_depart_s)]
        known = [(n, time_s) for n, time_s in enumerate(booked) if time_s is not None]
        times_s = [self.train.depart]  # the origin has no booked arrival
        for (first, from_s), (last, to_s) in pairwise(known):
            scale = (to_s - from_s) / (least_s[last] - least_s[first] or math.inf)
            if last % 2 and booked[last - 1] is None and to_s - from_s > least_s[last] - least_s[first]:
                # Only the departure is given, so the time to spare is spent at the stop.
                scale = 1.0
            times_s += [round(from_s + scale * (least_s[n] - least_s[first]), 6) for n in range(first, last)]
        last, from_s = known[-1]
        times_s += [from_s + (each_s - least_s[last]) for each_s in least_s[last:]]
        return [
            replace(point, arrive_s=arrive_s, depart_s=depart_s)
            for point, arrive_s, depart_s in zip(self._places, times_s[::2], times_s[1::2], strict=True)
        ]

    @cached_property
    def stations(self) -> list[TimingPoint]:
        """By step."""
        return [point for point in self.points if point.step is not None]

    @property
    def calls(self) -> list[TimingPoint]:
        """Those that the section file names, with the origin and the destination."""
        return [point for point in self.points if point.listed]

    def shortfalls(self, running_s: list[float]) -> Iterator[tuple[TimingPoint, TimingPoint, float, float]]:
        """Each run between two booked times that takes longer than it is given, with the time needed and given."""
        booked = [
            n for n, each in enumerate(self.points) if (each.booked_arrive_s, each.booked_depart_s) != (None,) * 2
        ]
        for first, last in pairwise(booked):
            start, end = self.points[first], self.points[last]
            leaves_s = start.arrive_s + start.dwell_s if start.booked_depart_s is None else start.depart_s
            needed_s = running_s[last] - running_s[first] + sum(each.dwell_s for each in self.points[first + 1 : last])
            given_s = (end.depart_s if end.booked_arrive_s is None else end.arrive_s) - leaves_s
            if needed_s > given_s:
                yield start, end, needed_s, given_s

    def _running_times_s(self, limits: list[Limit]) -> list[float]:
        return running_times_s(self.train, [Mark(point.at_m, point.stops) for point in self._places], limits)

    def _find_places(self) -> Iterator[TimingPoint]:
        train, sign, short_m = self.train, self.heading.sign, self._rules.stop_short_m
        calls = {call.at: call for call in train.calls}
        ends = {train.origin: (None, train.depart), train.destination: (train.arrive, None)}

        def point(name: str, step: int | None, km: float, stop_m: float) -> TimingPoint:
            if name in ends:
                return TimingPoint(name, step, km, stop_m, True, True, *ends[name])
            call = calls.get(name)
            if call is None:
                return TimingPoint(name, step, km, km * 1000 * sign, stops=False, listed=False)
            arrive_s, depart_s = (call.arrive, call.depart) if call.passes is None else (call.passes, call.passes)
            if call.passes is not None or (step is not None and arrive_s is not None and arrive_s == depart_s):
                return TimingPoint(name, step, km, km * 1000 * sign, False, True, arrive_s, depart_s)
            booked_s = math.inf if arrive_s is None or depart_s is None else depart_s - arrive_s
            return TimingPoint(
                name, step, km, stop_m, True, True, arrive_s, depart_s, min(booked_s, self._rules.dwell_s)
            )

        for step, (site, _, leaving, _) in enumerate(self.way.stops):
            yield point(site.name, step, site.centre_m / 1000, self.stand_m(step))
            for halt in (self._halts[name] for name in calls if name in self._halts):
                if leaving and leaving.stretch in halt.stretches:
                    # The head stops at the halt, unless that would be too close to a signal to see it.
                    signals_m = (block.end_m(self.heading.ahead) * sign for block in leaving.stretch.blocks)
                    signal_m = min(at_m for at_m in signals_m if at_m >= halt.at_m * sign)
                    yield point(halt.name, None, halt.at_m / 1000, min(halt.at_m * sign, signal_m - short_m))


def allowed_kmh(section: Section, train: Train, stretch: Stretch) -> float:
    """The line speed. A short train must also stay on each block until its relay has fallen, or it passes unseen."""
    falls_s = section.track.release_s + section.track.code_gap_s + SHUNT_MARGIN_S
    return min(stretch.speed_kmh or math.inf, 3.6 * (stretch.blocks[0].length_m + train.length_m) / falls_s)


def _pool(stop: Stop, working: list[int]) -> Pool:
    """Where a train starts or ends, several pools may serve. It keeps to the largest."""
    alike: dict[tuple[ThroatSite, ...], list[int]] = {}
    for track in (track for track in working if track in stop.tracks):
        alike.setdefault(tuple(stop.site.throats_of(track)), []).append(track)
    largest = max(alike.values(), key=len)
    return Pool(stop.site, tuple(largest))


def draining_pools(schedules: Mapping[str, Schedule]) -> set[Pool]:
    """The pools from which every train runs on over double track alone.

    No train can be held there by an opposing one, so trains may queue for them on the line without a track promised.
    """
    draining, held = set[Pool](), set[Pool]()
    for schedule in schedules.values():
        one_way = True
        for pool in reversed(schedule.pools):
            throats = pool.site.throats_of(pool.tracks[0])
            one_way = one_way and all(len(throat.stretch.headings) == 1 for throat in throats) and pool not in held
            (draining if one_way else held).add(pool)
    return draining - held
