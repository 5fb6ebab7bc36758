"""The waveforms that faults induce in the code line and the rails."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from peregon.bus.faults import Injected
from peregon.bus.frames import Samples
from peregon.config.file.units import (
    LINE_FRAME_TICKS,
    LINE_RATE_HZ,
    TICKS_PER_TRACK_SAMPLE,
    TRACK_RATE_HZ,
    volts_peak,
    volts_rms,
)
from peregon.config.schema.figures import Neva

Wave = NDArray[np.float64]
Source = Callable[[int], Wave]
"""Gives the line frame that starts at a tick."""

CLICK_TICKS = 8.0
HIGHEST_HUM_HZ = 3400


def sine(hz: float, first_sample: int, count: int, rate_hz: int) -> Wave:
    return np.sin(2 * np.pi * (hz / rate_hz * np.arange(first_sample, first_sample + count) % 1))


def line_source(injected: Injected, neva: Neva) -> Source | None:
    """None for a fault that induces nothing."""
    fault, random = injected.fault, injected.random
    match fault.kind:
        case "noise":
            rms = volts_rms(fault.value("level_db"))
            return lambda _: rms * random.standard_normal(LINE_FRAME_TICKS)
        case "tone":
            peak, hz = volts_peak(fault.value("level_db")), fault.value("hz")
            return lambda tick: peak * sine(hz, tick, LINE_FRAME_TICKS, LINE_RATE_HZ)
        case "hum":
            return _hum(volts_peak(fault.value("level_db")), fault.value("hz"))
        case "impulses":
            return _Clicks(volts_peak(fault.value("level_db")), fault.value("per_s"), random)
        case "crosstalk":
            return _Crosstalk(volts_peak(fault.value("level_db")), neva, random)
    if injected.effect:
        silence = np.zeros(LINE_FRAME_TICKS, np.float32)
        return lambda tick: injected.affect(tick, silence, LINE_RATE_HZ).astype(np.float64)
    return None


def rail_current(injected: Injected, tick: int, count: int) -> Samples:
    """One frame of a `harmonics` fault, or of a kind from another package."""
    if injected.effect:
        return injected.affect(tick, np.zeros(count, np.float32), TRACK_RATE_HZ)
    wave = sine(injected.fault.value("hz"), tick // TICKS_PER_TRACK_SAMPLE, count, TRACK_RATE_HZ)
    return np.asarray(injected.fault.value("amps") * np.sqrt(2) * wave, np.float32)


def _hum(peak: float, hz: float) -> Source:
    """A rectifier's current is near a square wave: odd harmonics that fall with their order."""
    orders = np.arange(1, max(HIGHEST_HUM_HZ / hz, 2), 2)
    turns = 2j * np.pi * orders * hz / LINE_RATE_HZ
    frame = np.exp(np.outer(np.arange(LINE_FRAME_TICKS), turns)) * peak / orders
    return lambda tick: (frame @ np.exp(turns * tick)).imag


class _Clicks:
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


class _Crosstalk:
    """Random keying of the command tones and of each channel's pair, all at one level."""

    def __init__(self, peak: float, neva: Neva, random: np.random.Generator) -> None:
        self._peak, self._random = peak, random
        self._pairs = np.array(neva.channel_tones_hz)
        self._turns = np.zeros((len(self._pairs) + 1, 1))

    def __call__(self, _: int) -> Wave:
        pulses = self._random.integers(2, size=(len(self._pairs), 4))
        hz = np.vstack([np.take_along_axis(self._pairs, pulses, axis=1), [self._random.integers(5, 9) * 100] * 4])
        turns = self._turns + np.cumsum(np.repeat(hz, LINE_FRAME_TICKS // 4, axis=1), axis=1) / LINE_RATE_HZ
        self._turns = turns[:, -1:] % 1
        wave: Wave = self._peak * np.sin(2 * np.pi * turns).sum(axis=0)
        return wave
