"""The node at the central post: a dispatch system's post side, the board, the desk and the automatic dispatcher."""

import msgspec

from peregon.bus.events import ControlChanged, Event, OrderRefused, Reason
from peregon.bus.frames import Heard, Readings, Sent
from peregon.bus.plan import Plan
from peregon.config.file.units import TRACK_FRAME_TICKS, seconds, ticks
from peregon.nodes.equipment.post.board import Board, OnDemandBoard
from peregon.nodes.equipment.post.dispatcher import Dispatcher
from peregon.nodes.equipment.post.sealing import Sealing
from peregon.nodes.equipment.post.sheet import Sheet, Written
from peregon.nodes.systems.interface import PostSide
from peregon.nodes.systems.registry import system_of

THINK_TICKS = 8 * TRACK_FRAME_TICKS
NEWS_LAG = 3
"""In a system that reports on demand, a change is taken to be heard within this many indications."""
FOR_GOOD = 2**62


class PostMemory(msgspec.Struct):
    sheet: Written
    by_hand_until: dict[str, int]


class CentralPost:
    def __init__(self, plan: Plan, name: str, system: PostSide | None = None) -> None:
        system = system or system_of(plan.section).post_side(plan)
        self._figures, self._sites, self._system = plan.section.dispatch, plan.layout.stations, system
        self._board = Board(system.groups, self._figures.silent_after_cycles)
        if system.unanswering is not None:
            self._board = OnDemandBoard(system.groups, system.unanswering, ticks(NEWS_LAG * plan.code.indication_s))
        self._sheet = Sheet(plan)
        self._by_hand_until = {} if plan.is_automatic else dict.fromkeys(plan.layout.station, FOR_GOOD)
        self._line = Sealing(plan, self._sheet, system)
        self._dispatcher = Dispatcher(plan, self._sheet, self._line, lambda station: station not in self._by_hand_until)
        self._memory = b""

    def step(self, heard: Heard) -> Sent:
        now, sent = heard.tick, Sent()
        noticed: list[Event] = []
        if heard.start:
            kept = msgspec.msgpack.decode(heard.start, type=PostMemory)
            self._sheet.restore(kept.sheet)
            self._by_hand_until = kept.by_hand_until
        if heard.orders:
            pressed: list[Event] = []
            for station, order in heard.orders:
                self._press(now, station, order, pressed)
            sent.events += map(Event.record, pressed)
        self._line.send_seconds()
        reports = self._system.step(heard, sent)
        self._board.update(now, self._system.cycles, reports, noticed)
        if now % THINK_TICKS == 0:
            self._think(now, noticed)
            sent.readings = self._readings(now)
        if noticed:
            sent.events += map(Event.record, noticed)
        if heard.orders or now % THINK_TICKS == 0:
            memory = msgspec.msgpack.encode(PostMemory(self._sheet.written(), self._by_hand_until))
            if memory != self._memory:
                sent.memory = self._memory = memory
        return sent

    def _press(self, now: int, station: str | None, order: str, events: list[Event]) -> None:
        for name in [station] if station else [site.name for site in self._sites]:
            if order == "auto":
                self._hand_over(name, None, events)
            elif order == "manual":
                self._hand_over(name, FOR_GOOD, events)
            elif self._line.queue(now, name, order):
                until = max(now + ticks(self._figures.hand_hold_s), self._by_hand_until.get(name, 0))
                self._hand_over(name, until, events)
            else:
                events.append(OrderRefused(name, order, Reason.QUEUE_FULL))

    def _hand_over(self, station: str, until: int | None, events: list[Event]) -> None:
        if (station in self._by_hand_until) == (until is None):
            events.append(ControlChanged(station, "hand" if until else "automatic"))
        if until is None:
            self._by_hand_until.pop(station, None)
        else:
            self._by_hand_until[station] = until

    def _think(self, now: int, events: list[Event]) -> None:
        for station in [station for station, until in self._by_hand_until.items() if until <= now]:
            self._hand_over(station, None, events)
        views = [self._board.view(site.name) for site in self._sites]
        for site, view in zip(self._sites, views, strict=True):
            if view is not None:
                self._sheet.follow(now, site, view, events)
        self._dispatcher.think(now, views, events)

    def _readings(self, now: int) -> Readings:
        stations = self._board.display(now)
        for name, shown in stations.items():
            shown["by_hand"] = name in self._by_hand_until
        trains = {
            entry.train.number: {
                "status": entry.status.value,
                "heading": entry.heading.value,
                "station": entry.stop.site.name,
                "throat": entry.stop.entry and entry.stop.entry.name,
                "track": entry.track,
                "step": entry.step,
                "moved_s": seconds(entry.moved),
                "shift_s": entry.shift_s,
            }
            for entry in self._sheet.active
        }
        yards = [[(entry.train.number, entry.shift_s) for entry in yard] for yard in self._sheet.yards()]
        return {"stations": stations, "trains": trains, "yards": yards, **self._system.readings()}
