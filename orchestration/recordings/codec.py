"""What every kind of recorded code is made of."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError
from peregon.config.file.units import LINE_RATE_HZ, ticks
from peregon.config.plan import PLANNERS
from peregon.config.schema.equipment import Cab, Track
from peregon.config.schema.figures import Neva
from peregon.config.schema.model import Section
from peregon.orchestration.recordings.audio import Recording
from peregon.orchestration.recordings.labels import Label, Labeller

Found = dict[str, Any]
LEAD_S = 0.25
"""Idle tone, or silence, around what is encoded."""
FAINTEST = 1e-4
"""Of a recording's peak. Anything weaker is taken for silence."""
SPILL = 0.1
"""Of the peak. A malformed group weaker than this, on a channel that nobody asked for, is another one's splash."""
CARRIERS_HZ = (25, 50, 75)


@dataclass(frozen=True)
class Settings:
    """The options of `encode` and `decode`. Each kind reads those that it needs."""

    neva: Neva = field(default_factory=Neva)
    track: Track = field(default_factory=Track)
    cab: Cab = field(default_factory=Cab)
    tables: Mapping[str, Any] = field(default_factory=lambda: {n: Section.model_fields[n].default for n in PLANNERS})
    """The figures of each dispatch system."""
    from_section: bool = False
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

    def needed(self, option: str, what: str) -> Any:
        if not (value := getattr(self, option)):
            raise InputError(f"--{option.replace('_', '-')} is missing. Give {what}.")
        return value

    def words(self, length: int) -> tuple[str, ...]:
        for bits in self.needed("bits", f"{length} digits, each 0 or 1"):
            if len(bits) != length or set(bits) - {"0", "1"}:
                raise InputError(f'--bits "{bits}" does not fit. Give {length} digits, each 0 or 1.')
        return self.bits


@dataclass(frozen=True)
class Codec:
    rate_hz: int
    top_hz: Callable[[Settings], float]
    """The highest tone, which a file's rate must be able to hold."""
    encode: Callable[[Settings], Samples]
    """With a peak of 1."""
    decode: Callable[[Recording, Settings], Iterator[Found]]
    listen: Callable[[Recording, Settings], tuple[Iterator[Samples], Labeller]]
    """The samples that a plot shows, and what names the pulses in them."""
    plot_s: float
    passes: int = 2

    def excerpt(
        self, recording: Recording, settings: Settings, start_s: float, length_s: float
    ) -> tuple[Samples, list[str], list[Label]]:
        """Part of a recording, with the rows and labels to draw over it."""
        (blocks, labeller), kept, labels, at = self.listen(recording, settings), [], [], 0
        first, last = round(start_s * self.rate_hz), round((start_s + length_s) * self.rate_hz)
        for block in filter(len, blocks):
            kept.append(block[max(first - at, 0) : max(last - at, 0)].copy())
            labels += [label for label in labeller.feed(block) if label.end_s > start_s]
            if (at := at + len(block)) > last + 2 * self.rate_hz:
                break
        samples = np.concatenate(kept)
        return samples.reshape(len(samples), -1).sum(axis=1), labeller.rows, labels


def line_samples(recording: Recording, low_hz: float, high_hz: float) -> Iterator[Samples]:
    """With silence after, so that a code at the very end is heard out."""
    blocks = recording.samples(recording.loudest_channel(low_hz, high_hz), LINE_RATE_HZ)
    return (block for block in chain(blocks, [np.zeros(ticks(LEAD_S), np.float32)]) if len(block))
