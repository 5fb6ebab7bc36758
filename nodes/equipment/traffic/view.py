"""What can be seen from the trains: signal lamps, the lie of switches, and other trains."""

from collections.abc import Iterable

from peregon.bus.frames import TrainPlace
from peregon.config.railway import contacts
from peregon.config.railway.layout import Layout
from peregon.config.railway.places import Signal, ThroatSite
from peregon.config.railway.terms import WAYSIDE_ASPECTS, Aspect, Lie


class DriversView:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.contacts: frozenset[str] = frozenset()
        self._wheels: dict[str, list[tuple[str, float, float]]] = {}

    def place(self, trains: Iterable[TrainPlace]) -> None:
        self._wheels = {}
        for train in trains:
            for circuit, low_m, high_m in self.layout.way(train.number, train.heading).cover(
                *train.extent_m, train.tracks
            ):
                self._wheels.setdefault(circuit, []).append((train.number, low_m, high_m))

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
        sign = train.heading.sign
        low_m, high_m = sorted((train.head_m, train.head_m + sign * range_m))
        gaps = [
            (other_low - train.head_m) if sign > 0 else (train.head_m - other_high)
            for circuit, _, _ in self.layout.way(train.number, train.heading).cover(low_m, high_m, train.tracks)
            for number, other_low, other_high in self._wheels.get(circuit, ())
            if number != train.number and other_low <= high_m and other_high >= low_m
        ]
        return min(gaps, default=None)
