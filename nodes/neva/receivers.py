"""Neva's two receivers. Times are ticks from each receiver's first sample."""

from collections.abc import Sequence
from typing import NamedTuple

from peregon.bus.frames import Samples
from peregon.config.equipment import Neva
from peregon.config.neva_plan import IDLE_HZ
from peregon.nodes.modems.bursts import Burst, BurstReceiver
from peregon.nodes.modems.tone_runs import Run, ToneRuns
from peregon.nodes.neva import codes
from peregon.nodes.neva.codes import MS, Command

SYNC_SETTLE_HOPS = 2
"""The end of the sync must be known within 16 ms: the slot's 48 ms of silence, less one frame."""
SYNC_TOLERANCE = 0.2
IDLE_BEFORE_SYNC_TICKS = 24 * MS
EDGE_TICKS = 8 * MS
"""A tone that starts from silence, or stops, reads up to this much longer."""


class Sync(NamedTuple):
    end: int


class Received(NamedTuple):
    start: int
    command: Command


class Rejected(NamedTuple):
    start: int
    reason: str
    pulses: int
    """How many pulses after the start pulse were read."""
    active: frozenset[int]


class CommandReceiver:
    """Steps on each change of tone, as the relay counter does: odd and even pulses never share a tone."""

    def __init__(self, neva: Neva, sensitivity: float) -> None:
        self._neva = neva
        self.tones = ToneRuns(codes.COMMAND_TONES_HZ, sensitivity)
        self._start: int | None = None
        self._active: list[bool] = []
        self._after_idle = False

    def feed(self, samples: Samples | None, count: int) -> list[Sync | Received | Rejected]:
        found: list[Sync | Received | Rejected] = []
        for run in self.tones.feed(samples, count):
            if self._start is not None and (outcome := self._pulse(run, self._start)):
                found.append(outcome)
                self._start = None
            if self._start is None:
                if self._is_start(run):
                    self._start, self._active = run.start, []
                elif self._is_sync(run):
                    found.append(Sync(run.end))
            self._after_idle = run.hz == IDLE_HZ and run.end - run.start >= IDLE_BEFORE_SYNC_TICKS
            if self._after_idle and run.next_hz == codes.SYNC_HZ:
                self.tones.hurry_hops = SYNC_SETTLE_HOPS
            if self._start is not None and run.next_hz is None:
                found.append(self._rejected(self._start, "cut short"))
                self._start = None
        if self._start is not None and self.tones.lasted() > 2 * self._neva.start_pulse_ms * MS:
            found.append(self._rejected(self._start, "cut short"))
            self._start = None
        return found

    def _fits(self, run: Run, nominal_ms: int, at_an_end: bool) -> bool:
        excess = run.end - run.start - nominal_ms * MS
        allowed = self._neva.pulse_tolerance * nominal_ms * MS
        return -allowed <= excess <= allowed + (EDGE_TICKS if at_an_end else 0)

    def _is_start(self, run: Run) -> bool:
        return run.hz == codes.START_HZ and self._fits(run, self._neva.start_pulse_ms, at_an_end=True)

    def _is_sync(self, run: Run) -> bool:
        in_time = abs(run.end - run.start - codes.SYNC_TICKS) <= SYNC_TOLERANCE * codes.SYNC_TICKS
        return self._after_idle and run.hz == codes.SYNC_HZ and run.next_hz == IDLE_HZ and in_time

    def _pulse(self, run: Run, start: int) -> Received | Rejected | None:
        number = len(self._active) + 1
        tones, last = codes.pulse_tones(number), number == codes.PULSES[-1]
        if not self._fits(run, self._neva.pulse_ms, at_an_end=last):
            idled = run.hz == IDLE_HZ and run.end - run.start > self._neva.pulse_ms * MS
            return self._rejected(start, "cut short" if idled else "a pulse of the wrong length")
        if run.hz not in tones.values():
            return self._rejected(start, "cut short" if run.hz == IDLE_HZ else "a pulse of the wrong tone")
        self._active.append(run.hz == tones[True])
        if not last:
            return None
        command = codes.read_command(self._active_pulses(), self._neva)
        if isinstance(command, str):
            return Rejected(start, command, number, self._active_pulses())
        return Received(start, command)

    def _active_pulses(self) -> frozenset[int]:
        return frozenset(number for number, active in enumerate(self._active, 1) if active)

    def _rejected(self, start: int, reason: str) -> Rejected:
        read = len(self._active)
        return Rejected(start, f"{reason}: after {read} of {len(codes.PULSES)} pulses", read, self._active_pulses())


class IndicationReceiver:
    def __init__(self, neva: Neva, channels: Sequence[int], sensitivity: float) -> None:
        self._channels = channels
        pairs = [neva.channel_tones_hz[channel - 1] for channel in channels]
        self._bursts = BurstReceiver(pairs, codes.INDICATION_PULSE_TICKS, codes.INDICATION_PULSES, sensitivity)

    def feed(self, samples: Samples | None, count: int) -> list[Burst]:
        """Groups, with `channel` as Neva numbers it and `bits` the twenty objects alone."""
        return [
            burst._replace(channel=self._channels[burst.channel], bits=burst.bits[1:-1], flaw=_flaw(burst))
            for burst in self._bursts.feed(samples, count)
        ]


def _flaw(burst: Burst) -> str | None:
    if burst.flaw is None and "0" in (burst.bits[0], burst.bits[-1]):
        return f"passive {'start' if burst.bits[0] == '0' else 'end'} pulse"
    return burst.flaw
