"""Works out the tracks between a feed's stops from the trains that use them, since a feed has no map.

Two stops that a train serves one after the other are neighbours, unless there is a way between them by other stops
that is not much longer than the straight line. Then the train is taken to run through those stops.
"""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

EARTH_RADIUS_KM = 6371.0
DETOUR = 1.25
"""How much longer than the straight line the way by other stops may be."""
WINDING_DETOUR = 2.5
"""The same, if some train serves both stops and others between, or if they are too far apart to have none between."""
FAR_KM = 25.0
PLAUSIBLE_KMH = 140.0
"""No train is taken to go by a winding way if it would have to be faster than this."""


class Spot(NamedTuple):
    latitude_deg: float
    longitude_deg: float


def distance_km(first: Spot, second: Spot) -> float:
    north, east, other_north, other_east = map(math.radians, (*first, *second))
    across = math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(math.sin((north - other_north) / 2) ** 2 + across), 1.0))


class RailNetwork:
    def __init__(
        self, spots: Mapping[str, Spot], patterns: Iterable[Sequence[str]], quickest_s: Mapping[tuple[str, str], float]
    ) -> None:
        """A pattern is the stops of a train. `quickest_s` is the least time between two stops, in sorted order."""
        self._spots = spots
        self._neighbours: dict[str, dict[str, float]] = {stop: {} for stop in spots}
        self._ways: dict[tuple[str, str], list[str]] = {}
        positions: dict[str, dict[int, int]] = {stop: {} for stop in spots}
        hops = set[tuple[str, str]]()
        for number, pattern in enumerate(patterns):
            hops.update((min(pair), max(pair)) for pair in pairwise(pattern) if pair[0] != pair[1])
            for position, stop in enumerate(pattern):
                positions[stop][number] = position
        for straight_km, first, second in sorted((self.apart_km(*hop), *hop) for hop in hops):
            both = positions[first].keys() & positions[second].keys()
            longest_km = DETOUR * straight_km
            if straight_km > FAR_KM or any(abs(positions[first][n] - positions[second][n]) > 1 for n in both):
                reach_km = PLAUSIBLE_KMH * quickest_s.get((first, second), math.inf) / 3600
                longest_km = max(longest_km, min(WINDING_DETOUR * straight_km, reach_km))
            if (way := self.shortest(first, second, longest_km)) is None:
                self._neighbours[first][second] = self._neighbours[second][first] = straight_km
                way = [first, second]
            self._ways[first, second], self._ways[second, first] = way, way[::-1]

    def apart_km(self, first: str, second: str) -> float:
        return distance_km(self._spots[first], self._spots[second])

    def passed(self, first: str, second: str) -> list[str]:
        """The stops that a train runs through between two that it serves in a row."""
        return [] if first == second else self._ways[first, second][1:-1]

    def shortest(self, first: str, last: str, longest_km: float = math.inf) -> list[str] | None:
        """By A*, which looks no further than `longest_km` allows."""
        queue, before = [(0.0, 0.0, first, first)], dict[str, str]()
        while queue:
            _, gone_km, stop, previous = heapq.heappop(queue)
            if stop in before:
                continue
            before[stop] = previous
            if stop == last:
                way = [last]
                while way[-1] != first:
                    way.append(before[way[-1]])
                return way[::-1]
            for onward, km in self._neighbours[stop].items():
                if onward not in before and (least_km := gone_km + km + self.apart_km(onward, last)) <= longest_km:
                    heapq.heappush(queue, (least_km, gone_km + km, onward, stop))
        return None
