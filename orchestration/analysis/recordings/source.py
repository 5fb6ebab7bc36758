"""What a recording's samples come from."""

from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

import numpy as np

from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError, counted

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 200, 384000
MOST_CHANNELS = 32
GREATEST_VALUE = 1e12


class Source(Protocol):
    """It can be read any number of times."""

    path: Path
    rate_hz: float
    channels: int
    frames: int | None
    """As far as can be told without reading it all."""
    read_frames: int

    @property
    def flaw(self) -> str | None:
        """Known once it has been read through."""

    def blocks(self, frames: int) -> Iterator[Samples]:
        """[channel, sample], from the start, and all but the last of this length."""


class InMemory:
    def __init__(self, path: Path, rate_hz: float, samples: Samples, flaw: str | None = None) -> None:
        self.path, self.rate_hz, self._samples, self.flaw = path, rate_hz, samples, flaw
        self.channels, self.read_frames = len(samples), samples.shape[1]
        self.frames: int | None = self.read_frames

    def blocks(self, frames: int) -> Iterator[Samples]:
        return (self._samples[:, at : at + frames].copy() for at in range(0, self.read_frames, frames))


def check_shape(path: Path, rate_hz: float, channels: int) -> None:
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ or channels > MOST_CHANNELS:
        raise InputError(
            f"{path}: has {counted(channels, 'channel')} at {rate_hz:g} Hz. "
            f"Convert it to at most {MOST_CHANNELS}, at {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz."
        )


def check_values(path: Path, block: Samples, first: int, rate_hz: float, remedy: str = "Export it again.") -> None:
    """`block` is [sample, channel], and `first` is the number of its first sample."""
    if not (are_sound := abs(block) <= GREATEST_VALUE).all():
        at_s = (first + int(are_sound.all(axis=1).argmin())) / rate_hz
        raise InputError(f"{path}: a sample at {at_s:.3f} s is not a finite number of a likely size. {remedy}")


def is_not_float32(samples: Samples) -> bool:
    """Whole numbers, read as float32, come out as huge, not numbers at all, or too small for any instrument."""
    with np.errstate(invalid="ignore"):
        sizes = abs(samples[samples != 0])
        return bool(not (sizes <= GREATEST_VALUE).all() or (len(sizes) > 8 and np.median(sizes) < 1e-30))
