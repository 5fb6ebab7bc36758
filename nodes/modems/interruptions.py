"""Tells whether the command tone, which the post hears far louder than any indication, was cut or came back."""

from collections import deque

import numpy as np

from peregon.bus.frames import Samples
from peregon.nodes.modems.streams import low_pass

PERIOD_SAMPLES = 16
"""One period of the lowest command tone."""
STEADY_RATIO = 1.25
"""The tone's level moves by less than this as it is keyed."""
_COMMAND_BAND = low_pass(49, 950, 4.0)


class Interruptions:
    def __init__(self, kept: int) -> None:
        """It can be asked about this many samples before the last ones that it was given."""
        self._frames: deque[tuple[int, Samples]] = deque()
        self._kept, self._now = kept + len(_COMMAND_BAND), 0

    def feed(self, samples: Samples | None, count: int) -> None:
        frames = self._frames
        while frames and frames[0][0] + len(frames[0][1]) < self._now - self._kept:
            frames.popleft()
        if samples is not None:
            frames.append((self._now, samples.copy()))
        self._now += count

    def jump(self, first: int, last: int) -> float:
        """By how much the tone's level jumped between two samples, or 0 if it was steady."""
        first, last = first - len(_COMMAND_BAND) // 2, last + len(_COMMAND_BAND) // 2
        heard = np.zeros(last - first)
        for at, samples in self._frames:
            part = samples[max(first - at, 0) : max(last - at, 0)]
            heard[max(at - first, 0) :][: len(part)] = part
        tone = abs(np.convolve(heard, _COMMAND_BAND, "valid"))
        levels = np.maximum.reduceat(tone, np.arange(0, len(tone), PERIOD_SAMPLES))[:-1]
        return float(np.ptp(levels)) if levels.max() > STEADY_RATIO * levels.min() else 0.0
