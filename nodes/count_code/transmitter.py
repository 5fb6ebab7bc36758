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
        self._carrier_hz = carrier_hz
        self._next_code_at = first_code_at
        self._pulses: deque[tuple[int, int]] = deque()
        self.speed = 1.0
        self.finished: list[tuple[int, int]] = []
        """The pulses that ended in the last frame."""

    def render(self, code: Code | None, amps_rms: float, start: int, count: int) -> Samples | None:
        """At most a second of samples; None for silence. No code cuts the feed at once."""
        pulses, end = self._pulses, start + count
        self.finished = []
        if code is None:
            pulses.clear()
            return None
        at = float(max(self._next_code_at, start))
        while round(at) < end:
            elements = self._elements[code]
            for pulse_s, gap_s in zip(elements[::2], elements[1::2], strict=True):
                pulses.append((round(at), round(at + pulse_s * TRACK_RATE_HZ / self.speed)))
                at += (pulse_s + gap_s) * TRACK_RATE_HZ / self.speed
        self._next_code_at = round(at)
        if not pulses or pulses[0][0] >= end:
            return None
        samples = carrier = steady_carrier(self._carrier_hz, amps_rms, start, count)
        if pulses[0][0] > start or pulses[0][1] < end:
            samples = np.zeros(count, np.float32)
            for on, off in pulses:
                if on < end:
                    keyed = slice(max(on - start, 0), max(off - start, 0))
                    samples[keyed] = carrier[keyed]
        while pulses and pulses[0][1] <= end:
            self.finished.append(pulses.popleft())
        return samples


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
