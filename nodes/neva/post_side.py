"""Neva at the central post: the command queue, the cycle sync and a receiver for each channel."""

from collections import deque
from typing import Any

from peregon.bus.frames import Heard, Sent
from peregon.config.plan import Plan
from peregon.config.units import LINE_FRAME_TICKS, decibels, level_db, volts_peak
from peregon.config.wiring import LINE_PORT, indication_port
from peregon.nodes.conditions import clock_speed
from peregon.nodes.dispatch_system import Report
from peregon.nodes.modems.bursts import Burst
from peregon.nodes.neva.codes import MS, SILENCE_TICKS, SLOT_TICKS, START_HZ, SYNC_TICKS, Command
from peregon.nodes.neva.receivers import IndicationReceiver
from peregon.nodes.neva.transmitters import CommandTransmitter

LONGEST_QUEUE = 256
ROUND_TRIP_TICKS = 8 * MS
"""The usual delay of the line and its transformers, out and back."""
SLOT_TOLERANCE_TICKS = 64 * MS


class NevaPost:
    def __init__(self, plan: Plan) -> None:
        self._neva, self._stations = plan.section.neva, plan.neva.stations
        self._port = indication_port(plan.section)
        self._cycle_ticks = plan.neva.slots * SLOT_TICKS
        self._transmitter = CommandTransmitter(self._neva, plan.levels.command_send_db)
        self._receiver = IndicationReceiver(self._neva, plan.neva.channels, volts_peak(self._neva.post_sensitivity_db))
        self._slots = {
            (station.channel, station.first_slot + group): (name, group)
            for name, station in self._stations.items()
            for group in range(len(station.groups))
        }
        self._queue: deque[tuple[str, str]] = deque()
        self._on_line: tuple[str, int] = ("", 0)
        self._first_tick: int | None = None
        self._now = self._free_at = self._sync_at = 0
        self._cycle_starts: deque[int] = deque(maxlen=2)
        self._levels: dict[str, Burst] = {}
        self.groups = {name: len(station.groups) for name, station in self._stations.items()}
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
        self._transmit(heard, sent)
        groups = self._receiver.feed(heard.samples.get(self._port), LINE_FRAME_TICKS)
        return [report for group in groups if (report := self._place(group, self._first_tick + group.start, sent))]

    def readings(self) -> dict[str, Any]:
        return {
            "queued": len(self._queue),
            "level_db": {name: round(level_db(group.amplitude), 1) for name, group in self._levels.items()},
            "snr_db": {name: round(decibels(g.amplitude / max(g.noise, 1e-9)), 1) for name, g in self._levels.items()},
        }

    def _transmit(self, heard: Heard, sent: Sent) -> None:
        """Sync waits for a command in progress, and a command waits for sync."""
        now, end, gap = heard.tick, heard.tick + LINE_FRAME_TICKS, self._neva.idle_gap_ms * MS
        keyer = self._transmitter.keyer
        keyer.speed = clock_speed(heard)
        start = max(self._free_at, now)
        if start < end and self._queue and start < self._sync_at:
            station, order = self._queue.popleft()
            group, bits = self._stations[station].commands[order]
            finish = self._transmitter.command(start, Command(self._stations[station].address, group, bits))
            self._on_line, self._free_at = (station, finish), finish + gap
            sent.events.append(
                {"event": "command_sent", "station": station, "order": order, "group": group, "bits": bits}
            )
        elif max(start, self._sync_at) < end:
            finish = self._transmitter.sync(max(start, self._sync_at))
            self._cycle_starts.append(finish + self._transmitter.delay)
            self._free_at = finish + gap
            self._sync_at = finish + round((self._cycle_ticks - SYNC_TICKS) / keyer.speed)
            self.cycles += 1
        keyer.stuck_hz = START_HZ if "stuck_transmitter" in heard.conditions else None
        sent.samples[LINE_PORT] = self._transmitter.render(now, LINE_FRAME_TICKS)

    def _place(self, group: Burst, start: int, sent: Sent) -> Report | None:
        """No address is sent: a group belongs to whichever station owns the slot that it came in."""
        cycle_start = max((at for at in self._cycle_starts if at <= start + SLOT_TOLERANCE_TICKS), default=None)
        if cycle_start is None:
            return None
        elapsed = (start - cycle_start - ROUND_TRIP_TICKS) * self._transmitter.keyer.speed - SILENCE_TICKS
        index = round(elapsed / SLOT_TICKS)
        owner = self._slots.get((group.channel, index + 1))
        if group.flaw or owner is None or abs(elapsed - index * SLOT_TICKS) > SLOT_TOLERANCE_TICKS:
            reason = (group.flaw or "out of its slot").partition(":")[0]
            sent.events.append({"event": "indication_rejected", "channel": group.channel, "reason": reason})
            return None
        station, number = owner
        self._levels[station] = group
        names = self._stations[station].groups[number]
        return Report(station, number, {name: bit == "1" for name, bit in zip(names, group.bits, strict=False) if name})
