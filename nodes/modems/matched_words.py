"""Finds whole words of tone pulses with filters that are each as long as a pulse.

It tries every instant at which a word could end, at a few speeds of the sender's clock. A word is where the pulses'
own tones add up to the most. There every pulse must have one of its own tones in the lead, and none may be missing.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from peregon.config.file.units import LINE_RATE_HZ
from peregon.nodes.modems.pulse_words import MS, PulseCode, Pulses
from peregon.nodes.modems.streams import Recent

SPEED_STEPS, STEP_CYCLES = (0, -1, 1, -2, 2), 0.3
"""From one speed to the next, the highest tone gains this many cycles in a pulse."""
WEAK_SHARE = 0.3
"""A pulse under this share of the word's amplitude is missing."""
CONTRAST = 2.6
"""The least ratio of a word's tones to the idle ones. Noise alone gives 1.9, and a word at 10 dB gives 3.6."""
ENDS_AT_A_TIME = 128


class Slot(NamedTuple):
    """A stretch of the line beside a word, on which one of these tones is always heard."""

    tones_hz: tuple[float, ...]
    ticks: float


class Framing(NamedTuple):
    before: tuple[Slot, ...]
    after: tuple[Slot, ...] = ()
    starts_before: bool = False
    """Whether what comes before is the word's own start pulse."""

    def slots(self, code: PulseCode) -> Sequence[Slot]:
        pulses = (Slot(code.tones(number), code.pulse_ms * MS) for number in range(1, code.pulses + 1))
        return (*self.before, *pulses, *self.after)


class WordMatcher:
    """Times are counted in hops, except where they are called ticks."""

    def __init__(self, code: PulseCode, framing: Framing) -> None:
        slots, self._code = framing.slots(code), code
        self._tones_hz = tones_hz = sorted({*code.odd_hz, *code.even_hz})
        self.hop = hop = 16 if code.pulse_ms >= 32 else 8
        self._first_pulse, self._first_slot = len(framing.before), 0 if framing.starts_before else len(framing.before)
        self._own = np.array([[hz in slot.tones_hz for hz in tones_hz] for slot in slots])
        speeds = 1 + np.array(SPEED_STEPS) * STEP_CYCLES * 1000 / (code.pulse_ms * tones_hz[-1])
        edges = np.cumsum([0, *(slot.ticks for slot in slots)])
        self._edges = np.rint((edges - edges[-1]) / speeds[:, None] / hop).astype(int)
        """[speed, edge], back from the end."""
        self.length, self.guard = -int(self._edges.min()), max(round(code.pulse_ms * MS / hop / 2), 1)
        self._mixers = np.exp(-2j * np.pi * np.outer(np.arange(hop), tones_hz) / LINE_RATE_HZ).astype(np.complex64)
        at_s = np.arange(self.length + 2 * self.guard + ENDS_AT_A_TIME) * hop / LINE_RATE_HZ
        self._turns = np.exp(-2j * np.pi * speeds[:, None, None] * np.outer(at_s, tones_hz)).astype(np.complex64)

    def find(self, heard: Recent, first: int, last: int, sensitivity: float) -> list[Pulses]:
        """The words that end from hop `first` up to `last`. It looks `guard` beyond each of those."""
        starts = range(first, last, ENDS_AT_A_TIME)
        return [word for at in starts for word in self._find(heard, at, min(at + ENDS_AT_A_TIME, last), sensitivity)]

    def _find(self, heard: Recent, first: int, last: int, sensitivity: float) -> list[Pulses]:
        hop, guard, origin = self.hop, self.guard, first - self.guard - self.length
        hops = heard.between(origin * hop, (last + guard - 1) * hop).reshape(-1, hop) @ self._mixers
        sums = np.zeros((len(self._turns), len(hops) + 1, len(self._tones_hz)), np.complex64)
        np.cumsum(hops * self._turns[:, : len(hops)], axis=1, out=sums[:, 1:])
        ends = np.arange(self.length, len(hops) + 1)
        at_edges = sums[np.arange(len(sums))[:, None, None], ends[:, None] + self._edges[:, None, :]]
        heard_in = abs(np.diff(at_edges, axis=2))  # [speed, end, slot, tone]
        scores = np.where(self._own, heard_in, 0).max(axis=3).sum(axis=2)
        best, words = scores.max(axis=0), []
        for end in np.flatnonzero(sliding_window_view(best, 2 * guard + 1).argmax(axis=1) == guard) + guard:
            edges = self._edges[speed := int(scores[:, end].argmax())]
            amplitudes = heard_in[speed, end] * 2 / (np.maximum(np.diff(edges), 1)[:, None] * hop)
            if (active := self._read(amplitudes, sensitivity)) is not None:
                start = int(origin + ends[end] + edges[self._first_slot]) * hop
                words.append(Pulses(start, active, self._code.pulses, None))
        return words

    def _read(self, amplitudes: NDArray[np.float64], sensitivity: float) -> frozenset[int] | None:
        """The active pulses, from the amplitudes by [slot, tone]."""
        leaders, leading = amplitudes.argmax(axis=1), amplitudes.max(axis=1)
        amplitude, idle = leading.mean(), (amplitudes.sum(axis=1) - leading).mean() / (len(self._tones_hz) - 1)
        is_whole = self._own[np.arange(len(leaders)), leaders].all() and leading.min() > WEAK_SHARE * amplitude
        if not is_whole or amplitude <= max(sensitivity, CONTRAST * idle):
            return None
        pulses = enumerate(leaders[self._first_pulse :][: self._code.pulses], 1)
        return frozenset(number for number, tone in pulses if self._tones_hz[tone] == self._code.tones(number)[0])


matcher_for = lru_cache(maxsize=16)(WordMatcher)
