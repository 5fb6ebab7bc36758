"""TsDTs: an endless run of pulse trains carries the commands, and steps every station's slot counter."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from peregon.bus.frames import Heard, Samples, Sent
from peregon.config.file.units import LINE_FRAME_TICKS, LINE_RATE_HZ, volts_peak
from peregon.config.plan import Plan
from peregon.config.railway.wiring import LINE_PORT, indication_port
from peregon.config.systems.cyclic import (
    NINE_PULSE_ADDRESSES,
    OBJECTS_IN_A_GROUP,
    TSDTS_SLOTS_IN_A_TRAIN,
    TSDTS_TONES_HZ,
)
from peregon.nodes.conditions import clock_speed
from peregon.nodes.modems.bursts import Burst, BurstReceiver
from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.modems.loop_codes import Read, Word
from peregon.nodes.modems.pulse_words import MS, PulseCode, PulseCounter, active_in, bits_of
from peregon.nodes.modems.streams import command_filter
from peregon.nodes.modems.tone_runs import Run, ToneRuns
from peregon.nodes.systems.cyclic import SlotTable
from peregon.nodes.systems.interface import LONGEST_QUEUE, Report
from peregon.nodes.systems.relay_codes import COMMAND

SHORT_MS, LONG_MS = 100 / 3, 500 / 3
SYNC_HZ, LONG_HZ = 500.0, 600.0
STEPPING_PULSES = (2, 8, 14, 20)
RESPONSE_TICKS = 56 * MS
"""From the start of a stepping pulse to the start of a station's group (assumed)."""
PULSE_TICKS = 8 * MS


def train_code(tolerance: float) -> PulseCode:
    return PulseCode((700.0, 800.0), (500.0, 600.0), 19, SHORT_MS, tolerance)


def train_keying(code: PulseCode, address: frozenset[int], bits: str, sync: bool) -> list[tuple[float, float]]:
    return [*code.keying(address | active_in(bits, 10)), (SYNC_HZ if sync else LONG_HZ, LONG_MS * MS)]


def group_keying(channel: int, bits: str) -> list[tuple[float, float]]:
    return [(TSDTS_TONES_HZ[channel][bit == "0"], PULSE_TICKS) for bit in bits]


class Step(NamedTuple):
    """The slot counter has stepped."""

    at: int
    slot: int


class TrainEar:
    """Reads commands, and counts slots. The counter stops at any bad pulse, until the next cycle sync."""

    def __init__(self, tolerance: float, addresses: list[frozenset[int]], sensitivity: float) -> None:
        self._code, self._addresses = train_code(tolerance), addresses
        self.tones = ToneRuns((500.0, 600.0, 700.0, 800.0), sensitivity)
        self._runs: deque[Run] = deque(maxlen=20)
        self._slot: int | None = None

    def feed(self, samples: Samples | None, count: int) -> Iterator[Read | Step]:
        code = self._code
        for run in self.tones.feed(samples, count):
            is_long = run.hz in code.even_hz and code.fits(run, LONG_MS, at_an_end=True)
            if is_long or not code.fits(run, SHORT_MS, at_an_end=not self._runs):
                if read := self._train(is_long):
                    yield read
                whole = is_long and len(self._runs) == code.pulses
                self._slot = 0 if is_long and run.hz == SYNC_HZ else self._slot if whole else None
                self._runs.clear()
                continue
            self._runs.append(run)
            if run.hz not in code.tones(len(self._runs)) or len(self._runs) > code.pulses:
                self._slot = None
            elif self._slot is not None and len(self._runs) + 1 in STEPPING_PULSES:
                self._slot += 1
                yield Step(run.end, self._slot)
        if self._runs and self.tones.lasted() > 2 * (LONG_MS if self.tones.hz in code.even_hz else SHORT_MS) * MS:
            if read := self._train(ended_by_a_long_pulse=False):
                yield read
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
            return Read(pulses.start, None, pulses.flaw or "cut short: no long pulse ends it")
        if (address := pulses.active & set(range(1, 10))) not in self._addresses:
            return Read(pulses.start, None, f"wrong weight: {len(address)} active address pulses")
        return Read(
            pulses.start, Word(COMMAND, self._addresses.index(address) + 1, bits_of(pulses.active, range(10, 20)))
        )


class GroupEar:
    """Start-stop receivers: a group has no start pulse, and each finds its timing from the carrier."""

    def __init__(self, channels: list[int], sensitivity: float) -> None:
        self._channels = channels
        self._bursts = BurstReceiver(
            [TSDTS_TONES_HZ[n] for n in channels], PULSE_TICKS, OBJECTS_IN_A_GROUP, sensitivity
        )

    def feed(self, samples: Samples | None, count: int) -> list[Burst]:
        return [burst._replace(channel=self._channels[burst.channel]) for burst in self._bursts.feed(samples, count)]


class TsdtsPost:
    unanswering: set[str] | None = None

    def __init__(self, plan: Plan) -> None:
        figures, self._stations = plan.section.tsdts, plan.code.stations
        self._code, self._addresses = train_code(figures.pulse_tolerance), NINE_PULSE_ADDRESSES[figures.address_weight]
        self._keyer, self._filter = (
            Keyer(LINE_RATE_HZ, volts_peak(plan.levels.command_send_db), LONG_HZ),
            command_filter(),
        )
        self._ear, self._port = (
            GroupEar(plan.code.channels, volts_peak(figures.post_sensitivity_db)),
            indication_port(plan.section),
        )
        self._slots = SlotTable(plan.code, round(SHORT_MS * MS) + RESPONSE_TICKS)
        self._trains_in_a_cycle = plan.code.slots // TSDTS_SLOTS_IN_A_TRAIN
        self._queue: deque[tuple[str, str]] = deque()
        self._on_line = ""
        self._first_tick: int | None = None
        self._train_at = 0
        self._trains_left = 1
        self.groups = self._slots.groups
        self.cycles = 0

    def queue(self, station: str, order: str) -> bool:
        self._queue.extend([(station, order)] * (has_room := len(self._queue) < LONGEST_QUEUE))
        return has_room

    def busy_with(self, station: str) -> bool:
        return station == self._on_line or any(station == queued for queued, _ in self._queue)

    def step(self, heard: Heard, sent: Sent) -> list[Report]:
        now, keyer = heard.tick, self._keyer
        if self._first_tick is None:
            self._first_tick, self._train_at = now - LINE_FRAME_TICKS, now
        keyer.speed, keyer.stuck_hz = clock_speed(heard), LONG_HZ if "stuck_transmitter" in heard.conditions else None
        if self._train_at < now + LINE_FRAME_TICKS:
            self._send_train(sent)
        samples = keyer.render(now, LINE_FRAME_TICKS)
        assert samples is not None
        sent.samples[LINE_PORT] = self._filter.feed(samples)
        groups = self._ear.feed(heard.samples.get(self._port), LINE_FRAME_TICKS)
        return self._slots.place(groups, self._first_tick, keyer.speed, sent)

    def readings(self) -> dict[str, Any]:
        return {"queued": len(self._queue), **self._slots.readings()}

    def _send_train(self, sent: Sent) -> None:
        address, bits, self._on_line = frozenset[int](), "", ""
        if self._queue:
            self._on_line, order = self._queue.popleft()
            group, bits = self._stations[self._on_line].commands[order]
            address = self._addresses[group - 1]
            sent.events.append(
                {"event": "command_sent", "station": self._on_line, "order": order, "group": group, "bits": bits}
            )
        self._trains_left -= 1
        self._train_at = self._keyer.key(
            self._train_at, train_keying(self._code, address, bits, sync=not self._trains_left)
        )
        if not self._trains_left:
            self._slots.cycle_starts.append(self._train_at + self._filter.delay)
            self._trains_left, self.cycles = self._trains_in_a_cycle, self.cycles + 1


class TsdtsStation:
    def __init__(self, plan: Plan, name: str) -> None:
        figures, self._name, self._own = plan.section.tsdts, name, plan.code.stations[name]
        addresses = NINE_PULSE_ADDRESSES[figures.address_weight]
        self._ear = TrainEar(figures.pulse_tolerance, addresses, volts_peak(figures.station_sensitivity_db))
        self._keyer, self._port = (
            Keyer(LINE_RATE_HZ, volts_peak(plan.levels.stations[name].send_db)),
            indication_port(plan.section),
        )
        self._orders = {} if figures.supervision_only else {code: order for order, code in self._own.commands.items()}
        self._first_tick: int | None = None
        self._free_at = 0

    def step(self, heard: Heard, sent: Sent, objects: frozenset[str]) -> list[str]:
        now, own, keyer, orders = heard.tick, self._own, self._keyer, []
        if self._first_tick is None:
            self._first_tick = now - LINE_FRAME_TICKS
        keyer.speed = clock_speed(heard)
        for found in self._ear.feed(heard.samples.get(LINE_PORT), LINE_FRAME_TICKS):
            if isinstance(found, Step):
                if 0 <= (number := found.slot - own.first_slot) < len(own.groups):
                    bits = "".join("01"[name in objects] for name in own.groups[number]).ljust(OBJECTS_IN_A_GROUP, "0")
                    start = max(self._first_tick + found.at + RESPONSE_TICKS, now, self._free_at)
                    self._free_at = keyer.key(start, group_keying(own.channel, bits))
            elif found.word and (order := self._orders.get((found.word.group, found.word.bits))):
                fields = {"station": self._name, "order": order, "group": found.word.group, "bits": found.word.bits}
                sent.events.append({"event": "command_executed", **fields})
                orders.append(order)
        keyer.stuck_hz = TSDTS_TONES_HZ[own.channel][1] if "stuck_transmitter" in heard.conditions else None
        if (samples := keyer.render(now, LINE_FRAME_TICKS)) is not None:
            sent.samples[self._port] = samples
        return orders

    def readings(self) -> dict[str, Any]:
        return self._ear.tones.meter()
