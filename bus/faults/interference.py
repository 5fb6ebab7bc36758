"""The waveforms that faults induce in the code line and the rails."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from peregon.config.file.units import (
    LINE_FRAME_TICKS,
    LINE_RATE_HZ,
)
from peregon.config.railway.code_plan import ToneLine

Wave = NDArray[np.float64]
Source = Callable[[int], Wave]
"""Gives the line frame that starts at a tick."""

CLICK_TICKS = 8.0
HIGHEST_HUM_HZ = 3400


def sine(hz: float, first_sample: int, count: int, rate_hz: int) -> Wave:
    return np.sin(2 * np.pi * (hz / rate_hz * np.arange(first_sample, first_sample + count) % 1))


def hum(peak: float, hz: float) -> Source:
    """A rectifier's current is near a square wave: odd harmonics that fall with their order."""
    orders = np.arange(1, max(HIGHEST_HUM_HZ / hz, 2), 2)
    turns = 2j * np.pi * orders * hz / LINE_RATE_HZ
    frame = np.exp(np.outer(np.arange(LINE_FRAME_TICKS), turns)) * peak / orders
    return lambda tick: (frame @ np.exp(turns * tick)).imag


class Clicks:
    def __init__(self, peak: float, per_s: float, random: np.random.Generator) -> None:
        self._peak, self._random = peak, random
        self._mean = per_s * LINE_FRAME_TICKS / LINE_RATE_HZ
        self._shape = np.exp(-np.arange(8 * CLICK_TICKS) / CLICK_TICKS)
        self._tail = np.zeros(len(self._shape))

    def __call__(self, _: int) -> Wave:
        wave = np.concatenate([self._tail, np.zeros(LINE_FRAME_TICKS)])
        for at in self._random.integers(LINE_FRAME_TICKS, size=self._random.poisson(self._mean)):
            wave[at : at + len(self._shape)] += self._random.choice((-1, 1)) * self._peak * self._shape
        self._tail = wave[LINE_FRAME_TICKS:]
        return wave[:LINE_FRAME_TICKS]


class Crosstalk:
    """Random keying of a system's command tones, and of each of its channels, all at one level."""

    def __init__(self, peak: float, tones: ToneLine, random: np.random.Generator) -> None:
        self._peak, self._random, self._commands_hz = peak, random, tones.commands_hz
        self._channels = np.array(list(tones.channels_hz.values()))
        self._turns = np.zeros((len(self._channels) + 1, 1))

    def __call__(self, _: int) -> Wave:
        pulses = self._random.integers(self._channels.shape[1], size=(len(self._channels), 4))
        command_hz = self._commands_hz[int(self._random.integers(len(self._commands_hz)))]
        hz = np.vstack([np.take_along_axis(self._channels, pulses, axis=1), [command_hz] * 4])
        turns = self._turns + np.cumsum(np.repeat(hz, LINE_FRAME_TICKS // 4, axis=1), axis=1) / LINE_RATE_HZ
        self._turns = turns[:, -1:] % 1
        wave: Wave = self._peak * np.sin(2 * np.pi * turns).sum(axis=0)
        return wave
