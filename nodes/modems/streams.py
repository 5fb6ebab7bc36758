"""Filters that keep their state from one frame to the next."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from peregon.bus.frames import Samples
from peregon.config.file.units import LINE_RATE_HZ


class ToneBank:
    """The amplitude of each of several tones, every `hop` samples.

    Reading n is taken over the window that ends at sample (n + 1) * hop. Only those outputs are computed, so the
    filter and the decimation are one matrix product.
    """

    def __init__(self, kernels: NDArray[np.complex128], hop: int) -> None:
        """`kernels` is [tone, sample of the window], scaled so that a tone reads as its peak amplitude."""
        self.hop = hop
        self.window: int = kernels.shape[1]
        self.tones = len(kernels)
        self.readings = 0
        self._kernels = np.ascontiguousarray(kernels.T, np.complex64).view(np.float32)
        self._kept: Samples = np.zeros(self.window - hop, np.float32)
        self._silent_for = self.window

    def feed(self, samples: Samples | None, count: int) -> Samples | None:
        """[reading, tone] for `count` more samples; None is silence, in and out. `readings` counts them either way."""
        hops = (len(self._kept) + count - self.window) // self.hop + 1
        self.readings += hops
        if samples is None:
            settled = self._silent_for >= self.window
            self._silent_for += count
            if settled:
                if count != hops * self.hop:
                    self._kept = np.zeros(len(self._kept) + count - hops * self.hop, np.float32)
                return None
            samples = np.zeros(count, np.float32)
        else:
            self._silent_for = 0
        joined = np.concatenate((self._kept, samples))
        self._kept = joined[hops * self.hop :]
        windows = np.ndarray((hops, self.window), np.float32, joined, 0, (4 * self.hop, 4))
        amplitudes: Samples = np.abs(windows.dot(self._kernels).view(np.complex64))
        return amplitudes

    def time_of(self, reading: float) -> float:
        """The sample at the middle of a reading's window."""
        return (reading + 1) * self.hop - self.window / 2


def windowed_tones(hz: Sequence[float], window: NDArray[np.floating], rate_hz: int) -> NDArray[np.complex128]:
    turns = np.outer(hz, np.arange(len(window))) / rate_hz
    kernels: NDArray[np.complex128] = np.exp(2j * np.pi * turns) * window * 2 / window.sum()
    return kernels


class Filter:
    def __init__(self, taps: NDArray[np.floating]) -> None:
        self._taps = taps.astype(np.float32)
        self._kept: Samples = np.zeros(len(taps) - 1, np.float32)
        self.delay = (len(taps) - 1) // 2

    def feed(self, samples: Samples) -> Samples:
        joined = np.concatenate((self._kept, samples))
        self._kept = joined[len(samples) :]
        filtered: Samples = np.convolve(joined, self._taps, "valid")
        return filtered


def low_pass(taps: int, cut_off_hz: float, kaiser_beta: float) -> NDArray[np.float64]:
    """A windowed sinc at the line's rate. Importing scipy.signal for it would double every process's start-up."""
    kernel = np.sinc(2 * cut_off_hz / LINE_RATE_HZ * (np.arange(taps) - (taps - 1) / 2)) * np.kaiser(taps, kaiser_beta)
    return np.asarray(kernel / kernel.sum(), np.float64)


def command_filter() -> Filter:
    """The post's low-pass filter, which keeps its keying out of the indication channels."""
    return Filter(low_pass(65, 1130, 7.0))
