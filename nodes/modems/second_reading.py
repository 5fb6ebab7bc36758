"""Reads again the words that noise has made a stepping receiver lose.

A receiver that steps on each change of tone needs short filters, and so lets in several times the noise that it must.
That is the price of taking tones and lengths that are far from true. When noise breaks its tones up, the same samples
are also given to filters that are matched to whole pulses. On a quiet line they never are, so there a pulse of the
wrong length is refused as ever.
"""

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from peregon.bus.frames import Samples
from peregon.nodes.modems.matched_words import Framing, matcher_for
from peregon.nodes.modems.pulse_words import MS, PulseCode, Pulses
from peregon.nodes.modems.streams import Recent
from peregon.nodes.modems.tone_runs import Run, ToneRuns

NOISY_SHARE = 0.006
"""The line is noisy if the quietest tone filter is over this share of the loudest for nine tenths of the time."""
PULSES_MEASURED = 6


class Reading(Protocol):
    @property
    def start(self) -> int: ...

    @property
    def flaw(self) -> str | None: ...


Read = TypeVar("Read", bound=Reading)


class SecondReading(Generic[Read]):
    def __init__(
        self, code: PulseCode, framing: Framing, tones: ToneRuns, judge: Callable[[Pulses], Read | None]
    ) -> None:
        """`judge` makes of a word's pulses what the stepping receiver would."""
        self._matcher, self._tones, self._judge = matcher_for(code, framing), tones, judge
        self._pulse = code.pulse_ms * MS
        self._shortest, self._length = (1 - code.tolerance) * self._pulse, self._matcher.length * self._matcher.hop
        self._heard = Recent(self._length + round(2 * PULSES_MEASURED * self._pulse))
        self._noisy_until, self._searched_to = -1, 0
        self._doubts: list[int] = []
        self._held: list[Read] = []
        self._given: list[int] = []

    def note(self, run: Run) -> None:
        """Call it for each of the stepping receiver's tones."""
        if run.end - run.start < self._shortest:
            self._doubts.append(run.end)

    def review(self, samples: Samples | None, count: int, reads: list[Read]) -> list[Read]:
        """Takes what the stepping receiver made of these samples. In noise, a refusal waits for the second reading."""
        heard = self._heard
        heard.feed(samples, count)
        if not reads and not self._doubts and not self._held and heard.now - count > self._noisy_until:
            return reads
        matcher, before = self._matcher, heard.now - count
        doubts = self._doubts + [min(read.start + self._length, heard.now) for read in reads if read.flaw]
        for at in sorted(doubts, reverse=True):
            if at + self._length > self._noisy_until and self._is_noisy(max(at, before)):
                self._noisy_until = at + self._length + round(4 * self._pulse)
        self._doubts = []
        if before > self._noisy_until and not self._held:
            return [read for read in reads if read.flaw or self._is_new(read.start)]
        self._held += [read for read in reads if read.flaw]
        found = [read for read in reads if not read.flaw and self._is_new(read.start)]
        first = max(self._searched_to, (before - round(3 * self._pulse)) // matcher.hop - matcher.guard)
        self._searched_to = min(heard.now, self._noisy_until) // matcher.hop - matcher.guard
        for pulses in matcher.find(heard, first, self._searched_to, self._tones.sensitivity):
            if self._is_new(pulses.start) and (read := self._judge(pulses)):
                found.append(read)
        return sorted(found + self._refusals_due(), key=lambda read: read.start)

    def _is_new(self, start: int) -> bool:
        """Each word is given once, by whichever reading has it first."""
        if is_new := all(abs(start - each) > self._length // 2 for each in self._given):
            self._given = [*self._given[-15:], start]
        return is_new

    def _refusals_due(self) -> list[Read]:
        early, late = 3 * self._pulse, self._length - 4 * self._pulse
        held = [read for read in self._held if not any(-early < read.start - each < late for each in self._given)]
        decided = self._heard.now - self._length - 2 * self._pulse
        self._held = [read for read in held if read.start > decided]
        return [read for read in held if read.start <= decided]

    def _is_noisy(self, until: int) -> bool:
        filters = self._tones.filters
        samples = self._heard.between(until - round(PULSES_MEASURED * self._pulse), until)
        amplitudes = abs(sliding_window_view(samples, filters.shape[1])[:: self._matcher.hop] @ filters.T)
        quietest = np.sort(amplitudes.min(axis=1))
        return bool(quietest[len(quietest) // 10] > NOISY_SHARE * max(amplitudes.max(), self._tones.sensitivity))
