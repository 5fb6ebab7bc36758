"""Neva at the central post: the command queue, the cycle sync and a receiver for each channel."""

from collections import deque

from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.config.file.units import LINE_FRAME_TICKS, volts_peak
from peregon.config.railway.wiring import LINE_PORT, indication_port
from peregon.nodes.modems.pulse_words import MS
from peregon.nodes.systems.cyclic.slots import SlotTable
from peregon.nodes.systems.interface import LONGEST_QUEUE, Meters, Report, announce
from peregon.nodes.systems.neva.codes import SILENCE_TICKS, SLOT_TICKS, START_HZ, SYNC_TICKS, Command
from peregon.nodes.systems.neva.figures import NevaFigures
from peregon.nodes.systems.neva.receivers import IndicationReceiver
from peregon.nodes.systems.neva.transmitters import CommandTransmitter

UNSURE_TICKS = SYNC_TICKS + 2 * SLOT_TICKS
"""A post that finds its train sheet written has run before, and stations may still be sending by its old cycle. So it
ignores its first two slots."""


class NevaPost:
    unanswering: set[str] | None = None

    def __init__(self, plan: Plan, neva: NevaFigures) -> None:
        self._neva, self._stations = neva, plan.code.stations
        self._port = indication_port(plan.section)
        self._cycle_ticks = plan.code.slots * SLOT_TICKS
        self._transmitter = CommandTransmitter(self._neva, plan.levels.command_send_db)
        self._receiver = IndicationReceiver(self._neva, plan.code.channels, volts_peak(self._neva.post_sensitivity_db))
        self._slots = SlotTable(plan.code, SILENCE_TICKS)
        self._queue: deque[tuple[str, str]] = deque()
        self._on_line: tuple[str, int] = ("", 0)
        self._first_tick: int | None = None
        self._now = self._free_at = self._sync_at = self._trusts_from = 0
        self.groups = self._slots.groups
        self.cycles = 0

    def queue(self, station: str, order: str) -> bool:
        if len(self._queue) >= LONGEST_QUEUE:
            return False
        self._queue.append((station, order))
        return True

    def busy_with(self, station: str) -> bool:
        sending = self._on_line[0] == station and self._now < self._on_line[1]
        return sending or any(station == queued for queued, _ in self._queue)

    def step(self, heard: Heard, sent: Sent) -> list[Report]:
        self._now = heard.tick
        if self._first_tick is None:
            # Stations that lost the idle tone need to hear it again before they will take a sync.
            self._first_tick = heard.tick - LINE_FRAME_TICKS
            self._free_at = self._sync_at = heard.tick + 2 * self._neva.idle_gap_ms * MS
            self._trusts_from = self._sync_at - self._first_tick + UNSURE_TICKS if heard.start else 0
        self._transmit(heard, sent)
        groups = self._receiver.feed(heard.samples.get(self._port), LINE_FRAME_TICKS)
        if not groups:
            return []
        trusted = [group for group in groups if group.start >= self._trusts_from]
        return self._slots.place(trusted, self._first_tick, self._transmitter.keyer.speed, sent)

    def readings(self) -> Meters:
        return {"queued": len(self._queue), **self._slots.readings()}

    def _transmit(self, heard: Heard, sent: Sent) -> None:
        """Sync waits for a command in progress, and a command waits for sync."""
        now, end, gap = heard.tick, heard.tick + LINE_FRAME_TICKS, self._neva.idle_gap_ms * MS
        keyer = self._transmitter.keyer
        keyer.take_faults(heard, START_HZ)
        start = max(self._free_at, now)
        if start < end and self._queue and start < self._sync_at:
            station, order = self._queue.popleft()
            group, bits = self._stations[station].commands[order]
            spoil = announce(heard, sent, station, order, (group, bits))
            finish = self._transmitter.command(start, Command(self._stations[station].address, group, bits), spoil)
            self._on_line, self._free_at = (station, finish), finish + gap
        elif max(start, self._sync_at) < end:
            finish = self._transmitter.sync(max(start, self._sync_at))
            self._slots.cycle_starts.append(finish + self._transmitter.delay)
            self._free_at = finish + gap
            self._sync_at = finish + round((self._cycle_ticks - SYNC_TICKS) / keyer.speed)
            self.cycles += 1
        sent.samples[LINE_PORT] = self._transmitter.render(now, LINE_FRAME_TICKS)
