"""Follows which one of several tones is on the line."""

from collections.abc import Iterator, Sequence
from itertools import groupby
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
        self._bank = ToneBank(windowed_tones(tones_hz, np.hanning(window + 1)[:-1], LINE_RATE_HZ), hop)
        self._names: list[float | None] = [*tones_hz, None]
        self._sensitivity = sensitivity
        self._tone = self._rival = len(tones_hz)
        self._start = self._left_at = self._rival_hops = 0
        self._amplitudes: Samples | None = None
        self.hurry_hops = self._settle_hops = settle_hops
        """Replaces the settling time for the end of the present tone, where that end is a timing mark."""

    def feed(self, samples: Samples | None, count: int) -> Iterator[Run]:
        """Lazy, so that the caller can set `hurry_hops` between runs."""
        reading, silence = self._bank.readings, len(self._names) - 1
        amplitudes = self._amplitudes = self._bank.feed(samples, count)
        leads = [(silence, self._bank.readings - reading)] if amplitudes is None else self._leads(amplitudes, silence)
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

    def _leads(self, amplitudes: Samples, silence: int) -> list[tuple[int, int]]:
        """Each tone that leads in turn, with its number of readings. In most frames one tone leads throughout."""
        least, leaders = self._sensitivity, amplitudes.argmax(1).tolist()
        if leaders and leaders.count(leaders[0]) == len(leaders) and min(amplitudes[:, leaders[0]].tolist()) > least:
            return [(leaders[0], len(leaders))]
        heard = (tone if row[tone] > least else silence for tone, row in zip(leaders, amplitudes.tolist(), strict=True))
        return [(tone, len(list(alike))) for tone, alike in groupby(heard)]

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
        tone = float(np.median(self._amplitudes.max(axis=1)))
        noise = max(float(np.median(self._amplitudes.min(axis=1))), 1e-9)
        return {"level_db": round(level_db(tone), 1), "snr_db": round(decibels(tone / noise), 1)}
