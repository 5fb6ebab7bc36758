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
        from peregon.nodes.modems.kernels import sine

        self._sine, self.idle_hz = sine, idle_hz
        self.stuck_hz: float | None = None
        """A fault: this tone goes out whatever is keyed."""
        self.speed = 1.0
        """The local clock's rate, which scales every frequency and length."""
        self._rate_hz, self._peak = rate_hz, float(peak)
        self._tones: deque[tuple[int, int, float]] = deque()
        self._phase = 0.0

    def key(self, start: int, tones: Iterable[tuple[float, float]]) -> int:
        """Queues (hz, samples) tones from a sample that is after those queued; returns the sample where they end."""
        elapsed, end = 0.0, start
        for hz, alike in groupby(tones, key=lambda tone: tone[0]):
            elapsed += sum(length for _, length in alike) / self.speed
            self._tones.append((end, end := start + round(elapsed), hz))
        return end

    def take_faults(self, heard: Heard, stuck_hz: float) -> None:
        """Call it first in each frame. `stuck_hz` is the tone that a stuck transmitter stays on."""
        if heard.conditions:
            self.speed = clock_speed(heard)
            self.stuck_hz = stuck_hz if StuckTransmitter.name in heard.conditions else None
        else:
            self.speed, self.stuck_hz = 1.0, None

    def abandon(self) -> None:
        self._tones.clear()

    def render(self, start: int, count: int) -> Samples | None:
        """The next `count` samples, which begin at `start`; None if they are all silent."""
        if self.idle_hz is None and self.stuck_hz is None and not (self._tones and self._tones[0][0] < start + count):
            return None
        tones, end = self._tones, start + count
        samples, at = np.zeros(count, np.float32), start
        while at < end:
            if tones and tones[0][0] <= at:
                until, hz = tones[0][1], tones[0][2]
                if until <= end:
                    tones.popleft()
            else:
                until, hz = tones[0][0] if tones else end, self.idle_hz or 0.0
            length = (until if until < end else end) - at if until > at else 0
            if hz := self.stuck_hz or hz:
                step = math.tau * hz * self.speed / self._rate_hz
                self._sine(samples, at - start, length, self._peak, self._phase, step)
                self._phase = (self._phase + step * length) % math.tau
            at += length
        return samples
