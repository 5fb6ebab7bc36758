"""Words whose pulses follow one another with no gaps. Odd and even pulses never share a tone, so each change of tone
steps the receiver's counter, and it needs no clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from peregon.config.file.units import LINE_RATE_HZ
from peregon.nodes.modems.tone_runs import Run

MS = LINE_RATE_HZ // 1000
Keying = list[tuple[float, float]]
"""The frequency and the length in ticks of each pulse."""
EDGE_TICKS = 8 * MS
"""A tone that starts from silence, or stops, reads up to this much longer."""


@dataclass(frozen=True)
class PulseCode:
    odd_hz: tuple[float, float]
    even_hz: tuple[float, float]
    """Active, then passive."""
    pulses: int
    pulse_ms: float
    tolerance: float
    idle_hz: float | None = None

    def tones(self, number: int) -> tuple[float, float]:
        return self.odd_hz if number % 2 else self.even_hz

    def keying(self, active: frozenset[int] | set[int]) -> Keying:
        return [(self.tones(number)[number not in active], self.pulse_ms * MS) for number in range(1, self.pulses + 1)]

    def spoilt(self, active: frozenset[int] | set[int], checked: Sequence[int], spoil: int) -> Keying:
        """Unless `spoil` is 0, one of the pulses that a receiver can check is inverted, or is twice as long."""
        number = checked[spoil // 4 % len(checked)]
        keying = self.keying(active ^ {number} if spoil % 4 else active)
        if spoil and not spoil % 4:
            keying[number - 1] = keying[number - 1][0], 2 * keying[number - 1][1]
        return keying

    def fits(self, run: Run, nominal_ms: float, at_an_end: bool = False) -> bool:
        excess, allowed = run.end - run.start - nominal_ms * MS, self.tolerance * nominal_ms * MS
        return -allowed <= excess <= allowed + (EDGE_TICKS if at_an_end else 0)


class Pulses(NamedTuple):
    start: int
    active: frozenset[int]
    read: int
    flaw: str | None
    """None if all its pulses came."""
    share: float = 1.0
    """How much of the word they were."""


class PulseCounter:
    """Counts from `begin` until the word is whole or goes wrong."""

    def __init__(self, code: PulseCode) -> None:
        self._code = code
        self.start: int | None = None
        self._active: list[bool] = []

    def begin(self, start: int) -> None:
        self.start, self._active = start, []

    def count(self, run: Run) -> Pulses | None:
        code, number = self._code, len(self._active) + 1
        idled = run.hz == code.idle_hz
        if not code.fits(run, code.pulse_ms, at_an_end=number == code.pulses or (number == 1 and code.idle_hz is None)):
            too_long = run.end - run.start > code.pulse_ms * MS
            return self.end("cut short" if idled and too_long else "a pulse of the wrong length")
        if run.hz not in code.tones(number):
            return self.end("cut short" if idled else "a pulse of the wrong tone")
        self._active.append(run.hz == code.tones(number)[0])
        return self.end(None) if number == code.pulses else None

    def end(self, flaw: str | None) -> Pulses:
        assert self.start is not None
        start, self.start, read = self.start, None, len(self._active)
        active = frozenset(number for number, is_active in enumerate(self._active, 1) if is_active)
        return Pulses(
            start,
            active,
            read,
            flaw and f"{flaw}: after {read} of {self._code.pulses} pulses",
            read / self._code.pulses,
        )


def active_in(bits: str, first: int) -> set[int]:
    return {number for number, bit in enumerate(bits, first) if bit == "1"}


def bits_of(active: frozenset[int], pulses: range) -> str:
    return "".join("01"[number in active] for number in pulses)


def inverted(bits: str, place: int) -> str:
    return bits[:place] + "10"[int(bits[place])] + bits[place + 1 :]
