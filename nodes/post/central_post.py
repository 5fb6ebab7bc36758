"""The node at the central post: a dispatch system's post side, the board, the desk and the automatic dispatcher."""

from typing import Any

import msgpack

from peregon.bus.frames import Event, Heard, Sent
from peregon.config.file.units import TRACK_FRAME_TICKS, ticks
from peregon.config.plan import Plan
from peregon.nodes.post.board import Board, OnDemandBoard
from peregon.nodes.post.dispatcher import Dispatcher
from peregon.nodes.post.sheet import Sheet
from peregon.nodes.systems.interface import PostSide

THINK_TICKS = 8 * TRACK_FRAME_TICKS
NEWS_LAG = 3
"""In a system that reports on demand, a change is taken to be heard within this many indications."""
FOR_GOOD = 2**62


class CentralPost:
    def __init__(self, plan: Plan, system: PostSide) -> None:
        self._figures, self._sites, self._system = plan.section.dispatch, plan.layout.stations, system
        self._board = Board(system.groups, self._figures.silent_after_cycles)
        if system.unanswering is not None:
            self._board = OnDemandBoard(system.groups, system.unanswering, ticks(NEWS_LAG * plan.code.indication_s))
        self._sheet = Sheet(plan)
        self._by_hand_until = {} if plan.section.is_automatic else dict.fromkeys(plan.layout.station, FOR_GOOD)
        self._dispatcher = Dispatcher(plan, self._sheet, system, lambda station: station not in self._by_hand_until)
        self._memory = b""

    def step(self, heard: Heard) -> Sent:
        now, sent = heard.tick, Sent()
        if heard.start:
            written, self._by_hand_until = msgpack.unpackb(heard.start)
            self._sheet.restore(written)
        for station, order in heard.orders:
            self._press(now, station, order, sent.events)
        reports = self._system.step(heard, sent)
        self._board.update(now, self._system.cycles, reports, sent.events)
        if now % THINK_TICKS == 0:
            self._think(now, sent.events)
            sent.readings = self._readings(now)
        if heard.orders or now % THINK_TICKS == 0:
            memory = msgpack.packb([self._sheet.written(), self._by_hand_until])
            if memory != self._memory:
                sent.memory = self._memory = memory
        return sent

    def _press(self, now: int, station: str | None, order: str, events: list[Event]) -> None:
        for name in [station] if station else [site.name for site in self._sites]:
            if order == "auto":
                self._hand_over(name, None, events)
            elif order == "manual":
                self._hand_over(name, FOR_GOOD, events)
            elif self._system.queue(name, order):
                until = max(now + ticks(self._figures.hand_hold_s), self._by_hand_until.get(name, 0))
                self._hand_over(name, until, events)
            else:
                events.append(
                    {"event": "order_refused", "station": name, "order": order, "reason": "the queue is full"}
                )

    def _hand_over(self, station: str, until: int | None, events: list[Event]) -> None:
        if (station in self._by_hand_until) == (until is None):
            events.append({"event": "control_changed", "station": station, "control": "hand" if until else "automatic"})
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
                self._sheet.follow(now, site, view)
        self._dispatcher.think(now, views, events)

    def _readings(self, now: int) -> dict[str, Any]:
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
            }
            for entry in self._sheet.active
        }
        return {"stations": stations, "trains": trains, **self._system.readings()}
