"""Follows which one of several tones is on the line."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from statistics import median
from typing import NamedTuple

import numpy as np

from peregon.bus.frames import Samples
from peregon.config.file.units import LINE_RATE_HZ, decibels, level_db
from peregon.nodes.modems.streams import ToneBank, windowed_tones

WINDOW = 160
"""20 ms of Hann window has its nulls on every tone that is a multiple of 100 Hz away."""
HOP = 16
SETTLE_HOPS = 5
"""A tone must lead for this long to count; anything shorter is a click."""


class Run(NamedTuple):
    """A tone that has ended. `hz` is None where no tone was strong enough."""

    hz: float | None
    start: int
    end: int
    next_hz: float | None


class ToneRuns:
    def __init__(
        self,
        tones_hz: Sequence[float],
        sensitivity: float,
        window: int = WINDOW,
        hop: int = HOP,
        settle_hops: int = SETTLE_HOPS,
    ) -> None:
        """`sensitivity` is the least peak amplitude that counts as a tone."""
        self.filters = windowed_tones(tones_hz, np.hanning(window + 1)[:-1], LINE_RATE_HZ)
        self._bank = ToneBank(self.filters, hop)
        self._names: list[float | None] = [*tones_hz, None]
        self.sensitivity = sensitivity
        self._tone = self._rival = self._silence = len(tones_hz)
        self._start = self._left_at = self._rival_hops = 0
        self._amplitudes: Samples | None = None
        self.hurry_hops = self._settle_hops = settle_hops
        """Replaces the settling time for the end of the present tone, where that end is a timing mark."""

    def feed(self, samples: Samples | None, count: int) -> Iterable[Run]:
        """Lazy, so that the caller can set `hurry_hops` between runs."""
        bank, reading = self._bank, self._bank.readings
        amplitudes = self._amplitudes = bank.feed(samples, count)
        if amplitudes is None or bank.greatest <= self.sensitivity:
            tone = self._silence
        elif (tone := bank.leader) < 0 or bank.least <= self.sensitivity:
            return self._runs(self._leads(amplitudes), reading)
        if tone == self._tone and tone == self._rival:  # as in most frames
            return ()
        return self._runs([(tone, bank.readings - reading)], reading)

    def _runs(self, leads: list[tuple[int, int]], reading: int) -> Iterator[Run]:
        for tone, hops in leads:
            if not hops:
                continue
            if tone == self._tone:
                self._rival = tone
            else:
                if self._rival == self._tone:
                    self._left_at = reading
                self._rival_hops = hops + (self._rival_hops if tone == self._rival else 0)
                self._rival = tone
                if self._rival_hops >= self.hurry_hops:
                    # Tones in between may lead for a moment as the window crosses an edge: take the middle of them.
                    arrived = reading + hops - self._rival_hops
                    edge = round(
                        self._bank.time_of((max(self._left_at, arrived - self._settle_hops) + arrived - 1) / 2)
                    )
                    ended = Run(self._names[self._tone], self._start, edge, self._names[tone])
                    self._tone, self._start, self.hurry_hops = tone, edge, self._settle_hops
                    yield ended
            reading += hops

    def _leads(self, amplitudes: Samples) -> list[tuple[int, int]]:
        """Each tone that leads in turn, with its number of readings."""
        leaders = amplitudes.argmax(1)
        if self._bank.least <= self.sensitivity:
            leaders[amplitudes.max(1) <= np.float64(self.sensitivity)] = self._silence
        return [(tone, len(list(alike))) for tone, alike in groupby(leaders.tolist())]

    @property
    def hz(self) -> float | None:
        """The present tone."""
        return self._names[self._tone]

    def lasted(self) -> float:
        """How many samples the present tone has lasted."""
        return self._bank.time_of(self._bank.readings - 1) - self._start

    def meter(self) -> dict[str, float]:
        """The leading tone's level in the last frame, and its ratio to the quietest tone's filter."""
        if self._amplitudes is None or not len(self._amplitudes):
            return {}
        ranked = np.sort(self._amplitudes)
        tone, noise = median(ranked[:, -1].tolist()), max(median(ranked[:, 0].tolist()), 1e-9)
        return {"level_db": round(level_db(tone), 1), "snr_db": round(decibels(tone / noise), 1)}
