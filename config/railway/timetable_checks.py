"""Checks on the timetable. What is malformed is a problem; what only cannot be kept is a warning, as the trains
still run, late."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from peregon.config.file.clock import DAY_S
from peregon.config.file.problems import KeyPath, Problem, listing, suggest
from peregon.config.railway.layout import Layout
from peregon.config.railway.places import StationSite, Stretch
from peregon.config.railway.running import Mark, planned_braking_ms2, running_times_s
from peregon.config.railway.timetable import Pool, Schedule, TimingPoint, draining_pools
from peregon.config.railway.ways import Way
from peregon.config.schema.model import FASTEST_KMH, MOST_TRACKS, Section, Train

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


def sighted_kmh(section: Section, train: Train) -> float:
    """The speed from which the emergency brake stops it within its driver's sight."""
    return 3.6 * math.sqrt(2 * train.emergency_ms2 * section.traffic.sighting_m)


def trains_named(numbers: Sequence[str]) -> str:
    return f"train{'s' * (len(numbers) > 1)} {listing(numbers, len(numbers))}"


def cannot_be_kept(section: Section, schedules: Mapping[str, Schedule]) -> Iterator[str]:
    for stretch, first, second in clashes(schedules):
        yield _clash(section, stretch, first, second)
    crowded = [each for each in crowdings(section, schedules) if len(each.trains) > len(each.pool.tracks)]
    remedies = {site: _more_tracks(section, site, crowded) for site in {each.pool.site for each in crowded}}
    for (site, tracks), at_s, trains in crowded:
        lack = "it has no loop for them" if len(tracks) == 1 else f"only {len(tracks)} of its tracks serve them"
        yield (
            f"{trains_named([train.number for train in trains])} each need a track at {site.name} from "
            f"{section.clock.brief(at_s)}, and {lack}. {remedies[site]}"
        )
    for schedule in schedules.values():
        yield from _running(section, schedule)
    yield from _braking(section, schedules)
    yield from _start(section)


def _clash(section: Section, stretch: Stretch, first: Use, second: Use) -> str:
    time, one, other = section.clock.brief, first.schedule.train.number, second.schedule.train.number
    stops = second.schedule.way.stops
    near, far = next(pair for pair in pairwise(stops) if pair[0].exit and pair[0].exit.stretch is stretch)
    if first.schedule.heading is second.schedule.heading:
        return (
            f"train {other} would overtake {one} between stations, on {stretch.name} after {time(second.from_s)}. "
            f"Let {one} wait for it at {near.site.name}, or let {other} reach {far.site.name} after "
            f"{time(math.ceil(first.to_s))}."
        )
    doubles = all(
        len(stop.site.tracks) > 1 and not any("branch" in t for t in stop.site.throats) for stop in (near, far)
    )
    return (
        f"opposing trains {one} and {other} are both on the single track {stretch.name} from {time(second.from_s)} "
        f"to {time(min(first.to_s, second.to_s))}. Let {other} wait at {near.site.name} until "
        f"{time(math.ceil(first.to_s))}{f', or set double = true at {section.stations[stretch.owner].name}' * doubles}."
    )


def _more_tracks(section: Section, site: StationSite, crowded: list[Crowding]) -> str:
    """The fewest with which every train of the station's crowds has one. Double track and branches share them out."""
    station = section.stations[site.index]
    crowds = [each.trains for each in crowded if each.pool.site is site]
    needs = {train.number: (train, len(crowd)) for crowd in sorted(crowds, key=len) for train in crowd}
    is_junction = any("branch" in name for name in site.throats)
    for more in range(1, MOST_TRACKS - station.tracks + 1):
        for branch in range(more * is_junction + 1):
            counts = {"tracks": station.tracks + more, "branch_tracks": station.branch_tracks + branch}
            stations = [each.model_copy(update=counts) if each is station else each for each in section.stations]
            layout = Layout(section.model_copy(update={"stations": stations}))
            working = {each.name: list(each.tracks) for each in layout.stations}
            if all(
                len(pool.tracks) >= need
                for train, need in needs.values()
                for pool in Schedule(section, layout, train, working).pools
                if pool.site.index == site.index
            ):
                edits = [f"set {key} = {n} at {site.name}" for key, n in counts.items() if n != getattr(station, key)]
                edits += [f"remove routes at {site.name}"] * (station.routes is not None)
                return f"Move the meet, or {', and '.join(edits)}."
    return "Move the meet, as no number of tracks would serve."


def _running(section: Section, schedule: Schedule) -> Iterator[str]:
    def shortfalls(running_s: list[float]) -> list[tuple[TimingPoint, TimingPoint, float, float]]:
        return [each for each in schedule.shortfalls(running_s) if each[2] > each[3] + TOLERANCE_S]

    if not (short := shortfalls(schedule.least_s)):
        return
    train, marks = schedule.train, [Mark(point.at_m, point.stops) for point in schedule.points]
    (start, end, needed_s, given_s), *rest = short
    others = [f"{a.name} to {b.name} ({given:.0f} s for {math.ceil(needed)} s)" for a, b, needed, given in rest]
    safe_kmh = min(sighted_kmh(section, train), FASTEST_KMH, *(kmh for kmh, _ in _braking_limits(section, schedule)))
    speeds = range(math.floor(train.speed_kmh) + 1, math.floor(safe_kmh) + 1)
    enough = bisect_left(
        speeds, True, key=lambda kmh: not shortfalls(running_times_s(train, marks, schedule.line_limits, kmh))
    )
    yield (
        f"train {train.number} cannot run from {start.name} to {end.name} in the {given_s:.0f} s that it is given: "
        f"it needs {math.ceil(needed_s)} s. {f'Nor can it from {listing(others, len(others))}. ' if others else ''}"
        f"Give it that long{f', or speed_kmh = {speeds[enough]}' if enough < len(speeds) else ''}."
    )


def _braking_limits(section: Section, schedule: Schedule) -> Iterator[tuple[float, Stretch]]:
    """Of each stretch on its way whose line speed does not already keep it slow enough."""
    for stretch in (stop.exit.stretch for stop in schedule.way.stops if stop.exit):
        if (safe_kmh := stoppable_kmh(section, schedule.train, stretch)) + 1 < (stretch.speed_kmh or math.inf):
            yield safe_kmh, stretch


def _braking(section: Section, schedules: Mapping[str, Schedule]) -> Iterator[str]:
    """Each train is named once, with the stretch that allows it least."""
    alike: dict[tuple[Stretch, float, int], list[str]] = {}
    for number, schedule in schedules.items():
        safe_kmh, stretch = min(_braking_limits(section, schedule), key=itemgetter(0), default=(math.inf, None))
        if stretch and schedule.train.speed_kmh > safe_kmh + 1:
            kmh = min(schedule.train.speed_kmh, stretch.speed_kmh or math.inf)
            alike.setdefault((stretch, kmh, math.floor(safe_kmh)), []).append(number)
    for (stretch, kmh, safe_kmh), numbers in alike.items():
        yield (
            f"{trains_named(numbers)}: the {stretch.blocks[0].length_m:.0f} m blocks of {stretch.name} cannot stop it "
            f"from {kmh:g} km/h, so its driver will hold it back. Give it speed_kmh = {safe_kmh}, or raise its "
            "braking_ms2."
        )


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
