"""Checks on the timetable. What is malformed is a problem; what only cannot be kept is a warning, as the trains
still run, late."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from peregon.config.file.clock import DAY_S
from peregon.config.file.problems import KeyPath, Problem, suggest
from peregon.config.railway.layout import Layout
from peregon.config.railway.places import Stretch
from peregon.config.railway.running import planned_braking_ms2
from peregon.config.railway.timetable import Pool, Schedule, draining_pools
from peregon.config.railway.ways import Way
from peregon.config.schema.model import Section, Train

TOLERANCE_S = 1.0
LONG_WAIT_S = 1800.0
NEARLY_A_DAY_S = DAY_S - 3 * 3600.0


class Use(NamedTuple):
    """A train's planned time on a stretch, or its claim on a station track."""

    from_s: float
    to_s: float
    schedule: Schedule


class Crowding(NamedTuple):
    pool: Pool
    at_s: float
    trains: list[Train]


def check_calls(section: Section, layout: Layout, index: int, way: Way) -> Iterator[Problem]:
    train, clock = section.trains[index], section.clock
    stretches = {stop.exit.stretch for stop in way.stops if stop.exit}
    places_m = {stop.site.name: stop.site.centre_m for stop in way.stops[1:-1]}
    places_m |= {halt.name: halt.at_m for halt in layout.halts.values() if not stretches.isdisjoint(halt.stretches)}
    times: list[tuple[KeyPath, str, float | None]] = [((), f"it leaves {train.origin}", train.depart)]
    last = None
    for number, call in enumerate(train.calls):
        path: KeyPath = ("train", index, "calls", number)
        if call.at in (train.origin, train.destination):
            remedy = "Remove the call, and give its time as the train's own depart or arrive."
            yield Problem((*path, "at"), f"{call.at} is where the train starts or ends", remedy)
        elif call.at in places_m:
            if last and (places_m[call.at] - places_m[last]) * way.heading.sign <= 0:
                message = f"{call.at} does not come after {last} on its way"
                yield Problem((*path, "at"), message, "List each call once, in running order.")
            last = call.at
        elif call.at in layout.station or call.at in layout.halts:
            message = f"{call.at} is not between {train.origin} and {train.destination}"
            yield Problem((*path, "at"), message, "Remove the call, or change from or to.")
        else:
            remedy = suggest(call.at, [*layout.station, *layout.halts])
            yield Problem((*path, "at"), f'there is no station or halt "{call.at}"', remedy)
        times.append(((*path, "arrive"), f"it reaches {call.at}", call.arrive))
        times.append(((*path, "pass"), f"it passes {call.at}", call.passes))
        times.append(((*path, "depart"), f"it leaves {call.at}", call.depart))
    times.append((("train", index, "arrive"), f"it reaches {train.destination}", train.arrive))
    given = [(path, what, time_s) for path, what, time_s in times if time_s is not None]
    for (_, before, before_s), (path, what, time_s) in pairwise(given):
        if time_s < before_s:
            message = f"{what} at {clock.brief(time_s)}, before {before} at {clock.brief(before_s)}"
            yield Problem(path, message, 'Correct one of the two, or add "+1" if it is on the next day.')


def stretch_uses(schedules: Mapping[str, Schedule]) -> dict[Stretch, list[Use]]:
    uses: dict[Stretch, list[Use]] = {}
    for schedule in (each for each in schedules.values() if each.train.is_timed):
        for stop, (start, end) in zip(schedule.way.stops, pairwise(schedule.stations), strict=False):
            assert stop.exit is not None
            uses.setdefault(stop.exit.stretch, []).append(Use(start.depart_s, end.arrive_s, schedule))
    return {stretch: sorted(each, key=lambda use: use[:2]) for stretch, each in uses.items()}


def clashes(schedules: Mapping[str, Schedule]) -> Iterator[tuple[Stretch, Use, Use]]:
    """Two trains that are planned to meet, or to change places, between stations. The first enters first."""
    for stretch, uses in stretch_uses(schedules).items():
        present: list[Use] = []
        for use in uses:
            present = [other for other in present if other.to_s > use.from_s + TOLERANCE_S]
            for other in present:
                if other.schedule.heading is not use.schedule.heading or other.to_s > use.to_s + TOLERANCE_S:
                    yield stretch, other, use
            present.append(use)


def crowdings(section: Section, schedules: Mapping[str, Schedule], margin_s: float = 0.0) -> Iterator[Crowding]:
    """Each time that a train claims a track of a pool, with all the trains that claim one then.

    On single track a train has its track from when it leaves the station before. Each claim is lengthened at both
    ends by `margin_s`.
    """
    claims: dict[Pool, list[Use]] = {}
    draining = draining_pools(schedules)
    for schedule in (each for each in schedules.values() if each.train.is_timed):
        for step, (pool, point) in enumerate(zip(schedule.pools, schedule.stations, strict=True)):
            from_s = schedule.stations[step - 1].depart_s if step and pool not in draining else point.arrive_s
            to_s = point.depart_s + section.traffic.put_away_s * (point is schedule.stations[-1])
            claims.setdefault(pool, []).append(Use(from_s - margin_s, to_s + margin_s, schedule))
    for pool, uses in claims.items():
        present: list[Use] = []
        for use in sorted(uses, key=lambda use: use[:2]):
            present = [*(other for other in present if other.to_s >= use.from_s), use]
            yield Crowding(pool, use.from_s + margin_s, [each.schedule.train for each in present])


def stoppable_kmh(section: Section, train: Train, stretch: Stretch) -> float:
    """The speed from which a driver who first learns of a signal at stop can still stop at it."""
    block_m, rules = stretch.blocks[0].length_m, section.traffic
    return 3.6 * math.sqrt(
        2 * planned_braking_ms2(train) * (block_m + min(block_m, rules.sighting_m) - rules.stop_short_m)
    )


def cannot_be_kept(section: Section, schedules: Mapping[str, Schedule]) -> Iterator[str]:
    time = section.clock.brief
    for stretch, first, second in clashes(schedules):
        one, other = first.schedule.train.number, second.schedule.train.number
        if first.schedule.heading is second.schedule.heading:
            yield (
                f"train {other} would overtake {one} between stations, on {stretch.name} after {time(second.from_s)}. "
                f"Let {one} wait for it at a station."
            )
        else:
            yield (
                f"opposing trains {one} and {other} are both on the single track {stretch.name} from "
                f"{time(second.from_s)} to {time(min(first.to_s, second.to_s))}. Let one wait for the other at a "
                "station, or set double = true."
            )
    for (site, tracks), at_s, trains in crowdings(section, schedules):
        if len(trains) > len(tracks):
            numbers = f"{', '.join(train.number for train in trains[:-1])} and {trains[-1].number}"
            lack = "it has no loop for them" if len(tracks) == 1 else f"only {len(tracks)} of its tracks serve them"
            more = (len(trains) - len(tracks)) * (len(site.tracks) // len(tracks))
            yield (
                f"trains {numbers} each need a track at {site.name} from {time(at_s)}, and {lack}. "
                f"Give it tracks = {len(site.tracks) + more}, or move the meet."
            )
    for schedule in schedules.values():
        yield from _running(section, schedule)
    yield from _start(section)


def _running(section: Section, schedule: Schedule) -> Iterator[str]:
    train = schedule.train
    for start, end, needed_s, given_s in schedule.shortfalls(schedule.least_s):
        if needed_s > given_s + TOLERANCE_S:
            yield (
                f"train {train.number} cannot run from {start.name} to {end.name} in the {given_s:.0f} s that it is "
                f"given: it needs {needed_s:.0f} s. Give it longer, or raise its speed_kmh or the line's."
            )
    for stretch in (stop.exit.stretch for stop in schedule.way.stops if stop.exit):
        kmh, safe_kmh = min(train.speed_kmh, stretch.speed_kmh or math.inf), stoppable_kmh(section, train, stretch)
        if kmh > safe_kmh + 1:
            yield (
                f"train {train.number}: the {stretch.blocks[0].length_m:.0f} m blocks of {stretch.name} cannot stop it "
                f"from {kmh:g} km/h, so its driver will hold it back. Lower its speed_kmh or the line's to "
                f"{math.floor(safe_kmh)}, or raise its braking_ms2."
            )
            return


def _start(section: Section) -> Iterator[str]:
    if section.start is None or not section.trains:
        return
    first = min(section.trains, key=lambda train: train.depart)
    if first.depart > LONG_WAIT_S and not section.start:
        yield (
            f"the line is empty until train {first.number} leaves at {section.clock.brief(first.depart)}. "
            "Give a later start, in the file or with --start."
        )
    for train in section.trains:
        if NEARLY_A_DAY_S < train.depart < DAY_S and section.start + train.depart >= DAY_S:
            others_s = max((each.depart for each in section.trains if each.depart <= NEARLY_A_DAY_S), default=0.0)
            if train.depart - others_s > DAY_S / 2:
                yield (
                    f"train {train.number} leaves at {section.clock.brief(train.depart)}, on the day after the start. "
                    "If it is meant for the first day, give an earlier start."
                )
