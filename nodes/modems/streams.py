"""Filters that keep their state from one frame to the next."""

from collections.abc import Sequence
from functools import lru_cache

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
        self._taps = _taps_of(np.asarray(kernels, np.complex128).tobytes(), self.tones)
        self._line: Samples = np.zeros(self.window, np.float32)
        self._amplitudes: Samples = np.zeros((0, self.tones), np.float32)
        self._kept = self._keeps = self.window - hop
        """The samples that are kept before this frame, and after it."""
        self._silent_for, self._hops, self._ready_for = self.window, 0, -1

    def feed(self, samples: Samples | None, count: int) -> Samples | None:
        """[reading, tone] for `count` more samples, good until the next call. None is silence, in and out.

        `readings` counts them either way.
        """
        if count != self._ready_for:
            self._get_ready(count)
        self.readings += self._hops
        if samples is None:
            self._silent_for += count
            if self._silent_for - count >= self.window:
                return None
            samples = np.zeros(count, np.float32)
        elif len(samples) == count:
            self._silent_for = 0
        else:
            raise ValueError(f"{len(samples)} samples were given as {count}")
        self.leader, self.least, self.greatest = self._tone_amplitudes(
            self._taps, self._line, self._kept, samples, self.hop, self._amplitudes
        )
        return self._amplitudes

    def _get_ready(self, count: int) -> None:
        """Once is enough for frames that are all the same whole number of hops."""
        self._kept = self._keeps
        self._hops = (self._kept + count - self.window) // self.hop + 1
        self._keeps += count - self._hops * self.hop
        self._line = np.append(self._line[: self._kept], np.zeros(count + self.hop + VECTOR_TAPS, np.float32))
        self._amplitudes = np.empty((self._hops, self.tones), np.float32)
        self._ready_for = count if self._keeps == self._kept else -1

    def time_of(self, reading: float) -> float:
        """The sample at the middle of a reading's window."""
        return (reading + 1) * self.hop - self.window / 2


@lru_cache(maxsize=64)
def _taps_of(kernels: bytes, tones: int) -> Samples:
    """Banks that are alike share them, so that they stay in the processor's cache."""
    given = np.frombuffer(kernels, np.complex128).reshape(tones, -1)
    window = given.shape[1]
    taps = np.zeros((2 * tones, window + -window % VECTOR_TAPS), np.float32)
    taps[0::2, :window], taps[1::2, :window] = given.real, given.imag
    return taps


def windowed_tones(hz: Sequence[float], window: NDArray[np.floating], rate_hz: int) -> NDArray[np.complex128]:
    turns = np.outer(hz, np.arange(len(window))) / rate_hz
    kernels: NDArray[np.complex128] = np.exp(2j * np.pi * turns) * window * 2 / window.sum()
    return kernels


class Recent:
    """The latest samples of a stream, for a receiver that may want another look at them."""

    def __init__(self, kept: int) -> None:
        """This many are kept before the last ones that it was given."""
        self._kept = self._end = kept
        self._samples: Samples = np.zeros(kept, np.float32)
        self.now = 0

    def feed(self, samples: Samples | None, count: int) -> None:
        if (end := self._end) + count > len(self._samples):
            room = np.empty(max(count, self._kept), np.float32)
            self._samples, end = np.concatenate((self._samples[end - self._kept : end], room)), self._kept
        self._end, self.now = end + count, self.now + count
        self._samples[end : self._end] = 0 if samples is None else samples

    def between(self, first: int, last: int) -> Samples:
        """Before the stream began there was silence."""
        offset = self._end - self.now
        assert 0 <= first + offset <= last + offset <= self._end
        return self._samples[first + offset : last + offset]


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
