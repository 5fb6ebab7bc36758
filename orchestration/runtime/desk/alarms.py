"""The alarm list: a train held, a station silent, a command lost, a route that did not set.

An alarm that `lasts` stays listed until it is both over and acknowledged. Any other goes once it is acknowledged.
"""

from dataclasses import asdict, dataclass
from typing import Literal

from peregon.bus import events
from peregon.bus.events import Event, Record
from peregon.config.railway.places import Signal
from peregon.config.railway.terms import PROCEED_ASPECTS
from peregon.orchestration.runtime.desk.effects import call_ons, is_route_order
from peregon.orchestration.runtime.desk.fates import Fate, command_life_s
from peregon.orchestration.runtime.desk.names import railway_name
from peregon.orchestration.simulation.lockstep import Simulation

Kind = Literal["train held", "station silent", "command lost", "route not set"]
Key = tuple[Kind, str, str]
"""With the train or the station, and the order."""
LASTING = ("train held", "station silent")
MOST_ALARMS = 200
"""Beyond this many, the oldest that does not last is dropped."""
CLEARING_S = 15.0
"""An entry signal has nothing to wait for once its route is locked, so it must have cleared in this time."""


@dataclass
class Alarm:
    number: int
    kind: Kind
    t: float
    text: str
    station: str | None
    """Where to look. For a train on a stretch, it is the station ahead."""
    signal: str | None = None
    times: int = 1
    lasts: bool = False
    over: bool = False
    acknowledged: bool = False


class Alarms:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._plan, self._layout = simulation, simulation.plan, simulation.plan.layout
        self._signals = {signal.name: signal for signal in self._layout.signals}
        self._life_s = command_life_s(self._plan)
        self._listed: dict[Key, Alarm] = {}
        self._count = 0
        self._on_line: list[events.CommandSent] = []
        self._clearing: dict[str, events.RouteLocked] = {}
        """By the entry signal that is to clear."""
        self._open: set[str] = set()
        """The signals that show proceed."""
        self.held: set[str] = set()

    def plain(self) -> list[Record]:
        return [asdict(alarm) for alarm in self._listed.values()]

    def acknowledge(self, number: int | None) -> list[int]:
        """With None, all of them. Returns the numbers of those that it found."""
        found = {key: alarm for key, alarm in self._listed.items() if number in (None, alarm.number)}
        for key, alarm in found.items():
            alarm.acknowledged = True
            if not alarm.lasts:
                del self._listed[key]
        return [alarm.number for alarm in found.values()]

    def follow(self, happened: list[Event], ended: list[Fate]) -> None:
        """Call it after each frame, with its events and the orders that ended in it."""
        now_s = self._simulation.time_s
        for event in happened:
            if isinstance(event, events.TrainEvent):
                self._see_train(event)
            elif isinstance(event, events.SignalAspect):
                self._see_aspect(f"{event.node} {event.signal}", event)
            elif getattr(event, "station", None) in self._layout.station:
                self._see_station(event)
        for fate in (fate for fate in ended if fate.station):
            if fate.stage == "lost" and all(stage != "sent" for stage, _ in fate.stages):
                self._order_failed("command lost", str(fate.station), fate.order, f"was lost: {fate.reason}")
            elif fate.stage == "no effect" and is_route_order(fate.command):
                self._order_failed("route not set", str(fate.station), fate.command, f"did not set: {fate.reason}")
        while self._on_line and now_s - self._on_line[0].t > self._life_s:
            sent = self._on_line.pop(0)
            self._order_failed("command lost", sent.station, sent.order, "did not reach the station")
        for name, locked in list(self._clearing.items()):
            if locked.route in call_ons(self._simulation.bus, self._layout.station[locked.station]):
                del self._clearing[name]
            elif now_s - locked.t > CLEARING_S:
                what = f"is locked, but {railway_name(self._signals[name])} has not cleared"
                self._order_failed("route not set", locked.station, locked.route, what, name)
                del self._clearing[name]
        for train in self._simulation.bus.trains if self.held else ():
            if train.speed_mps:
                self._free(train.number)

    def _see_train(self, event: events.TrainEvent) -> None:
        if isinstance(event, events.TrainReady):
            self._free(event.train)
        elif isinstance(event, events.TrainHeld) and event.train in self._plan.schedules:
            signal, origin = self._signals.get(event.signal), self._plan.schedules[event.train].train.origin
            place = f"at {railway_name(signal)}" if signal else f"in the yard at {origin}"
            station = self._station_of(signal) if signal else origin
            self._raise(
                ("train held", event.train, ""), f"{event.train} is held {place}", station, event.signal or None
            )
            self.held.add(event.train)

    def _free(self, train: str) -> None:
        self.held.discard(train)
        self._end(("train held", train, ""))

    def _station_of(self, signal: Signal) -> str:
        return (signal.station or self._layout.stations[signal.stretch.ends[signal.heading.ahead]]).name

    def _see_aspect(self, name: str, event: events.SignalAspect) -> None:
        if event.aspect not in PROCEED_ASPECTS or name not in self._signals:
            self._open.discard(name)
            return
        self._open.add(name)
        self._clearing.pop(name, None)
        for key in [key for key, each in self._listed.items() if key[0] == "route not set" and each.signal == name]:
            self._end(key)

    def _see_station(self, event: Event) -> None:
        match event:
            case events.StationSilent(station):
                self._raise(("station silent", station, ""), f"The post does not hear {station}", station)
            case events.StationHeard(station):
                self._end(("station silent", station, ""))
            case events.CommandSent():
                self._on_line.append(event)
            case events.CommandSpoilt(station, order):
                self._order_failed("command lost", station, order, "was sent as a malformed word")
            case events.CommandExecuted(station, order):
                if sent := [each for each in self._on_line if (each.station, each.order) == (station, order)]:
                    self._on_line.remove(sent[0])
                self._end(("command lost", station, order))
            case events.OrderRefused(station, order, reason) if is_route_order(order):
                self._order_failed("route not set", station, order, f"was refused: {reason}")
            case events.RouteLocked(station, route):
                self._end(("route not set", station, route))
                if (name := self._entry_signal(station, route)) and name not in self._open:
                    self._clearing[name] = event
            case events.RouteReleased(station, route):
                self._clearing.pop(self._entry_signal(station, route) or "", None)

    def _entry_signal(self, station: str, route: str) -> str | None:
        site = self._layout.station[station]
        throats = (site.throat(each.side, each.track) for each in site.routes if each.entry and each.name == route)
        return next((f"{throat.coder} {throat.side.inbound}" for throat in throats if throat), None)

    def _order_failed(self, kind: Kind, station: str, order: str, what: str, signal: str | None = None) -> None:
        self._raise((kind, station, order), f"{station}: {order} {what}", station, signal)

    def _raise(self, key: Key, text: str, station: str, signal: str | None = None) -> None:
        """One that is still listed is counted again, and wants a new acknowledgement."""
        before = self._listed.pop(key, None)
        self._count += not before
        number, times = (before.number, before.times + 1) if before else (self._count, 1)
        self._listed[key] = Alarm(
            number, key[0], self._simulation.time_s, text, station, signal, times, key[0] in LASTING
        )
        if len(self._listed) > MOST_ALARMS and (old := [at for at, each in self._listed.items() if not each.lasts]):
            del self._listed[old[0]]

    def _end(self, key: Key) -> None:
        if alarm := self._listed.get(key):
            alarm.lasts, alarm.over = False, True
            if alarm.acknowledged:
                del self._listed[key]
