"""A driver's report that the train is due to move and has stood too long, at a signal or in its yard."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from peregon.bus.events import TrainHeld
from peregon.config.railway.places import Stretch

TURN_PATIENCE = 3
"""A train that is waiting its turn is held all the same after this many times the usual stand."""


class Wait(NamedTuple):
    train: str
    signal: str
    """Empty for a train in its yard."""
    since_s: float
    """From when it has stood although it could have gone. Until its booked departure, this lies in the future."""
    stretch: Stretch | None
    """The one that it waits to enter. While other trains run there, it is only waiting its turn, as at a meet."""


class Holds:
    def __init__(self, after_s: float) -> None:
        """With zero, nothing is reported."""
        self._after_s, self._reported = after_s or math.inf, set[Wait]()
        self._used_s: dict[Stretch | None, float] = {}

    def report(self, now_s: float, waits: Iterable[Wait], in_use: Iterable[Stretch]) -> list[TrainHeld]:
        """Each stand is reported once. `in_use` are the stretches on which a train is moving."""
        self._used_s.update(dict.fromkeys(in_use, now_s))
        held = [wait for wait in waits if wait in self._reported or self._is_held(now_s, wait)]
        fresh, self._reported = [wait for wait in held if wait not in self._reported], set(held)
        return [TrainHeld(wait.train, wait.signal) for wait in fresh]

    def _is_held(self, now_s: float, wait: Wait) -> bool:
        idle_since_s = max(wait.since_s, self._used_s.get(wait.stretch, 0.0))
        return now_s - idle_since_s >= self._after_s or now_s - wait.since_s >= TURN_PATIENCE * self._after_s
