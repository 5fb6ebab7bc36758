"""Filters that keep their state from one frame to the next."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from peregon.bus.frames import Samples
from peregon.config.file.units import LINE_RATE_HZ

VECTOR_TAPS = 32
"""A window is padded with zeros to a multiple of this, which the processor takes in whole vectors."""


class ToneBank:
    """The amplitude of each of several tones, every `hop` samples.

    Reading n is taken over the window that ends at sample (n + 1) * hop. Only those outputs are computed.
    """

    def __init__(self, kernels: NDArray[np.complex128], hop: int) -> None:
        """`kernels` is [tone, sample of the window], scaled so that a tone reads as its peak amplitude."""
        from peregon.nodes.modems.kernels import tone_amplitudes

        self._tone_amplitudes = tone_amplitudes
        self.hop = hop
        self.window: int = kernels.shape[1]
        self.tones = len(kernels)
        self.readings = 0
        self.leader, self.least, self.greatest = -1, 0.0, 0.0
        """Of the last amplitudes given: the tone that led in all of them, or -1, and the range of the leading ones."""
        self._taps = np.zeros((2 * self.tones, self.window + -self.window % VECTOR_TAPS), np.float32)
        self._taps[0::2, : self.window], self._taps[1::2, : self.window] = kernels.real, kernels.imag
        self._line: Samples = np.zeros(self.window, np.float32)
        self._amplitudes: Samples = np.zeros((0, self.tones), np.float32)
        self._kept, self._silent_for, self._room = self.window - hop, self.window, -1

    def feed(self, samples: Samples | None, count: int) -> Samples | None:
        """[reading, tone] for `count` more samples, good until the next call. None is silence, in and out.

        `readings` counts them either way.
        """
        kept, hop = self._kept, self.hop
        hops = (kept + count - self.window) // hop + 1
        self.readings += hops
        self._kept += count - hops * hop
        if samples is None:
            silent_for = self._silent_for
            self._silent_for += count
            if silent_for >= self.window:
                if count != hops * hop:
                    self._line[:] = 0
                return None
            samples = np.zeros(count, np.float32)
        elif len(samples) == count:
            self._silent_for = 0
        else:
            raise ValueError(f"{len(samples)} samples were given as {count}")
        if count > self._room:
            self._line = np.append(self._line[: self.window], np.zeros(count + VECTOR_TAPS, np.float32))
            self._room = count
        if len(amplitudes := self._amplitudes) != hops:
            amplitudes = self._amplitudes = np.empty((hops, self.tones), np.float32)
        self.leader, self.least, self.greatest = self._tone_amplitudes(
            self._taps, self._line, kept, samples, hop, amplitudes
        )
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
        from peregon.nodes.modems.kernels import convolve

        self._convolve, self._reversed_taps = convolve, taps[::-1].astype(np.float32)
        self._kept: Samples = np.zeros(len(taps) - 1, np.float32)
        self.delay = (len(taps) - 1) // 2

    def feed(self, samples: Samples) -> Samples:
        joined, filtered = np.concatenate((self._kept, samples)), np.zeros(len(samples), np.float32)
        self._kept = joined[len(samples) :]
        self._convolve(self._reversed_taps, joined, filtered)
        return filtered


def low_pass(taps: int, cut_off_hz: float, kaiser_beta: float) -> NDArray[np.float64]:
    """A windowed sinc at the line's rate. Importing scipy.signal for it would double every process's start-up."""
    kernel = np.sinc(2 * cut_off_hz / LINE_RATE_HZ * (np.arange(taps) - (taps - 1) / 2)) * np.kaiser(taps, kaiser_beta)
    return np.asarray(kernel / kernel.sum(), np.float64)


def command_filter() -> Filter:
    """The post's low-pass filter, which keeps its keying out of the indication channels."""
    return Filter(low_pass(65, 1130, 7.0))
