"""What every kind of recorded code is made of."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from peregon.bus.events import Record
from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError
from peregon.config.schema.model import Section
from peregon.nodes.systems.codes import Label, Labeller
from peregon.orchestration.analysis.recordings.audio import Recording

FAINTEST = 1e-4
"""Of a recording's peak. Anything weaker is taken for silence."""
CARRIERS_HZ = (25, 50, 75)


@dataclass(frozen=True)
class Settings:
    """The options of `encode` and `decode`. Each kind reads those that it needs."""

    section: Section | None = None
    address: str | None = None
    group_address: str | None = None
    direction: str | None = None
    station: int | None = None
    group: int | None = None
    bits: tuple[str, ...] = ()
    channel: int | None = None
    carrier: int | None = None
    aspect: str | None = None
    transmitter: str = "kpt5"
    cycles: int = 5
    measure: bool = False

    @property
    def figures(self) -> Section:
        """Without a section, every figure is at its default."""
        return self.section or Section.model_construct()

    def needed(self, option: str, what: str) -> Any:
        if not (value := getattr(self, option)):
            raise InputError(f"--{option.replace('_', '-')} is missing. Give {what}.")
        return value

    def words(self, length: int) -> tuple[str, ...]:
        for bits in self.needed("bits", f"{length} digits, each 0 or 1"):
            if len(bits) != length or set(bits) - {"0", "1"}:
                raise InputError(f'--bits "{bits}" does not fit. Give {length} digits, each 0 or 1.')
        return self.bits


class Codec(ABC):
    rate_hz: int
    top_hz: float
    """The highest tone, which a file's rate must be able to hold."""
    plot_s: float
    passes = 2
    longest_s: float
    """From the start of a code until it is known."""
    chosen = ""
    """Where the last decoding looked, if it had a choice."""

    @abstractmethod
    def encode(self) -> Samples:
        """With a peak of 1."""

    @abstractmethod
    def decode(self, recording: Recording) -> Iterator[Record]: ...

    @abstractmethod
    def listen(self, recording: Recording) -> tuple[Iterator[Samples], Labeller]:
        """The samples that a plot shows, and what names the pulses in them."""

    def excerpt(self, recording: Recording, start_s: float, length_s: float) -> tuple[Samples, list[str], list[Label]]:
        """Part of a recording, with the rows and labels to draw over it."""
        (blocks, labeller), kept, labels, at = self.listen(recording), [], [], 0
        first, last = round(start_s * self.rate_hz), round((start_s + length_s) * self.rate_hz)
        for block in filter(len, blocks):
            kept.append(block[max(first - at, 0) : max(last - at, 0)].copy())
            labels += [label for label in labeller.feed(block) if label.end_s > start_s]
            if (at := at + len(block)) > last + 2 * self.rate_hz:
                break
        samples = np.concatenate(kept)
        return samples.reshape(len(samples), -1).sum(axis=1), labeller.rows, labels
