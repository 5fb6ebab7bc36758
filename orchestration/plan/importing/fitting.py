"""Chooses what a timetable needs and does not give: tracks, blocks, line speeds and the figures of its trains."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from peregon.bus.plan import Plan
from peregon.config.railway.places import Stretch
from peregon.config.railway.running import planned_braking_ms2
from peregon.config.railway.timetable import Schedule
from peregon.config.railway.timetable_checks import Use, crowdings, stoppable_kmh, stretch_uses
from peregon.config.schema.equipment import Traffic
from peregon.config.schema.model import FASTEST_KMH, MOST_BLOCKS, MOST_TRACKS, Section, Station, Train
from peregon.orchestration.plan.assembly import make_plan

TRACK_MARGIN_S = 120.0
"""A station has tracks for all the trains that would be there if each were this much early or late."""
RESERVE = 1.07
RESERVE_S = 10.0
"""A train can make each run with this share, and this time, to spare."""
ROUNDING_S = 60.0
SLOWEST_KMH = 60
SHORTEST_CHOSEN_BLOCK_M = 1000.0
BLOCK_POST = "线路所"


class Power(NamedTuple):
    acceleration_ms2: float
    braking_ms2: float
    emergency_ms2: float


POWERS = (Power(0.4, 0.6, 1.0), Power(0.6, 0.8, 1.2), Power(0.9, 1.0, 1.4))
"""A hauled train, a multiple unit, and a lively one. A train gets the first with which it keeps time."""
FASTEST_HAULED_KMH = 140


def with_tracks(section: Section, margin_s: float) -> Section:
    """Every station gets a loop on single track, unless it is a block post, so that a meet can be moved to it."""
    double = section.stations[-1].double
    tracks = [1 if each.name.endswith(BLOCK_POST) and not double else 2 for each in section.stations]
    roomy = _with_stations(section, [each.model_copy(update={"tracks": 2}) for each in section.stations])
    for (site, pool), _, trains in crowdings(roomy, make_plan(roomy).schedules, margin_s):
        # On double track the odd tracks serve one direction, and the even tracks the other.
        needed = 2 * (len(trains) - 1) + pool[0] if double else len(trains)
        tracks[site.index] = min(max(tracks[site.index], needed), MOST_TRACKS)
    stations = [each.model_copy(update={"tracks": n}) for each, n in zip(section.stations, tracks, strict=True)]
    return _with_stations(section, stations)


def with_running(section: Section) -> Section:
    """The trains' figures decide the blocks, and a stretch with short blocks then gets a line speed."""
    section = _with_trains(section)
    plan, stations = make_plan(section), list(section.stations)
    uses = stretch_uses(plan.schedules)
    blocks: dict[int, int] = {}
    for stretch in plan.layout.stretches:
        blocks[stretch.owner] = max(blocks.get(stretch.owner, 1), _blocks(section, stretch, uses.get(stretch, [])))
    for owner, count in blocks.items():
        stations[owner] = stations[owner].model_copy(update={"blocks": count})
    section = _with_line_speeds(_with_stations(section, stations))
    if any(station.speed_kmh for station in section.stations):  # the time that they cost has to be made up
        section = _with_line_speeds(_with_trains(section, again=True))
    return section


def _with_stations(section: Section, stations: list[Station]) -> Section:
    return section.model_copy(update={"stations": stations})


def _stopping_m(train: Train) -> float:
    return (train.speed_kmh / 3.6) ** 2 / (2 * planned_braking_ms2(train))


def _with_trains(section: Section, *, again: bool = False) -> Section:
    """Drivers must see a signal from far enough to stop at it, which on a fast line stands for a better cab signal."""
    plan = make_plan(section)
    trains = [
        each.train if again and not _late_s(each, each.usual_s) else _fitted(plan, each)
        for each in plan.schedules.values()
    ]
    needed_m = 100.0 * math.ceil((max(map(_stopping_m, trains)) + section.traffic.stop_short_m) / 100)
    traffic = section.traffic.model_copy(update={"sighting_m": max(needed_m, Traffic().sighting_m)})
    return section.model_copy(update={"trains": trains, "traffic": traffic})


def _late_s(schedule: Schedule, running_s: list[float]) -> float:
    """How much a train with these running times lacks of its reserve, over all its runs."""
    runs = schedule.shortfalls([RESERVE * each_s + RESERVE_S * n for n, each_s in enumerate(running_s)])
    return sum(needed_s - given_s for _, _, needed_s, given_s in runs)


def _fitted(plan: Plan, schedule: Schedule) -> Train:
    """The slowest train that keeps time. Its speed is capped, so that one slip in the file cannot make it a racer."""
    booked = [each for each in schedule.points if (each.booked_arrive_s, each.booked_depart_s) != (None, None)]
    mean_kmh = max(3.6 * (b.at_m - a.at_m) / (b.arrive_s - a.depart_s + ROUNDING_S) for a, b in pairwise(booked))
    speeds = range(SLOWEST_KMH, min(max(round(1.4 * mean_kmh) + 30, 100), FASTEST_KMH) + 1, 10)

    def trial(power: Power, kmh: int) -> Train:
        return schedule.train.model_copy(update={"speed_kmh": float(kmh), **power._asdict()})

    def late_s(train: Train) -> float:
        return _late_s(schedule, Schedule(plan.section, plan.layout, train, plan.working_tracks).usual_s)

    def slowest(power: Power, among: range, allowed_s: float) -> Train:
        return trial(power, among[bisect_left(among, True, key=lambda kmh: late_s(trial(power, kmh)) <= allowed_s)])

    for power in POWERS:
        among = speeds if power != POWERS[0] else range(SLOWEST_KMH, min(speeds.stop, FASTEST_HAULED_KMH + 1), 10)
        if not late_s(trial(power, among[-1])):
            return slowest(power, among, 0.0)
    return slowest(POWERS[-1], speeds, late_s(trial(POWERS[-1], speeds[-1])) + RESERVE_S)


def _blocks(section: Section, stretch: Stretch, uses: list[Use]) -> int:
    """As few as the track circuits allow, unless a train follows another too closely to find two blocks clear."""
    length_m = stretch.blocks[-1].high_m - stretch.blocks[0].low_m
    longest_m = math.inf
    for ahead, behind in pairwise(uses):
        headway_s = min(behind.from_s - ahead.from_s, behind.to_s - ahead.to_s)
        if ahead.schedule.heading is behind.schedule.heading and headway_s > 0 and behind.from_s < ahead.to_s:
            apart_m = headway_s * length_m / max(ahead.to_s - ahead.from_s, 1.0)
            longest_m = min(longest_m, (apart_m - ahead.schedule.train.length_m) / 2)
    shortest_m = max([SHORTEST_CHOSEN_BLOCK_M, *(_stopping_m(use.schedule.train) / 2 + 50 for use in uses)])
    for_headway = min(math.ceil(length_m / max(longest_m, 1.0)), math.floor(length_m / shortest_m))
    return min(max(math.ceil(length_m / section.track.longest_circuit_m), for_headway, 1), MOST_BLOCKS)


def _with_line_speeds(section: Section) -> Section:
    plan = make_plan(section)
    limits = _line_speeds(section, stretch_uses(plan.schedules))
    stations = [each.model_copy(update={"speed_kmh": limits.get(n)}) for n, each in enumerate(section.stations)]
    return _with_stations(section, stations)


def _line_speeds(section: Section, uses: Mapping[Stretch, list[Use]]) -> dict[int, float]:
    limits: dict[int, float] = {}
    for stretch, trains in uses.items():
        for train in (use.schedule.train for use in trains):
            if (safe_kmh := stoppable_kmh(section, train, stretch)) < train.speed_kmh:
                limits[stretch.owner] = min(limits.get(stretch.owner, math.inf), 5.0 * math.floor(safe_kmh / 5))
    return limits
