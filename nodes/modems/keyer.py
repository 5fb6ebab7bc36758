"""A generator that is keyed from tone to tone without a jump in phase."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from peregon.bus.faults.kinds import StuckTransmitter
from peregon.bus.frames import Heard, Samples
from peregon.nodes.conditions import clock_speed


class Keyer:
    def __init__(self, rate_hz: int, peak: float, idle_hz: float | None = None) -> None:
        """Between the tones that it is given it sends `idle_hz`, or nothing."""
        self.idle_hz = idle_hz
        self.stuck_hz: float | None = None
        """A fault: this tone goes out whatever is keyed."""
        self.speed = 1.0
        """The local clock's rate, which scales every frequency and length."""
        self._rate_hz, self._peak = rate_hz, np.float32(peak)
        self._tones: deque[tuple[int, int, float]] = deque()
        self._phase = 0.0
        self._ramp: Samples = np.arange(0, dtype=np.float32)

    def key(self, start: int, tones: Iterable[tuple[float, float]]) -> int:
        """Queues (hz, samples) tones from a sample that is after those queued; returns the sample where they end."""
        elapsed, end = 0.0, start
        for hz, alike in groupby(tones, key=lambda tone: tone[0]):
            elapsed += sum(length for _, length in alike) / self.speed
            self._tones.append((end, end := start + round(elapsed), hz))
        return end

    def take_faults(self, heard: Heard, stuck_hz: float) -> None:
        """Call it first in each frame. `stuck_hz` is the tone that a stuck transmitter stays on."""
        self.speed, self.stuck_hz = clock_speed(heard), stuck_hz if StuckTransmitter.name in heard.conditions else None

    def abandon(self) -> None:
        self._tones.clear()

    def render(self, start: int, count: int) -> Samples | None:
        """The next `count` samples, which begin at `start`; None if they are all silent."""
        tones, end = self._tones, start + count
        if self.idle_hz is None and self.stuck_hz is None and not (tones and tones[0][0] < end):
            return None
        if len(self._ramp) < count:
            self._ramp = np.arange(count, dtype=np.float32)
        phases, at = np.zeros(count, np.float32), start
        while at < end:
            if tones and tones[0][0] <= at:
                until, hz = tones[0][1], tones[0][2]
                if until <= end:
                    tones.popleft()
            else:
                until, hz = tones[0][0] if tones else end, self.idle_hz or 0.0
            length = max(min(until, end) - at, 0)
            if hz := self.stuck_hz or hz:
                step = math.tau * hz * self.speed / self._rate_hz
                phases[at - start : at - start + length] = self._ramp[:length] * step + self._phase
                self._phase = (self._phase + step * length) % math.tau
            at += length
        np.sin(phases, out=phases)
        phases *= self._peak
        return phases
