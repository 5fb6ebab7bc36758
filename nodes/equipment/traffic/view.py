"""What can be seen from the trains: signal lamps, the lie of switches, and other trains."""

import math
from collections.abc import Sequence
from operator import attrgetter

from peregon.bus.frames import TrainPlace
from peregon.config.railway import contacts
from peregon.config.railway.layout import Layout
from peregon.config.railway.places import Signal, ThroatSite
from peregon.config.railway.terms import WAYSIDE_ASPECTS, Aspect, Lie

_HEAD, _LENGTH = attrgetter("head_m"), attrgetter("length_m")


class DriversView:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.contacts: frozenset[str] = frozenset()
        self._trains: Sequence[TrainPlace] = ()
        self._covered: dict[str, list[tuple[str, float, float]]] | None = None
        self._apart_m: dict[str, float] = {}
        """No part of another train is nearer than this to each one's head."""

    def place(self, trains: Sequence[TrainPlace]) -> None:
        self._trains, self._covered, self._apart_m = trains, None, {}
        if trains:
            longest_m, ranked = max(map(_LENGTH, trains)), sorted(trains, key=_HEAD)
            heads_m = [-math.inf, *map(_HEAD, ranked), math.inf]
            for at, train in enumerate(ranked):
                behind_m, ahead_m = train.head_m - heads_m[at], heads_m[at + 2] - train.head_m
                self._apart_m[train.number] = (behind_m if behind_m < ahead_m else ahead_m) - longest_m

    @property
    def _wheels(self) -> dict[str, list[tuple[str, float, float]]]:
        if self._covered is None:
            self._covered = {}
            for train in self._trains:
                way = self.layout.way(train.number, train.heading)
                for circuit, low_m, high_m in way.cover(*train.extent_m, train.tracks):
                    self._covered.setdefault(circuit, []).append((train.number, low_m, high_m))
        return self._covered

    def aspect(self, signal: Signal) -> Aspect:
        for aspect in WAYSIDE_ASPECTS:
            if contacts.at(signal.name, aspect) in self.contacts:
                return aspect
        return Aspect.DARK

    def calls_on(self, signal: Signal) -> bool:
        return contacts.call_on(signal.name) in self.contacts

    def track_taken(self, throat: ThroatSite) -> int:
        """Where the switches lead a train. One that is between its positions leads straight on."""
        for number, switch in throat.switches.items():
            if contacts.at(switch, Lie.REVERSE) not in self.contacts:
                return throat.tracks[number - 1]
        return throat.tracks[-1]

    def is_empty(self, circuit: str) -> bool:
        return circuit not in self._wheels

    def train_ahead_m(self, train: TrainPlace, range_m: float) -> float | None:
        """The distance to the nearest other train on this one's way; negative if they have met."""
        if range_m + 1 < self._apart_m.get(train.number, 0.0):
            return None
        sign = train.heading.sign
        low_m, high_m = sorted((train.head_m, train.head_m + sign * range_m))
        gaps = [
            (other_low - train.head_m) if sign > 0 else (train.head_m - other_high)
            for circuit, _, _ in self.layout.way(train.number, train.heading).cover(low_m, high_m, train.tracks)
            for number, other_low, other_high in self._wheels.get(circuit, ())
            if number != train.number and other_low <= high_m and other_high >= low_m
        ]
        return min(gaps, default=None)
