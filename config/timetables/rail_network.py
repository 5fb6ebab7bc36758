"""Works out the tracks between a feed's stops from the trains that use them, since a feed has no map.

Two stops that a train serves one after the other are neighbours, unless there is a way between them by other stops
that is not much longer than the straight line. Then the train is taken to run through those stops.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

EARTH_RADIUS_KM = 6371.0
DETOUR = 1.25
"""How much longer than the straight line the way by other stops may be."""
WINDING_DETOUR = 2.5
"""The same, if some train serves both stops and others between, or if they are too far apart to have none between."""
FAR_KM = 25.0
PLAUSIBLE_KMH = 140.0
"""No train is taken to go by a winding way if it would have to be faster than this."""
SAME_WAY = 1.15
"""Two ways between nearby stops are one line if neither is this much longer than the other."""
NEARBY_KM = 0.3
"""Added to that, for stops that lie a little to one side."""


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

    def kms(self, stops: Sequence[str]) -> list[float]:
        return list(accumulate((self.apart_km(*pair) for pair in pairwise(stops)), initial=0.0))

    def is_along(self, line: Mapping[str, float], way: Sequence[str]) -> bool:
        """Whether a way begins and ends on the line, and is about as long as the line is between."""
        if way[0] not in line or way[-1] not in line:
            return False
        line_km, way_km = abs(line[way[-1]] - line[way[0]]), self.kms(way)[-1]
        return line_km <= SAME_WAY * way_km + NEARBY_KM and way_km <= SAME_WAY * line_km + NEARBY_KM

    def line(self, patterns: Mapping[tuple[str, ...], int], first: str, last: str) -> dict[str, float] | None:
        """Its stops in order, with their kilometres: the way that most through trains take, or else the shortest.

        `patterns` counts the trains of each. Where they go through different halts, the line has them all.
        """
        journeys = [
            ([*each[:1], *(stop for pair in pairwise(each) for stop in (*self.passed(*pair), pair[1]))], count)
            for each, count in patterns.items()
        ]
        ways = Counter[tuple[str, ...]]()
        for stops, count in journeys:
            if first in stops and last in stops:
                ways[_direct(stops if stops.index(first) < stops.index(last) else stops[::-1], first, last)] += count
        if (way := ways.most_common(1)[0][0] if ways else self.shortest(first, last)) is None:
            return None
        line, beside = dict(zip(way, self.kms(way), strict=True)), dict[str, float]()
        for stops, _ in journeys:
            for low, high in pairwise(n for n, stop in enumerate(stops) if stop in line):
                kms = self.kms(other := stops[low : high + 1])
                if 0 < kms[-1] <= FAR_KM and self.is_along(line, other):
                    scale = (line[other[-1]] - line[other[0]]) / kms[-1]
                    beside |= {stop: line[other[0]] + scale * km for stop, km in zip(other, kms, strict=True)}
        between = {stop: km for stop, km in (beside | line).items() if stop not in (first, last)}
        return {first: 0.0, **dict(sorted(between.items(), key=lambda each: each[1])), last: line[last]}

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


def _direct(stops: list[str], first: str, last: str) -> tuple[str, ...]:
    """A trip to a terminus and back is no part of the way."""
    way: list[str] = []
    for stop in stops[stops.index(first) : stops.index(last, stops.index(first)) + 1]:
        way = way[: way.index(stop) + 1] if stop in way else [*way, stop]
    return tuple(way)
