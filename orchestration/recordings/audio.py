"""Reads a recording of any length in blocks, at any rate, gain and sample format."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray
from scipy import signal

from peregon.bus.frames import Samples
from peregon.config.problems import InputError

BLOCK_S = 4.0
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 200, 384000
MOST_CHANNELS = 32
SPECTRUM_HZ = 2.0
Progress = Callable[[float], None]
"""Told the seconds of each block read."""


class Recording:
    """Opening it reads it once, for each channel's peak and spectrum."""

    def __init__(self, path: Path, progress: Progress = lambda seconds: None) -> None:
        self.path, self._progress = path, progress
        with open_sound(path) as file:
            self.rate_hz: int = file.samplerate
            channels = self.channels = file.channels
        self._least, self._most = np.full(channels, np.inf), np.full(channels, -np.inf)
        self._window = signal.windows.hann(round(self.rate_hz / SPECTRUM_HZ), sym=False)
        self._hz = np.fft.rfftfreq(len(self._window), 1 / self.rate_hz)
        self._peaks, self._power = np.zeros(channels), np.zeros((len(self._hz), channels))
        self.duration_s, windows = 0.0, 0
        for block in self._blocks():
            self.duration_s += len(block) / self.rate_hz
            self._least, self._most = (
                np.minimum(self._least, block.min(axis=0)),
                np.maximum(self._most, block.max(axis=0)),
            )
            block = block - block.mean(axis=0)
            self._peaks = np.maximum(self._peaks, abs(block).max(axis=0))
            for start in range(0, len(block), len(self._window)):
                part = block[start : start + len(self._window)]
                window = self._window if len(part) == len(self._window) else signal.windows.hann(len(part))
                self._power += abs(np.fft.rfft(part * window[:, None], len(self._window), axis=0)) ** 2
                windows += 1
        self._power *= (2 / self._window.sum()) ** 2 / max(windows, 1)

    def loudest_channel(self, low_hz: float, high_hz: float) -> int:
        """One channel is used, not their sum, in which opposite polarities would cancel."""
        return int(self._power[(low_hz <= self._hz) & (self._hz <= high_hz)].sum(axis=0).argmax())

    def samples(self, channel: int, rate_hz: int, gain: float | None = None) -> Iterator[Samples]:
        """One channel at another rate. Without a gain, its offset is taken out and its peak brought to about 1."""
        resampler = soxr.ResampleStream(self.rate_hz, rate_hz, 1)
        offset, gain = (None, 1 / (self._peaks[channel] or 1)) if gain is None else (0.0, gain)
        for block in self._blocks():
            offset = block[:, channel].mean() if offset is None else offset
            yield resampler.resample_chunk(((block[:, channel] - offset) * gain).astype(np.float32))
        yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)

    def levels(self, channel: int, rate_hz: int, polar: bool) -> Iterator[Samples]:
        """One channel of direct current: from -1 to 1 if `polar`, and otherwise from 0 when dead to 1 when live."""
        least, most = (float(each[channel]) if self.duration_s else 0.0 for each in (self._least, self._most))
        dead, live = (0.0, max(most, -least)) if polar else (least, most) if most >= -0.9 * least else (most, least)
        if not polar and abs(live - dead) <= abs(live) / 4:  # it never opens
            dead = 0.0
        return (
            (block - np.float32(dead)) / np.float32(live - dead or 1)
            for block in self.samples(channel, rate_hz, gain=1.0)
        )

    def contents(self) -> str:
        """What it holds, for when it does not hold what was asked for."""
        power = self._power.max(axis=1)
        if not self._peaks.any():
            return f"{self.duration_s:.1f} s of silence"
        floor = max(30 * float(np.median(power)), power.max() / 1e4)
        peaks = signal.find_peaks(power, height=floor, distance=max(round(20 / SPECTRUM_HZ), 1))[0]
        strongest = sorted(sorted(peaks, key=lambda at: -power[at])[:6])
        tones = [f"{self._hz[at]:.0f} Hz at {10 * math.log10(power[at]):.0f} dB" for at in strongest]
        held = f"tones of {', '.join(tones)}" if tones else "noise, with no steady tone"
        return (
            f"{self.duration_s:.1f} s of {held}; its peak is {20 * math.log10(self._peaks.max()):.0f} dB of full scale"
        )

    def _blocks(self) -> Iterator[NDArray[np.float64]]:
        with open_sound(self.path) as file:
            while True:
                try:
                    parts = [file.read(self.rate_hz // 2, always_2d=True)]
                    while len(parts[-1]) and len(parts) < 2 * BLOCK_S:
                        parts.append(_read_on(file))
                except soundfile.SoundFileError:  # cut short: what came before still counts
                    return
                if not len(block := np.concatenate(parts)):
                    return
                if not np.isfinite(block).all():
                    at_s = (file.tell() - len(block) + int(np.isfinite(block).all(axis=1).argmin())) / self.rate_hz
                    raise InputError(f"{self.path}: a sample at {at_s:.3f} s is not a finite number. Export it again.")
                self._progress(len(block) / self.rate_hz)
                yield block


def _read_on(file: soundfile.SoundFile) -> NDArray[np.float64]:
    try:
        part: NDArray[np.float64] = file.read(file.samplerate // 2, always_2d=True)
    except soundfile.SoundFileError:
        return np.zeros((0, file.channels))
    return part


def open_sound(path: Path) -> soundfile.SoundFile:
    try:
        path.open("rb").close()
        if not path.is_file():
            raise InputError(f"{path}: is not an ordinary file, and is read twice. Save it to a file first.")
        file = soundfile.SoundFile(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give the path of a WAV or FLAC file.") from None
    except (soundfile.SoundFileError, TypeError):
        raise InputError(f"{path}: is not a sound file that can be read. Convert it to WAV or FLAC.") from None
    if not LOWEST_RATE_HZ <= file.samplerate <= HIGHEST_RATE_HZ or file.channels > MOST_CHANNELS:
        file.close()
        shape = f"{file.channels} channel(s) at {file.samplerate} Hz"
        raise InputError(f"{path}: has {shape}. Convert it to at most {MOST_CHANNELS}, at 200 to {HIGHEST_RATE_HZ} Hz.")
    return file


def create_sound(path: Path, rate_hz: int, subtype: str, overwrite: bool, channels: int = 1) -> soundfile.SoundFile:
    """FLAC if the name ends so, and WAV otherwise."""
    flac = path.suffix.lower() == ".flac"
    try:
        path.open("wb" if overwrite else "xb").close()
        subtype = "PCM_24" if flac and subtype == "FLOAT" else subtype
        return soundfile.SoundFile(path, "w", rate_hz, channels, subtype, format="FLAC" if flac else "WAV")
    except FileExistsError:
        raise InputError(f"{path}: already exists. Give another name, or add --overwrite.") from None
    except (OSError, soundfile.SoundFileError) as error:
        raise InputError(
            f"{path}: cannot be written ({getattr(error, 'strerror', error)}). Give another path."
        ) from None
