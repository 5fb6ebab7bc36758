"""Cutting a timetable down: a train's journey into runs in one direction, and the line to some of its places."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from peregon.config.timetables.source import Place, Service, Timing

STARTING_S = 45.0
"""What a train is taken to lose by starting or stopping at a place that it really runs through."""


def first_s(timing: Timing) -> float | None:
    return timing.depart_s if timing.arrive_s is None else timing.arrive_s


def last_s(timing: Timing) -> float | None:
    return timing.arrive_s if timing.depart_s is None else timing.depart_s


def span_s(service: Service) -> tuple[float, float]:
    """When it leaves its first place and reaches its last."""
    from_s, to_s = last_s(service.timings[0]), first_s(service.timings[-1])
    assert from_s is not None and to_s is not None
    return from_s, to_s


def shifted(service: Service, by_s: float) -> Service:
    def moved(time_s: float | None) -> float | None:
        return None if time_s is None else time_s + by_s

    timings = [replace(each, arrive_s=moved(each.arrive_s), depart_s=moved(each.depart_s)) for each in service.timings]
    return replace(service, timings=timings)


def one_way_runs(timings: Sequence[Timing], order: Mapping[str, float]) -> Iterator[list[Timing]]:
    """A train that turns back ends one run there and begins another. Timings in a row at one place become one."""
    run: list[Timing] = []
    for timing in timings:
        if run and run[-1].place == timing.place:
            from_s, to_s = first_s(run[-1]), last_s(timing)
            run[-1] = Timing(timing.place, from_s, to_s, run[-1].stops or timing.stops or from_s != to_s)
            continue
        if len(run) > 1:
            before, here, after = (order[each.place] for each in (*run[-2:], timing))
            if (here - before) * (after - here) < 0:
                yield run
                run = run[-1:]
        run.append(timing)
    if len(run) > 1:
        yield run


def at_every_place(service: Service, places: Sequence[Place]) -> list[Timing]:
    """From its first place to its last. The times that it lacks are estimated in proportion to distance."""
    order, given = {place.name: n for n, place in enumerate(places)}, {each.place: each for each in service.timings}
    timed = [each for each in service.timings if first_s(each) is not None]
    timings = timed[:1]
    for start, end in pairwise(timed):
        first, last, from_s, to_s = order[start.place], order[end.place], last_s(start), first_s(end)
        assert from_s is not None and to_s is not None
        step, length_km = 1 if last > first else -1, places[last].km - places[first].km
        for place in (places[n] for n in range(first + step, last, step)):
            share = min(max((place.km - places[first].km) / length_km, 0.0), 1.0) if length_km else 0.0
            time_s = round(from_s + share * (to_s - from_s))
            timings.append(Timing(place.name, time_s, time_s, place.name in given and given[place.name].stops, True))
        timings.append(end)
    return timings


def kept_to(service: Service, places: Sequence[Place], kept: Collection[str], ends: Collection[str]) -> Service | None:
    """What is left of it at the `kept` places, from the first to the last of the `ends` on its way, if anything is."""
    given, every = {each.place: each for each in service.timings}, at_every_place(service, places)
    at_ends = [n for n, each in enumerate(every) if each.place in ends]
    if len(at_ends) < 2:
        return None
    first, *between, last = every[at_ends[0] : at_ends[-1] + 1]
    calls = [given[each.place] for each in between if each.place in given and each.place in kept]
    return replace(service, timings=[as_an_end(first, given, -1), *calls, as_an_end(last, given, 1)])


def as_an_end(timing: Timing, given: Collection[str], sign: int) -> Timing:
    """A new estimate allows for starting, if `sign` is -1, or for stopping."""
    if timing.place in given or timing.arrive_s is None:
        return timing
    time_s = timing.arrive_s + sign * STARTING_S
    time_s = time_s if time_s >= 0 or timing.arrive_s < 0 else 0.0
    return replace(timing, arrive_s=time_s, depart_s=time_s)
