"""Neva's two receivers. Times are ticks from each receiver's first sample."""

from collections.abc import Sequence
from typing import NamedTuple

from peregon.bus.frames import Samples
from peregon.config.railway.code_plan import COMMAND_TONES_HZ
from peregon.nodes.modems.bursts import Burst, BurstReceiver
from peregon.nodes.modems.matched_words import Framing, Slot
from peregon.nodes.modems.pulse_words import MS, PulseCounter, Pulses
from peregon.nodes.modems.second_reading import SecondReading
from peregon.nodes.modems.tone_runs import Run, ToneRuns
from peregon.nodes.systems.neva import codes
from peregon.nodes.systems.neva.codes import IDLE_HZ, Command
from peregon.nodes.systems.neva.figures import NevaFigures

SYNC_SETTLE_HOPS = 2
"""The end of the sync must be known within 16 ms: the slot's 48 ms of silence, less one frame."""
SYNC_TOLERANCE = 0.2
IDLE_BEFORE_SYNC_TICKS = 24 * MS


class Sync(NamedTuple):
    end: int


class Received(NamedTuple):
    start: int
    command: Command
    flaw: None = None


class Rejected(NamedTuple):
    start: int
    flaw: str
    pulses: int
    """How many pulses after the start pulse were read."""
    active: frozenset[int]


class CommandReceiver:
    def __init__(self, neva: NevaFigures, sensitivity: float) -> None:
        self._neva, self._code = neva, codes.pulse_code(neva)
        self.tones = ToneRuns(COMMAND_TONES_HZ, sensitivity)
        self._counter = PulseCounter(self._code)
        self._after_idle = False
        start, pulse = (codes.START_HZ,), neva.pulse_ms * MS
        lead = Slot(start, neva.start_pulse_ms * MS - pulse), Slot(start, pulse)
        framing = Framing(lead, (Slot((IDLE_HZ,), min(pulse, neva.idle_gap_ms * MS)),), starts_before=True)
        self._again = SecondReading(self._code, framing, self.tones, self._judge)

    def feed(self, samples: Samples | None, count: int) -> list[Sync | Received | Rejected]:
        found: list[Received | Rejected] = []
        syncs: list[Sync] = []
        counter = self._counter
        for run in self.tones.feed(samples, count):
            self._again.note(run)
            if counter.start is not None and (pulses := counter.count(run)):
                found.append(self._judge(pulses))
            if counter.start is None:
                if run.hz == codes.START_HZ and self._code.fits(run, self._neva.start_pulse_ms, at_an_end=True):
                    counter.begin(run.start)
                elif self._is_sync(run):
                    syncs.append(Sync(run.end))
            self._after_idle = run.hz == IDLE_HZ and run.end - run.start >= IDLE_BEFORE_SYNC_TICKS
            if self._after_idle and run.next_hz == codes.SYNC_HZ:
                self.tones.hurry_hops = SYNC_SETTLE_HOPS
            if counter.start is not None and run.next_hz is None:
                found.append(self._judge(counter.end("cut short")))
        if counter.start is not None and self.tones.lasted() > 2 * self._neva.start_pulse_ms * MS:
            found.append(self._judge(counter.end("cut short")))
        return [*self._again.review(samples, count, found), *syncs]

    def _is_sync(self, run: Run) -> bool:
        in_time = abs(run.end - run.start - codes.SYNC_TICKS) <= SYNC_TOLERANCE * codes.SYNC_TICKS
        return self._after_idle and run.hz == codes.SYNC_HZ and run.next_hz == IDLE_HZ and in_time

    def _judge(self, pulses: Pulses) -> Received | Rejected:
        command = pulses.flaw or codes.read_command(pulses.active, self._neva)
        if isinstance(command, str):
            return Rejected(pulses.start, command, pulses.read, pulses.active)
        return Received(pulses.start, command)


class IndicationReceiver:
    def __init__(self, neva: NevaFigures, channels: Sequence[int], sensitivity: float) -> None:
        self._channels = channels
        pairs = [neva.channel_tones_hz[channel - 1] for channel in channels]
        self._bursts = BurstReceiver(pairs, codes.INDICATION_PULSE_TICKS, codes.INDICATION_PULSES, sensitivity)

    def feed(self, samples: Samples | None, count: int) -> list[Burst]:
        """Groups, with `channel` as Neva numbers it and `bits` the twenty objects alone."""
        return [
            Burst(self._channels[burst.channel], burst.start, burst.bits[1:-1], _flaw(burst), *burst[4:])
            for burst in self._bursts.feed(samples, count)
        ]


def _flaw(burst: Burst) -> str | None:
    if burst.flaw is None and "0" in (burst.bits[0], burst.bits[-1]):
        return f"passive {'start' if burst.bits[0] == '0' else 'end'} pulse"
    return burst.flaw
