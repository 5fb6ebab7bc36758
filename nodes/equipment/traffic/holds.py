"""A driver's report that the train is due to move and has stood too long, at a signal or in its yard."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from peregon.bus.events import TrainHeld


class Wait(NamedTuple):
    train: str
    signal: str
    """Empty for a train in its yard."""
    since_s: float
    """From when it has stood although it could have gone. Until its booked departure, this lies in the future."""


class Holds:
    def __init__(self, after_s: float) -> None:
        """With zero, nothing is reported."""
        self._after_s, self._reported = after_s, set[Wait]()

    def report(self, now_s: float, waits: Iterable[Wait]) -> Iterator[TrainHeld]:
        """Each stand is reported once."""
        held = [wait for wait in waits if 0 < self._after_s <= now_s - wait.since_s]
        yield from (TrainHeld(wait.train, wait.signal) for wait in held if wait not in self._reported)
        self._reported = set(held)
