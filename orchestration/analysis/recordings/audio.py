"""Gives the receivers a recording of any length in blocks, whatever its rate, gain and offset."""

import math
from array import array
from collections.abc import Callable, Iterator

import numpy as np
import soxr

from peregon.bus.frames import Samples
from peregon.config.file.units import decibels
from peregon.orchestration.analysis.recordings.baseline import TRACE_S, Baseline
from peregon.orchestration.analysis.recordings.source import Source
from peregon.orchestration.analysis.recordings.spectrum import Spectrum

MOST_BLOCK_SAMPLES = 1 << 20
MOST_BLOCK_WINDOWS = 8
LEAST_PEAK = 1e-20
SHORTEST_CODE_S = 0.1
LONGEST_STEP_S = 0.6
"""A shorter silence at an end of a recording may be a break that belongs to a direct-current code."""
Progress = Callable[[float, float], None]
"""Told how many passes through the file are done, and of how many."""


class Recording:
    """Opening it reads it once, for each channel's range, baseline and spectrum."""

    def __init__(self, sound: Source, progress: Progress = lambda done, total: None, passes: int = 2) -> None:
        """`passes` is how many times it is expected to be read, this one included."""
        self.goes_on = False
        """It is part of a stream, so a code that its end cuts is neither read nor refused."""
        self.path, self.rate_hz, self.channels = sound.path, sound.rate_hz, sound.channels
        self._sound, self._progress, self._passes, self._passes_done = sound, progress, passes, 0
        self._spectrum = Spectrum(self.rate_hz, self.channels)
        self._chosen: int | None = None
        self._tried: set[int] = set()
        self._least, self._most = np.full(self.channels, np.inf), np.full(self.channels, -np.inf)
        traces, step = [array("f") for _ in range(self.channels)], self.rate_hz * TRACE_S
        for block in self._blocks():
            self._least = np.minimum(self._least, block.min(axis=1))
            self._most = np.maximum(self._most, block.max(axis=1))
            self._spectrum.add(block)
            edges = np.arange(0, block.shape[1], step).astype(int)
            means = np.add.reduceat(block, edges, axis=1) / np.diff(edges, append=block.shape[1])
            for trace, each in zip(traces, means, strict=True):
                trace.extend(each)
        self.duration_s = sound.read_frames / self.rate_hz
        self._baselines = [Baseline(np.frombuffer(trace, np.float32)) for trace in traces]

    def loudest_channel(self, low_hz: float, high_hz: float) -> int:
        """One channel is used, not their sum, in which opposite polarities would cancel. Of equals, the first."""
        strengths = {n: s for n, s in enumerate(self._spectrum.strengths(low_hz, high_hz)) if n not in self._tried}
        self._chosen = next(n for n, strength in strengths.items() if not strength < 0.9 * max(strengths.values()))
        return self._chosen

    def try_another_channel(self) -> bool:
        """Passes over the channel last chosen. If none is left that holds anything, it starts again and says no."""
        if self._chosen is not None:
            self._tried |= {self._chosen, *np.flatnonzero(self._most <= self._least).tolist()}
            if len(self._tried) < self.channels:
                self._passes += 1
                return True
        self._tried.clear()
        return False

    def samples(self, channel: int, rate_hz: int, gain: float | None = None) -> Iterator[Samples]:
        """One channel at another rate. Without a gain, its offset is taken out and its peak brought to about 1."""
        if gain is not None:
            return self._resampled(channel, rate_hz, 0.0, gain)
        return self._resampled(channel, rate_hz, self._baselines[channel].offset, 1 / self.scale(channel))

    def scale(self, channel: int) -> float:
        """What a sample of 1 from `samples` was in the recording."""
        return max(self._peak(channel, self._baselines[channel].offset), LEAST_PEAK)

    def levels(self, channel: int, rate_hz: int, polar: bool) -> Iterator[Samples]:
        """One channel of direct current: from -1 to 1 if `polar`, and otherwise from 0 when dead to 1 when live."""
        baseline = self._baselines[channel]
        dead, live = baseline.polar() if polar else baseline.keyed()
        gain = 1 / (live - dead if abs(live - dead) > LEAST_PEAK else 1)
        if polar:
            return self._resampled(channel, rate_hz, dead, gain)
        return (block + 1 for block in self._resampled(channel, rate_hz, live, gain, LONGEST_STEP_S))

    def noise(self, channel: int, width_hz: float) -> float:
        """What `samples` gives in a filter this wide where there is no tone."""
        return self._spectrum.noise(channel, width_hz) / self.scale(channel)

    def contents(self) -> str:
        """What it holds, for when it does not hold what was asked for."""
        peak = max(self._peak(channel, 0.0) for channel in range(self.channels))
        if 0 < self.duration_s < SHORTEST_CODE_S:
            length = f"only {self.duration_s * 1000:.2g} ms" if self.duration_s > 0.001 else "less than 1 ms"
            return f"{length}, which is shorter than any code"
        if not peak:
            return f"{self.duration_s:.1f} s of silence"
        if (self._most == self._least).all():
            held = "a steady level"
        elif tones := [f"{hz:.0f} Hz at {round(level_db)} dB" for hz, level_db in self._spectrum.tones()]:
            held = f"tones of {', '.join(tones)}"
        else:
            held = "noise, with no steady tone"
        return f"{self.duration_s:.1f} s of {held}; its peak is {round(decibels(peak))} dB of full scale"

    def _peak(self, channel: int, offset: float) -> float:
        return float(max(self._most[channel] - offset, offset - self._least[channel], 0))

    def _resampled(
        self, channel: int, rate_hz: int, rest: float, gain: float, least_silence_s: float = 0.0
    ) -> Iterator[Samples]:
        """`rest` becomes 0, and so does silence at either end, which would otherwise make a step."""
        start_s, end_s = self._baselines[channel].body_s
        first = round((start_s + TRACE_S) * self.rate_hz) if start_s > least_silence_s else 0
        last = round((end_s - TRACE_S) * self.rate_hz) if self.duration_s - end_s > least_silence_s else math.inf
        resampler, at = soxr.ResampleStream(self.rate_hz, rate_hz, 1), 0
        for block in self._blocks():
            samples = block[channel]
            for end in (samples[: max(first - at, 0)], samples[int(min(max(last - at, 0), len(samples))) :]):
                end[abs(end) < abs(rest) / 2] = rest
            at += len(samples)
            yield resampler.resample_chunk((samples - np.float32(rest)) * np.float32(gain))
        yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)

    def _blocks(self) -> Iterator[Samples]:
        window = self._spectrum.window
        windows = min(max(MOST_BLOCK_SAMPLES // (window * self.channels), 1), MOST_BLOCK_WINDOWS)
        at, frames = 0, self._sound.read_frames or self._sound.frames
        for block in self._sound.blocks(windows * window):
            at += block.shape[1]
            self._progress(self._passes_done + (at / frames if frames else 0), self._passes)
            yield block
        self._passes_done += 1
