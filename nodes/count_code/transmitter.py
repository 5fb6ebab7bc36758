"""A code transmitter: motor-driven cams that key the carrier."""

import math
from collections import deque
from functools import lru_cache

import numpy as np

from peregon.bus.frames import Samples
from peregon.config.file.units import TRACK_RATE_HZ
from peregon.config.railway.terms import Code
from peregon.config.schema.equipment import Transmitter


class CodeTransmitter:
    """Times are in track samples. A code once begun is finished, so that a change never makes a code of its own."""

    def __init__(self, cams: Transmitter, carrier_hz: int, first_code_at: int = 0) -> None:
        self._elements = {Code.GREEN: cams.green, Code.YELLOW: cams.yellow, Code.RED_YELLOW: cams.red_yellow}
        self._carrier_hz, self._keyed, self._keyed_from = carrier_hz, np.zeros(0, np.float32), 0
        self._amps_rms: float | None = None
        self._next_code_at = first_code_at
        self._pulses: deque[tuple[int, int]] = deque()
        self.speed = 1.0
        self.finished: list[tuple[int, int]] = []
        """The pulses that ended in the last frame."""

    def render(self, code: Code | None, amps_rms: float, start: int, count: int) -> Samples | None:
        """At most a second of samples; None for silence. No code cuts the feed at once."""
        pulses, end = self._pulses, start + count
        if self.finished:
            self.finished = []
        if code is None:
            pulses.clear()
            return None
        if self._next_code_at < end:
            self._queue(code, start, end)
        if not pulses or pulses[0][0] >= end:
            return None
        if amps_rms != self._amps_rms:
            self._key(amps_rms, start)
        start -= self._keyed_from
        while pulses and pulses[0][1] <= end:
            self.finished.append(pulses.popleft())
        return self._keyed[start : start + count]

    def _queue(self, code: Code, start: int, end: int) -> None:
        """The codes that begin in this frame."""
        at, elements = float(max(self._next_code_at, start)), self._elements[code]
        while round(at) < end:
            for number in range(0, len(elements), 2):
                pulse_s, gap_s = elements[number], elements[number + 1]
                self._pulses.append((round(at), round(at + pulse_s * TRACK_RATE_HZ / self.speed)))
                at += (pulse_s + gap_s) * TRACK_RATE_HZ / self.speed
        self._next_code_at, self._amps_rms = round(at), None

    def _key(self, amps_rms: float, start: int) -> None:
        """All the pulses that are queued, at once."""
        keyed, wave = (
            np.zeros(self._pulses[-1][1] - start + TRACK_RATE_HZ, np.float32),
            _carrier(self._carrier_hz, amps_rms),
        )
        for on, off in self._pulses:
            for at in range(max(on, start), off, TRACK_RATE_HZ):
                phase, length = at % TRACK_RATE_HZ, min(off - at, TRACK_RATE_HZ)
                keyed[at - start : at - start + length] = wave[phase : phase + length]
        self._amps_rms, self._keyed, self._keyed_from = amps_rms, keyed, start


def steady_carrier(hz: int, amps_rms: float, start: int, count: int) -> Samples:
    """At most a second."""
    phase = start % TRACK_RATE_HZ
    return _carrier(hz, amps_rms)[phase : phase + count]


@lru_cache(maxsize=1024)
def _carrier(hz: int, amps_rms: float) -> Samples:
    """Two seconds. Every transmitter draws on the same mains, so all are in phase."""
    wave = (math.sqrt(2) * np.sin(math.tau * hz * np.arange(2 * TRACK_RATE_HZ) / TRACK_RATE_HZ)).astype(np.float32)
    wave *= amps_rms
    wave.flags.writeable = False
    return wave
