"""Counts a pulse relay's pulses into codes."""

import math
from typing import NamedTuple

from peregon.config.railway.terms import Code
from peregon.config.schema.equipment import Track
from peregon.nodes.count_code.codes import CODE_FOR_PULSES


class Counted(NamedTuple):
    code: Code | None
    flaw: str | None
    start_s: float
    end_s: float
    """The end of its last pulse."""


class PulseCounter:
    def __init__(self, track: Track) -> None:
        self._track, self._gap_s = track, track.code_gap_s
        self._pulses = 0
        self._flaw: str | None = None
        self._start_s = self._moved_s = 0.0
        self._up = False

    @property
    def closes_s(self) -> float:
        """When the code under way will be counted, if the relay stays as it is."""
        return self._moved_s + self._gap_s if self._pulses and not self._up else math.inf

    def feed(self, moves: list[tuple[float, bool]], now_s: float) -> list[Counted]:
        counted: list[Counted] = []
        for at_s, up in moves:
            if up:
                self._close(at_s, counted)
                self._start_s = self._start_s if self._pulses else at_s
                self._pulses += 1
            elif at_s - self._moved_s > self._track.longest_pulse_s:
                self._flaw = "steady carrier"
            elif at_s - self._moved_s < self._track.shortest_pulse_s:
                self._flaw = self._flaw or "a pulse is too short"
            self._up, self._moved_s = up, at_s
        self._close(now_s, counted)
        return counted

    def _close(self, now_s: float, counted: list[Counted]) -> None:
        if self._pulses and not self._up and now_s - self._moved_s > self._gap_s:
            flaw = self._flaw or (None if self._pulses in CODE_FOR_PULSES else f"{self._pulses} pulses")
            counted.append(Counted(None if flaw else CODE_FOR_PULSES[self._pulses], flaw, self._start_s, self._moved_s))
            self._pulses, self._flaw = 0, None
