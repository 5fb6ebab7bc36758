"""Neva at a line point: the command receiver, the slot counter and the indication transmitter."""

from collections import deque

from peregon.bus.events import CommandExecuted, CommandRejected
from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.config.file.units import LINE_FRAME_TICKS, volts_peak
from peregon.config.railway.wiring import LINE_PORT, indication_port
from peregon.nodes.systems.cyclic.plan import OBJECTS_IN_A_GROUP
from peregon.nodes.systems.interface import Meters
from peregon.nodes.systems.neva.codes import SILENCE_TICKS, SLOT_TICKS, STATION_CODES, STATION_PULSES, Command
from peregon.nodes.systems.neva.figures import NevaFigures
from peregon.nodes.systems.neva.receivers import CommandReceiver, Received, Rejected, Sync
from peregon.nodes.systems.neva.transmitters import IndicationTransmitter


class NevaStation:
    """Sends its groups once after each sync, so a station that cannot hear the post falls silent."""

    def __init__(self, plan: Plan, name: str, neva: NevaFigures) -> None:
        self._name, self._own = name, plan.code.stations[name]
        self._orders = {code: order for order, code in self._own.commands.items()}
        self._port = indication_port(plan.section)
        self._passive_hz = neva.channel_tones_hz[self._own.channel - 1][1]
        self._receiver = CommandReceiver(neva, volts_peak(neva.station_sensitivity_db))
        self._transmitter = IndicationTransmitter(neva, self._own.channel, plan.levels.stations[name].send_db)
        self._first_tick: int | None = None
        self._due: deque[tuple[int, list[str]]] = deque()
        self._free_at = 0

    def step(self, heard: Heard, sent: Sent, objects: frozenset[str]) -> list[str]:
        now, keyer, orders = heard.tick, self._transmitter.keyer, []
        if self._first_tick is None:
            self._first_tick = now - LINE_FRAME_TICKS
        keyer.take_faults(heard, self._passive_hz)
        for found in self._receiver.feed(heard.samples.get(LINE_PORT), LINE_FRAME_TICKS):
            if isinstance(found, Sync):
                self._restart_counter(self._first_tick + found.end, keyer.speed)
            elif isinstance(found, Received):
                orders += self._execute(found.command, sent)
            elif self._could_be_own(found):
                reason = found.flaw.partition(":")[0]
                sent.events.append(CommandRejected(self._name, reason).record())
        if self._due and self._due[0][0] < now + LINE_FRAME_TICKS:
            start, names = self._due.popleft()
            bits = "".join("01"[name in objects] for name in names).ljust(OBJECTS_IN_A_GROUP, "0")
            self._free_at = self._transmitter.group(max(start, now, self._free_at), bits)
        if (samples := self._transmitter.render(now, LINE_FRAME_TICKS)) is not None:
            sent.samples[self._port] = samples
        return orders

    def readings(self) -> Meters:
        return self._receiver.tones.meter()

    def _restart_counter(self, sync_end: int, speed: float) -> None:
        self._due = deque(
            (sync_end + round(((slot - 1) * SLOT_TICKS + SILENCE_TICKS) / speed), names)
            for slot, names in enumerate(self._own.groups, self._own.first_slot)
        )

    def _execute(self, command: Command, sent: Sent) -> list[str]:
        if command.station != self._own.address:
            return []
        order = self._orders.get((command.group, command.bits))
        if order is None:
            sent.events.append(CommandRejected(self._name, "no such order").record())
            return []
        sent.events.append(CommandExecuted(self._name, order, command.group, command.bits).record())
        return [order]

    def _could_be_own(self, rejected: Rejected) -> bool:
        """A station drops out at the first address pulse that is not its own."""
        read = set(STATION_PULSES[: rejected.pulses])
        return rejected.active & read == STATION_CODES[self._own.address] & read
