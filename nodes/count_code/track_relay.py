"""The relay of a track circuit with steady carrier.

Neighbouring circuits are fed in opposite phase, and the relay compares its current with the mains. So the feed that
reaches it through a shorted insulated joint pulls it down, not up.
"""

import cmath
import math

import numpy as np

from peregon.bus.frames import Samples
from peregon.config.file.units import TRACK_RATE_HZ
from peregon.config.schema.equipment import Track

WINDOW = 120
"""Whole cycles of every multiple of 25 Hz, so the other carriers, the mains and its harmonics are nulled."""
LAG_DEG = 20.0
"""The relay answers to currents within 90 degrees of this lag. The rails delay the true one; the false one leads."""


class TrackRelay:
    def __init__(self, track: Track, polarity: int) -> None:
        self._track = track
        self._turn = -1j * math.tau * track.carrier_hz / TRACK_RATE_HZ
        lag = cmath.rect(polarity * math.sqrt(2) / WINDOW, math.radians(90 + LAG_DEG))
        self._reference = lag * np.exp(self._turn * np.arange(-WINDOW, 0))
        self.up = False
        self.amps = 0.0

    def feed(self, samples: Samples | None, end: int) -> bool:
        """`end` is the number of the sample after the last."""
        current = 0j if samples is None else complex(self._reference @ samples[-WINDOW:])
        self.amps, in_phase = abs(current), (current * cmath.exp(self._turn * (end % TRACK_RATE_HZ))).real > 0
        self.up = in_phase and self.amps > self._track.pick_up_amps * (self._track.drop_share if self.up else 1)
        return self.up
