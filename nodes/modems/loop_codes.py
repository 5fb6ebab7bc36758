"""Words on direct-current lines: the relays that read them, and the key or battery that sends them. Times are in ms."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from peregon.bus.frames import Samples

State = tuple[int, ...]
"""For each circuit: 1 if current flows, -1 if it flows the other way, 0 if none does."""
Step = tuple[State, float]
COMMAND, INDICATION = "command", "indication"
BOUNCE_MS = 12
"""A relay does not follow anything shorter."""
SHORT_FRAME = 64


class Word(NamedTuple):
    direction: str
    """ "command" or "indication"."""
    group: int
    bits: str
    station: int = 0
    """Only in a command, where the system addresses stations."""
    spoil: int = 0
    """Any other value makes it malformed, and chooses how."""


class Read(NamedTuple):
    start: int
    word: Word | None
    flaw: str | None = None
    share: float = 1.0
    """How much of a word came before its flaw."""


class LoopCode(Protocol):
    rest: State
    end_ms: float
    """The rest that completes a word."""
    longest_ms: float
    """No step lasts longer."""

    def steps(self, word: Word) -> list[Step]:
        """The last is the rest that ends it."""

    def length(self, first: Step) -> int:
        """How many steps, without the last, a word has that begins so."""

    def parse(self, steps: list[Step]) -> Word | str:
        """The word, or what is wrong with it."""


class LoopReader:
    def __init__(self, code: LoopCode, pick_up_amps: float, rested: bool = False) -> None:
        """With `rested`, the line is taken to have been at rest before the first sample."""
        self._code, self._pick_up = code, pick_up_amps
        self.now = self._since = self._rival_since = self._start = 0
        self.state = self._rival = self.raw = code.rest if rested else (0,) * len(code.rest)
        self._steps: list[Step] | None = None
        self._armed = self.state == code.rest
        self._last: list[bytes | None] = []

    @property
    def rested_ms(self) -> int:
        return self.now - self._since if self.state == self.raw == self._code.rest and self._steps is None else 0

    def feed(self, circuits: Sequence[Samples | None], count: int) -> list[Read]:
        found: list[Read] = []
        for state, at in self._changes(circuits, count):
            self._settle(at, found)
            self._rival, self._rival_since = state, at
        self.now += count
        self._settle(self.now, found)
        return found

    def _changes(self, circuits: Sequence[Samples | None], count: int) -> list[tuple[State, int]]:
        given = [None if each is None else each.tobytes() for each in circuits]
        if given == self._last:
            return []
        if count and all(map(self._stays, circuits, self.raw)):
            self._last = given
            return []
        silence = np.zeros(count, np.float32)
        amps = np.array([silence if each is None else each for each in circuits])
        states = (amps > self._pick_up).astype(int) - (amps < -self._pick_up)
        moved = np.flatnonzero(np.diff(states, prepend=np.array(self.raw)[:, None]).any(axis=0))
        self.raw, self._last = tuple(states[:, -1].tolist()), [] if len(moved) else given
        return [(tuple(states[:, at].tolist()), self.now + at) for at in moved.tolist()]

    def _stays(self, samples: Samples | None, state: int) -> bool:
        """A quick look at a short frame, which is enough for most."""
        if samples is None or len(samples) > SHORT_FRAME:
            return samples is None and not state
        amps, margin = samples.tolist(), self._pick_up * 1e-6
        if state:
            return bool((min(amps) if state > 0 else -max(amps)) > self._pick_up + margin)
        return bool(max(max(amps), -min(amps)) < self._pick_up - margin)

    def _settle(self, now: int, found: list[Read]) -> None:
        if self._rival != self.state:
            self._wait(self._rival_since, found)
            if now - self._rival_since < BOUNCE_MS:
                return
            if self._steps is not None:
                self._steps.append((self.state, self._rival_since - self._since))
                if len(self._steps) > self._code.length(self._steps[0]):
                    self._end("too many steps", found, 0.0)
            elif self._armed:
                self._steps, self._start = [], self._rival_since
            self.state, self._since, self._armed = self._rival, self._rival_since, False
        self._wait(now, found)

    def _wait(self, now: int, found: list[Read]) -> None:
        code, lasted, steps = self._code, now - self._since, self._steps
        resting = self.state == code.rest
        if steps and resting and lasted >= code.end_ms and len(steps) == code.length(steps[0]):
            self._end(code.parse(steps), found)
            self._armed = True
        elif steps is not None and lasted > code.longest_ms:
            self._end(
                f"cut short: after {len(steps)} steps", found, len(steps) / code.length(steps[0]) if steps else 0.0
            )
        # After a spoilt word it waits for a true rest. At switching on, any current that comes first is that rest.
        self._armed |= self._steps is None and resting and (lasted > code.longest_ms or self._since < 2 * BOUNCE_MS)

    def _end(self, outcome: Word | str, found: list[Read], share: float = 1.0) -> None:
        found.append(
            Read(self._start, None, outcome, share) if isinstance(outcome, str) else Read(self._start, outcome)
        )
        self._steps = None


class LoopKey:
    def __init__(self, code: LoopCode) -> None:
        self._code = code
        self._steps: deque[tuple[State, int]] = deque()
        self._state = code.rest
        self.steady_ms = [10**6] * len(code.rest)
        """How long each circuit has been as it now is."""

    @property
    def busy(self) -> bool:
        return bool(self._steps)

    def holds_closed(self, circuit: int, for_ms: int) -> bool:
        return self._state[circuit] != 0 and self.steady_ms[circuit] >= for_ms

    def send(self, word: Word, stretch: float = 1.0, long_stretch: float = 1.0) -> None:
        """Long steps are timed by slow relays, so a weak battery shortens them alone."""
        for state, ms in self._code.steps(word):
            self._steps.append((state, max(round(ms * stretch * (long_stretch if ms > 200 else 1)), 1)))

    def rest_for(self, count: int) -> None:
        """The same as rendering, for a key that is at rest, without making the samples."""
        if self._state != self._code.rest:
            self.render(count)
        else:
            self.steady_ms = [ms + count for ms in self.steady_ms]

    def abandon(self) -> None:
        self._steps.clear()

    def render(self, count: int) -> Samples:
        """[circuit, sample]."""
        levels, at = np.empty((len(self._state), count), np.float32), 0
        while at < count:
            state, left = self._steps.popleft() if self._steps else (self._code.rest, count - at)
            length = min(left, count - at)
            if left > length:
                self._steps.appendleft((state, left - length))
            levels.T[at : at + length] = state
            kept = zip(self.steady_ms, state, self._state, strict=True)
            self.steady_ms = [length + (ms if level == before else 0) for ms, level, before in kept]
            self._state, at = state, at + length
        return levels
