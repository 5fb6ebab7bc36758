"""Finds the trains that are portions of another. A feed lists each portion, and only one train is on the line."""

from collections.abc import Mapping
from dataclasses import replace

from peregon.config.timetables.runs import first_s, last_s, span_s
from peregon.config.timetables.source import Service

SAME_TIME_S = 120.0
"""Portions leave some place at the very same time. Elsewhere their times may differ by this much."""


def uncoupled(services: list[Service], kms: Mapping[str, float]) -> tuple[list[Service], list[str]]:
    """The longer run is kept whole, and the other keeps what it runs alone. Also returns the latter's numbers."""

    def extent_km(service: Service) -> list[float]:
        return sorted(kms[service.timings[n].place] for n in (0, -1))

    kept: dict[int, Service] = {}
    coupled = []
    for n, service in sorted(enumerate(services), key=lambda each: extent_km(each[1])[0] - extent_km(each[1])[1]):
        from_s, to_s = span_s(service)
        for other in kept.values():
            if span_s(other)[0] < to_s and from_s < span_s(other)[1] and _together(service, other):
                low_km, high_km = extent_km(other)
                alone = [each for each in service.timings if not low_km <= kms[each.place] <= high_km]
                parting = [each for each in service.timings if kms[each.place] in (low_km, high_km)]
                if not alone or (len(parting) == 1 and first_s(parting[0]) is not None):
                    timings = [each for each in service.timings if alone and each in (*alone, *parting)]
                    service = replace(service, timings=timings)
                    coupled.append(service.number)
                    break
        if service.timings:
            kept[n] = service
    return [kept[n] for n in sorted(kept)], coupled


def _together(one: Service, other: Service) -> bool:
    """At two places or more, in the same order, and wherever both have a time."""
    theirs = {each.place: (n, each) for n, each in enumerate(other.timings) if first_s(each) is not None}
    shared = [(each, *theirs[each.place]) for each in one.timings if each.place in theirs and first_s(each) is not None]
    if len(shared) < 2 or shared[0][1] > shared[-1][1]:
        return False
    # Portions may come to the first place, and leave the last, at different times.
    leaving_s = [_apart_s(last_s(own), last_s(same)) for own, _, same in shared[:-1]]
    coming_s = [_apart_s(first_s(own), first_s(same)) for own, _, same in shared[1:]]
    return min(leaving_s) == 0 and max(*leaving_s, *coming_s) <= SAME_TIME_S


def _apart_s(first: float | None, second: float | None) -> float:
    return abs((first or 0.0) - (second or 0.0))
