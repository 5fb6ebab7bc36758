"""Running times: how soon a train can reach each place ahead, by its power, its brakes and the speed limits.

Places are metres along the train's own direction of travel, and refer to its head.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from peregon.config.schema.model import Train

PLANNED_BRAKING = 0.85
"""The share of the service brake that a driver plans on."""


class Limit(NamedTuple):
    from_m: float
    to_m: float
    kmh: float


class Mark(NamedTuple):
    at_m: float
    stops: bool


def planned_braking_ms2(train: Train) -> float:
    return PLANNED_BRAKING * train.braking_ms2


def running_times_s(
    train: Train,
    marks: Sequence[Mark],
    limits: Sequence[Limit],
    top_kmh: float | None = None,
    start_kmh: float = 0.0,
) -> list[float]:
    """The time from the first mark to each, without the time spent standing."""
    first_m, last_m, stands = marks[0].at_m, marks[-1].at_m, {mark.at_m for mark in marks if mark.stops}
    edges_m = {edge for limit in limits for edge in limit[:2] if first_m < edge < last_m}
    places_m = sorted(edges_m | {mark.at_m for mark in marks})
    allowed = [
        min([top_kmh or train.speed_kmh, *(each.kmh for each in limits if each.from_m < end and each.to_m > start)])
        / 3.6
        for start, end in pairwise(places_m)
    ]
    lengths_m, up, down = [b - a for a, b in pairwise(places_m)], train.acceleration_ms2, planned_braking_ms2(train)
    speeds = [min(pair) for pair in pairwise([start_kmh / 3.6, *allowed, math.inf])]
    speeds = [0.0 if at_m in stands else speed for at_m, speed in zip(places_m, speeds, strict=True)]
    for n, length_m in enumerate(lengths_m):
        speeds[n + 1] = min(speeds[n + 1], math.sqrt(speeds[n] ** 2 + 2 * up * length_m))
    for n, length_m in reversed(list(enumerate(lengths_m))):
        speeds[n] = min(speeds[n], math.sqrt(speeds[n + 1] ** 2 + 2 * down * length_m))

    def piece_s(length_m: float, limit: float, ends: tuple[float, float]) -> float:
        """It gathers speed, holds it, and brakes."""
        enter, leave = ends
        peak = min(limit, math.sqrt((2 * up * down * length_m + down * enter**2 + up * leave**2) / (up + down)))
        held_m = length_m - (peak**2 - enter**2) / (2 * up) - (peak**2 - leave**2) / (2 * down)
        return (peak - enter) / up + held_m / peak + (peak - leave) / down

    times_s = accumulate(map(piece_s, lengths_m, allowed, pairwise(speeds)), initial=0.0)
    time_at = dict(zip(places_m, times_s, strict=True))
    return [time_at[mark.at_m] for mark in marks]
