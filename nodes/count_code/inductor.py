"""The intermittent cab signal's link: an inductor that carries one tone for each code, and the receiver for it."""

import math

import numpy as np

from peregon.bus.frames import Samples
from peregon.config.file.units import TRACK_FRAME_SAMPLES, TRACK_RATE_HZ
from peregon.config.railway.terms import Code

TONES_HZ = {Code.RED_YELLOW: 125.0, Code.YELLOW: 250.0, Code.GREEN: 375.0}
"""Each has a whole number of cycles in a frame."""
PICK_UP_SHARE = 0.5
PURITY = 0.8
"""The share of the power that must be in the one tone."""

_TURNS = np.exp(1j * math.tau * np.outer(list(TONES_HZ.values()), np.arange(TRACK_FRAME_SAMPLES)) / TRACK_RATE_HZ)
INDUCTOR_FRAMES = dict(zip(TONES_HZ, (math.sqrt(2) * _TURNS.imag).astype(np.float32), strict=True))
"""At one ampere rms."""


def read_inductor(samples: Samples) -> Code | None:
    powers = 2 * abs(_TURNS @ samples / len(samples)) ** 2
    best = int(powers.argmax())
    heard = powers[best] > max(PICK_UP_SHARE**2, PURITY * float(np.mean(samples**2)))
    return list(TONES_HZ)[best] if heard else None
