"""Tells a word that seldom changes its tone from a musical note of the same pitch and length.

A note swells, fades or rings on. A keyed tone is flat and then stops, so it departs from that shape only by as much as
the noise beside it in the spectrum explains. Where noise hides the shape, a note still comes with its harmonics and
its chord, and a word comes with no new tone but those of the line's other channels.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from peregon.bus.frames import Samples
from peregon.config.file.units import LINE_RATE_HZ
from peregon.nodes.modems.streams import Recent
from peregon.nodes.systems.codes import Found, Reader, ToneCode

AROUND_PULSES = 5
"""The least silence between two words."""
STEADY_SHARE = 0.4
"""A word could be a note if this many of its pulses have their own tone on both sides."""
RIPPLE, RINGING, NOISE_MARGIN = 0.04, 0.06, 1.45
"""What is allowed in the pulses and in the silence, as shares of the level; and how far noise may pass its mean."""
BESIDE_HZ, OFF_TUNE_HZ, BAND_HZ = 250, 110, (950, 3400)
"""The band is above the command tones."""
EARLIER = LINE_RATE_HZ
"""A tone that was already there this long before is interference, and no part of a chord."""
IN_NOISE = 0.5
"""The likeness of a word whose shape noise hides. Now and then it is a note after all."""


class NoteSieve:
    """A reader that takes the likeness from any word that a note could have made."""

    def __init__(self, code: ToneCode, read: Reader, line_tones_hz: Sequence[float]) -> None:
        """`line_tones_hz` are those of every channel, whether or not it is being read."""
        self._code, self._read, self._around = code, read, round(AROUND_PULSES * code.pulse_ticks)
        self._length = round(code.word_s * LINE_RATE_HZ) + 2 * self._around
        self._heard, self._waiting = Recent(3 * self._length + EARLIER), deque[Found]()
        window, taper = np.hanning(round(1.5 * code.pulse_ticks)), np.hanning(self._length)
        self._window = 2 * window / window.sum()
        self._taper = taper * np.linalg.norm(self._window) / np.linalg.norm(taper)
        self._hz = hz = np.fft.rfftfreq(self._length, 1 / LINE_RATE_HZ)
        is_apart = abs(hz[:, None] - line_tones_hz).min(axis=1) > OFF_TUNE_HZ
        self._is_foreign = is_apart & (hz > BAND_HZ[0]) & (hz < BAND_HZ[1])

    def __call__(self, samples: Samples) -> list[Found]:
        """A word waits until the silence after it has been heard too."""
        self._heard.feed(samples, len(samples))
        self._waiting.extend(self._read(samples))
        ready = []
        while self._waiting and self._waiting[0].start - self._around + self._length <= self._heard.now:
            found = self._waiting.popleft()
            is_weighed = found.likeness and not found.flaw
            ready.append(found._replace(likeness=self._likeness(found)) if is_weighed else found)
        return ready

    def _likeness(self, found: Found) -> float:
        tones_hz = [hz for hz, _ in self._code.keying(found.fields)]
        steady = [at for at in range(1, len(tones_hz) - 1) if len(set(tones_hz[at - 1 : at + 2])) == 1]
        if len(steady) < STEADY_SHARE * len(tones_hz):
            return found.likeness
        top = np.array([self._amplitude(found, tones_hz[at], at + 0.5) for at in steady])
        away, level = np.arange(0.75, AROUND_PULSES - 0.5, 0.5), top.mean()
        before = [self._amplitude(found, tones_hz[0], -each) for each in away]
        after = [self._amplitude(found, tones_hz[-1], len(tones_hz) + each) for each in away]
        sides = np.array([before, after])

        def fits(rest: NDArray[np.float64], noise: float) -> bool:
            is_flat = top.std() < math.hypot(RIPPLE * level, noise / math.sqrt(2))
            return bool(is_flat and np.sqrt(np.mean(rest**2)) < math.hypot(RINGING * level, noise))

        runs_over = sides[:, 0].max() > 0.8 * level  # a modem may hold its last tone for a pulse or two
        if fits(sides[:, away > 3] if runs_over else sides[:, 1:], 0.0):
            return found.likeness
        power = self._power(found.start)
        beside = power[abs(self._hz - np.median(tones_hz)) < BESIDE_HZ]
        new = (power - 2 * self._power(max(found.start - EARLIER, 0)))[self._is_foreign]
        noise = math.sqrt(np.median(beside) / math.log(2))  # a median passes over the tones
        is_alone = new.max(initial=0) < beside.max() / 2
        return IN_NOISE if is_alone and fits(sides[:, 1:-1], NOISE_MARGIN * noise) else 0.0

    def _amplitude(self, found: Found, hz: float, pulses_in: float) -> float:
        length = len(self._window)
        first = found.start + round(pulses_in * self._code.pulse_ticks - length / 2)
        tone = np.exp(-1j * math.tau * hz / LINE_RATE_HZ * np.arange(length))
        return float(abs(self._heard.between(first, first + length) * self._window @ tone))

    def _power(self, start: int) -> NDArray[np.float64]:
        """The spectrum of a word's time, on a scale where noise has the power that `_amplitude` would find."""
        first = start - self._around
        return np.asarray(abs(np.fft.rfft(self._heard.between(first, first + self._length) * self._taper)) ** 2)
