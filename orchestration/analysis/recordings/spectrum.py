"""The spectrum of each channel of a recording, gathered a block at a time."""

import math

import numpy as np
from scipy import fft

from peregon.bus.frames import Samples

WINDOW_S = 0.5
MOST_TONES = 6
SHORTEST_PART = 8
"""Fewer samples than this have no spectrum to speak of."""


class Spectrum:
    """Powers are squared amplitudes, by [channel, frequency]."""

    def __init__(self, rate_hz: float, channels: int) -> None:
        self.window = round(rate_hz * WINDOW_S)
        self._taper = _taper(self.window)
        self._hz = np.fft.rfftfreq(self.window, 1 / rate_hz)
        self._total, self._greatest = np.zeros((2, channels, len(self._hz)))
        self._windows = 0.0

    def add(self, block: Samples) -> None:
        for start in range(0, block.shape[1] - SHORTEST_PART + 1, self.window):
            part = block[:, start : start + self.window]
            share = part.shape[1] / self.window
            taper = self._taper if share == 1 else _taper(part.shape[1])
            power = abs(fft.rfft((part - part.mean(axis=1, keepdims=True)) * taper, self.window)).astype(float) ** 2
            self._total += share * power
            if share >= 0.5 or not self._windows:  # a scrap at the end would smear every tone
                np.maximum(self._greatest, power, out=self._greatest)
            self._windows += share

    def strengths(self, low_hz: float, high_hz: float) -> list[float]:
        """Each channel's power in a band."""
        return [float(each) for each in self._total[:, (low_hz <= self._hz) & (self._hz <= high_hz)].sum(axis=1)]

    def noise(self, channel: int, width_hz: float) -> float:
        """The amplitude that noise gives in a filter this wide, from the quieter parts of the line's band."""
        band = self._total[channel, (self._hz >= 300) & (self._hz <= 3400)] / (self._windows or 1)
        return math.sqrt(np.quantile(band, 0.25) * width_hz / (1.5 * self._hz[1])) if len(band) else 0.0

    def tones(self) -> list[tuple[float, float]]:
        """The strongest, each with the level in dB of full scale that it has at its loudest."""
        from scipy import signal  # slow to import, and seldom needed

        power = self._greatest.max(axis=0) + 1e-30
        floor = max(30 * float(np.median(power[self._hz <= 4000])), power.max() / 1e4)
        peaks = signal.find_peaks(power, height=floor, distance=round(20 * WINDOW_S))[0]
        tones = []
        for at in sorted(sorted(peaks, key=lambda at: -power[at])[:MOST_TONES]):
            # A tone between two bins reads low in both: a parabola through three finds its top.
            below, top, above = (10 * math.log10(each) for each in power[at - 1 : at + 2])
            shift = (below - above) / (2 * (below - 2 * top + above) or 1)
            tones.append((float(self._hz[at] + shift * self._hz[1]), top + min((above - below) * shift / 4, 1.42)))
        return tones


def _taper(length: int) -> Samples:
    window = np.hanning(length + 1)[:-1]
    return np.asarray(2 * window / window.sum(), np.float32)
