"""TsDTs at the post and at a line point."""

from collections import deque

from peregon.bus.events import CommandExecuted
from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.config.file.units import LINE_FRAME_TICKS, LINE_RATE_HZ, volts_peak
from peregon.config.railway.code_plan import NINE_PULSE_ADDRESSES
from peregon.config.railway.wiring import LINE_PORT, indication_port
from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.modems.pulse_words import MS
from peregon.nodes.modems.streams import command_filter
from peregon.nodes.systems.cyclic.plan import OBJECTS_IN_A_GROUP
from peregon.nodes.systems.cyclic.slots import SlotTable
from peregon.nodes.systems.interface import LONGEST_QUEUE, Meters, Report, announce
from peregon.nodes.systems.tsdts.codes import (
    LONG_HZ,
    RESPONSE_TICKS,
    SHORT_MS,
    SLOTS_IN_A_TRAIN,
    TONES_HZ,
    GroupReceiver,
    PulseTrainReceiver,
    SlotStep,
    TsdtsFigures,
    group_keying,
    train_code,
    train_keying,
)


class TsdtsPost:
    unanswering: set[str] | None = None

    def __init__(self, plan: Plan, figures: TsdtsFigures) -> None:
        self._stations = plan.code.stations
        self._code, self._addresses = train_code(figures.pulse_tolerance), NINE_PULSE_ADDRESSES[figures.address_weight]
        self._keyer, self._filter = (
            Keyer(LINE_RATE_HZ, volts_peak(plan.levels.command_send_db), LONG_HZ),
            command_filter(),
        )
        self._receiver, self._port = (
            GroupReceiver(plan.code.channels, volts_peak(figures.post_sensitivity_db)),
            indication_port(plan.section),
        )
        self._slots = SlotTable(plan.code, round(SHORT_MS * MS) + RESPONSE_TICKS)
        self._trains_in_a_cycle = plan.code.slots // SLOTS_IN_A_TRAIN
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
        keyer.take_faults(heard, LONG_HZ)
        if self._train_at < now + LINE_FRAME_TICKS:
            self._send_train(heard, sent)
        samples = keyer.render(now, LINE_FRAME_TICKS)
        assert samples is not None
        sent.samples[LINE_PORT] = self._filter.feed(samples)
        groups = self._receiver.feed(heard.samples.get(self._port), LINE_FRAME_TICKS)
        return self._slots.place(groups, self._first_tick, keyer.speed, sent)

    def readings(self) -> Meters:
        return {"queued": len(self._queue), **self._slots.readings()}

    def _send_train(self, heard: Heard, sent: Sent) -> None:
        address, bits, self._on_line, spoil = frozenset[int](), "", "", 0
        if self._queue:
            self._on_line, order = self._queue.popleft()
            group, bits = self._stations[self._on_line].commands[order]
            address = self._addresses[group - 1]
            spoil = announce(heard, sent, self._on_line, order, (group, bits))
        self._trains_left -= 1
        self._train_at = self._keyer.key(
            self._train_at, train_keying(self._code, address, bits, not self._trains_left, spoil)
        )
        if not self._trains_left:
            self._slots.cycle_starts.append(self._train_at + self._filter.delay)
            self._trains_left, self.cycles = self._trains_in_a_cycle, self.cycles + 1


class TsdtsStation:
    def __init__(self, plan: Plan, name: str, figures: TsdtsFigures) -> None:
        self._name, self._own = name, plan.code.stations[name]
        addresses = NINE_PULSE_ADDRESSES[figures.address_weight]
        self._receiver = PulseTrainReceiver(
            figures.pulse_tolerance, addresses, volts_peak(figures.station_sensitivity_db)
        )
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
        keyer.take_faults(heard, TONES_HZ[own.channel][1])
        for found in self._receiver.feed(heard.samples.get(LINE_PORT), LINE_FRAME_TICKS):
            if isinstance(found, SlotStep):
                if 0 <= (number := found.slot - own.first_slot) < len(own.groups):
                    bits = "".join("01"[name in objects] for name in own.groups[number]).ljust(OBJECTS_IN_A_GROUP, "0")
                    start = max(self._first_tick + found.at + RESPONSE_TICKS, now, self._free_at)
                    self._free_at = keyer.key(start, group_keying(own.channel, bits))
            elif found.word and (order := self._orders.get((found.word.group, found.word.bits))):
                sent.events.append(CommandExecuted(self._name, order, found.word.group, found.word.bits).record())
                orders.append(order)
        if (samples := keyer.render(now, LINE_FRAME_TICKS)) is not None:
            sent.samples[self._port] = samples
        return orders

    def readings(self) -> Meters:
        return self._receiver.tones.meter()
