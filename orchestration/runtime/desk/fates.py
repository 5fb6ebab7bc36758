"""Follows each order given to a live run: sent, received and set; or refused, lost, or without effect."""

from dataclasses import dataclass, field
from typing import Literal

from peregon.bus.events import CommandExecuted, CommandSent, CommandSpoilt, Event, NodeLost, OrderRefused, Record
from peregon.bus.plan import Plan
from peregon.config.railway.layout import POST
from peregon.config.railway.orders import LOCAL
from peregon.config.schema.script_model import CONTROL_ORDERS
from peregon.orchestration.runtime.desk.effects import Effect, effect_of
from peregon.orchestration.simulation.lockstep import Simulation

Stage = Literal["waiting", "given", "sent", "received", "set", "refused", "lost", "no effect"]
ENDS = ("set", "refused", "lost", "no effect")
MOST_KEPT = 2000
UNSENT_S = 120.0
"""An order is given up if the post has not found the line free for it in this time. It may still go out later."""


def command_life_s(plan: Plan) -> float:
    """A command that is not executed in this time is lost, as the monitor has it."""
    return max(plan.section.monitor.command_life_s, 2 * plan.code.command_s)


@dataclass(eq=False)
class Fate:
    number: int
    station: str | None
    order: str
    stages: list[tuple[Stage, float]] = field(default_factory=list)
    reason: str | None = None
    effect: Effect | None = None

    @property
    def stage(self) -> Stage:
        return self.stages[-1][0]

    @property
    def since_s(self) -> float:
        return self.stages[-1][1]

    @property
    def command(self) -> str:
        return self.order.removeprefix(LOCAL)

    def reach(self, stage: Stage, t: float, reason: str | None = None) -> None:
        self.stages.append((stage, t))
        self.reason = reason

    def plain(self) -> Record:
        what = {"number": self.number, "station": self.station, "order": self.order}
        return what | {"stages": self.stages, "reason": self.reason, "ended": self.stage in ENDS}


class Fates:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._plan = simulation, simulation.plan
        self._life_s = command_life_s(self._plan)
        self.kept: dict[int, Fate] = {}
        self._open: list[Fate] = []
        self._count = 0

    def add(self, station: str | None, order: str) -> Fate:
        """An order that waits for its time until `give` is called."""
        self._count += 1
        fate = self.kept[self._count] = Fate(self._count, station, order, [("waiting", self._simulation.time_s)])
        if len(self.kept) > MOST_KEPT:
            del self.kept[next((n for n, each in self.kept.items() if each.stage in ENDS), next(iter(self.kept)))]
        return fate

    def give(self, fate: Fate) -> None:
        now_s = self._simulation.time_s
        if fate.since_s == now_s:  # it did not have to wait
            fate.stages.clear()
        fate.reach("given", now_s)
        self._open.append(fate)

    def follow(self, events: list[Event], records: list[Record]) -> list[Fate]:
        """Call it after each frame, with that frame's events in both forms. Returns the orders that have ended."""
        if not self._open:
            return []
        for fate in self._at("given"):
            self._press(fate)
        for event in events:
            self._see(event)
        for fate in self._open:
            self._wait(fate, records)
        ended = [fate for fate in self._open if fate.stage in ENDS]
        self._open = [fate for fate in self._open if fate.stage not in ENDS]
        return ended

    def _at(self, stage: Stage, *command: str) -> list[Fate]:
        """Oldest first. `command` is a station and an order."""
        return [each for each in self._open if each.stage == stage and command in ((), (each.station, each.command))]

    def _is_local(self, fate: Fate) -> bool:
        return self._plan.worked_locally or fate.order.startswith(LOCAL)

    def _press(self, fate: Fate) -> None:
        """Some orders never cross the line, and none is taken by a dead desk."""
        down, t = self._simulation.down, fate.since_s
        if fate.order in CONTROL_ORDERS and self._plan.worked_locally:
            fate.reach("no effect", t, "the post only watches")
        elif fate.station and self._is_local(fate):
            if self._plan.layout.station[fate.station].node in down:
                fate.reach("lost", t, "the station's desk is dead")
            else:
                self._receive(fate, t)
        elif POST in down:
            fate.reach("lost", t, "the post is not working")
        elif fate.order in CONTROL_ORDERS:
            fate.reach("set", t)

    def _receive(self, fate: Fate, t: float) -> None:
        assert fate.station
        fate.reach("received", t)
        fate.effect = effect_of(self._simulation.bus, self._plan.layout.station[fate.station], fate.command)

    def _see(self, event: Event) -> None:
        match event:
            case CommandSent(station, order) if given := self._at("given", station, order):
                given[0].reach("sent", event.t)
            case CommandSpoilt(station, order) if given := self._at("given", station, order):
                given[0].reach("sent", event.t)
                given[0].reach("lost", event.t, "the post sent a malformed word in its place")
            case CommandExecuted(station, order) if sent := self._at("sent", station, order):
                self._receive(sent[0], event.t)
            case OrderRefused():
                for fate in self._refused_by(event):
                    fate.reach("refused", event.t, event.reason)
            case NodeLost() if event.node == POST:
                for fate in self._at("given"):
                    fate.reach("lost", event.t, "the post stopped before it was sent")

    def _refused_by(self, refusal: OrderRefused) -> list[Fate]:
        if refusal.node == POST:
            return self._at("given", refusal.station, refusal.order)[-1:]
        received = [fate for fate in self._at("received") if fate.station == refusal.station and fate.effect]
        named = [fate for fate in received if fate.effect and refusal.order in (fate.command, *fate.effect.routes)]
        return [fate for fate in named if fate.since_s == refusal.t][-1:] or named

    def _wait(self, fate: Fate, records: list[Record]) -> None:
        now_s = self._simulation.time_s
        waited_s = now_s - fate.since_s
        if fate.stage == "given" and waited_s > UNSENT_S:
            fate.reach("lost", now_s, f"the post could not send it in {UNSENT_S:.0f} s, and may yet do so")
        elif fate.stage == "sent" and waited_s > self._life_s:
            fate.reach("lost", now_s, "it did not reach the station")
        elif fate.stage == "received" and fate.effect and fate.station:
            # A dead station's contacts are all open, which would pass for a route that has been released.
            if self._plan.layout.station[fate.station].node in self._simulation.down:
                fate.reach("no effect", now_s, "the station stopped before it had carried it out")
            elif fate.effect.shows(records):
                fate.reach("set", now_s)
            elif waited_s > fate.effect.within_s:
                fate.reach("no effect", now_s, f"the station did not carry it out in {fate.effect.within_s:.0f} s")
