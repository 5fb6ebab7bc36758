"""TsDTs's figures, its codes, and their receivers."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from peregon.bus.frames import Samples
from peregon.config.railway.code_plan import COMMAND_TONES_HZ
from peregon.config.schema.fields import choice, sourced
from peregon.config.schema.figures import ToneLevels
from peregon.nodes.modems.bursts import Burst, BurstReceiver
from peregon.nodes.modems.loop_codes import COMMAND, Read, Word
from peregon.nodes.modems.matched_words import Framing, Slot
from peregon.nodes.modems.pulse_words import MS, Keying, PulseCode, PulseCounter, Pulses, active_in, bits_of
from peregon.nodes.modems.second_reading import SecondReading
from peregon.nodes.modems.tone_runs import Run, ToneRuns
from peregon.nodes.systems.cyclic.plan import OBJECTS_IN_A_GROUP

SLOT_MS = 200
SLOTS_IN_A_TRAIN = 4
TONES_HZ = {1: (1650.0, 1850.0), 2: (2150.0, 2400.0)}
SHORT_MS, LONG_MS = 100 / 3, 500 / 3
SYNC_HZ, LONG_HZ = 500.0, 600.0
STEPPING_PULSES = (2, 8, 14, 20)
RESPONSE_TICKS = 56 * MS
"""From the start of a stepping pulse to the start of a station's group (assumed)."""
PULSE_TICKS = 8 * MS


class TsdtsFigures(ToneLevels):
    channels: list[Annotated[int, Field(ge=1, le=2)]] = choice([1, 2], "The indication channels to use", min_length=1)
    address_weight: Literal[3, 4] = sourced(
        3, "The active pulses in a command's address: 3 gives 84 groups, and 4 gives 125"
    )
    supervision_only: bool = choice(False, "If true, the post only watches, and orders are given at each station")


def train_code(tolerance: float) -> PulseCode:
    return PulseCode((700.0, 800.0), (500.0, 600.0), 19, SHORT_MS, tolerance)


def train_keying(code: PulseCode, address: frozenset[int], bits: str, sync: bool, spoil: int = 0) -> Keying:
    return [
        *code.spoilt(address | active_in(bits, 10), range(1, 10), spoil),
        (SYNC_HZ if sync else LONG_HZ, LONG_MS * MS),
    ]


def group_keying(channel: int, bits: str) -> Keying:
    return [(TONES_HZ[channel][bit == "0"], PULSE_TICKS) for bit in bits]


class SlotStep(NamedTuple):
    """The slot counter has stepped."""

    at: int
    slot: int


class PulseTrainReceiver:
    """Reads commands, and counts slots. The counter stops at any bad pulse, until the next cycle sync."""

    def __init__(self, tolerance: float, addresses: list[frozenset[int]], sensitivity: float) -> None:
        self._code, self._addresses = train_code(tolerance), addresses
        self.tones = ToneRuns(COMMAND_TONES_HZ, sensitivity)
        self._runs: deque[Run] = deque(maxlen=20)
        self._slot: int | None = None
        long = Slot(self._code.even_hz, SHORT_MS * MS)
        self._again = SecondReading(self._code, Framing((long, long), (long, long)), self.tones, self._judge)

    def feed(self, samples: Samples | None, count: int) -> list[Read | SlotStep]:
        reads: list[Read] = []
        steps = list(self._step(samples, count, reads))
        return [*self._again.review(samples, count, reads), *steps]

    def _step(self, samples: Samples | None, count: int, reads: list[Read]) -> Iterator[SlotStep]:
        code = self._code
        for run in self.tones.feed(samples, count):
            self._again.note(run)
            is_long = run.hz in code.even_hz and code.fits(run, LONG_MS, at_an_end=True)
            if is_long or not code.fits(run, SHORT_MS, at_an_end=not self._runs):
                if read := self._train(is_long):
                    reads.append(read)
                whole = is_long and len(self._runs) == code.pulses
                self._slot = 0 if is_long and run.hz == SYNC_HZ else self._slot if whole else None
                self._runs.clear()
                continue
            self._runs.append(run)
            if run.hz not in code.tones(len(self._runs)) or len(self._runs) > code.pulses:
                self._slot = None
            elif self._slot is not None and len(self._runs) + 1 in STEPPING_PULSES:
                self._slot += 1
                yield SlotStep(run.end, self._slot)
        if self._runs and self.tones.lasted() > 2 * (LONG_MS if self.tones.hz in code.even_hz else SHORT_MS) * MS:
            if read := self._train(ended_by_a_long_pulse=False):
                reads.append(read)
            self._slot = None
            self._runs.clear()

    def _train(self, ended_by_a_long_pulse: bool) -> Read | None:
        """None for a train with no command in it."""
        runs, code = list(self._runs), self._code
        if not any(run.hz in (code.odd_hz[0], code.even_hz[0]) for run in runs) or len(runs) < 4:
            return None
        counter = PulseCounter(code)
        counter.begin(runs[0].start)
        pulses = next(filter(None, map(counter.count, runs)), None) or counter.end("cut short")
        if pulses.flaw or not ended_by_a_long_pulse or len(runs) > code.pulses:
            return Read(pulses.start, None, pulses.flaw or "cut short: no long pulse ends it", pulses.share)
        return self._judge(pulses)

    def _judge(self, pulses: Pulses) -> Read | None:
        if not pulses.active:
            return None
        if (address := pulses.active & set(range(1, 10))) not in self._addresses:
            return Read(pulses.start, None, f"wrong weight: {len(address)} active address pulses")
        return Read(
            pulses.start, Word(COMMAND, self._addresses.index(address) + 1, bits_of(pulses.active, range(10, 20)))
        )


class GroupReceiver:
    """Start-stop receivers: a group has no start pulse, and each finds its timing from the carrier."""

    def __init__(self, channels: Sequence[int], sensitivity: float) -> None:
        self._channels = channels
        self._bursts = BurstReceiver([TONES_HZ[n] for n in channels], PULSE_TICKS, OBJECTS_IN_A_GROUP, sensitivity)

    def feed(self, samples: Samples | None, count: int) -> list[Burst]:
        return [burst._replace(channel=self._channels[burst.channel]) for burst in self._bursts.feed(samples, count)]
