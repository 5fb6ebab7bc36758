"""The true state of the section at one instant, and what it would be safe for each signal to show.

All of it comes from the geometry, the media and the contacts. Nothing comes from the control tables.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from peregon.bus.core import Bus
from peregon.bus.events import CommandExecuted, CommandSent, Event
from peregon.bus.frames import Readings, TrainPlace
from peregon.config.file.units import TRACK_FRAME_TICKS, seconds
from peregon.config.railway import contacts
from peregon.config.railway.layout import loco_of
from peregon.config.railway.orders import PREPARE, Order, preparing
from peregon.config.railway.places import Circuit, Signal, StationSite, ThroatSite
from peregon.config.railway.terms import WAYSIDE_ASPECTS, Aspect, Lie, Route
from peregon.config.railway.ways import Way
from peregon.config.railway.wiring import INDUCTOR_PORT
from peregon.orchestration.simulation.hazards.line_state import LineState

FRAME_S = seconds(TRACK_FRAME_TICKS)


class Ordered(NamedTuple):
    station: str
    order: str
    is_received: bool
    """False for one that has only been sent."""


class Truth:
    def __init__(self, bus: Bus) -> None:
        self.bus, self.layout = bus, bus.plan.layout
        self.now_s, self.line = 0.0, LineState(bus)
        self.events: list[Event] = []
        self.orders: list[Ordered] = []
        """Both are those of the frame that has just ended."""
        self.local_orders: list[tuple[str, str]] = []
        self.post_orders: list[tuple[str | None, str]] = []
        self.handles: set[str] = set()
        """The buttons that people have pressed in it: at stations' desks, at the post's, and in cabs."""
        self.down: Collection[str] = ()
        self.readings: Mapping[str, Readings] = {}
        self.trains: list[TrainPlace] = []
        self.ahead: dict[str, Signal | None] = {}
        """Each train's next signal."""
        self.showing: dict[Signal, Aspect] = {}
        """The signals that show a proceed aspect."""
        self.calling_on: dict[Signal, Route] = {}
        self.sealed: list[tuple[StationSite, Order]] = []
        """The sealed orders that were given in full in that frame."""
        self._prepared_s: dict[tuple[str, str], float] = {}
        self.dark = set(self.layout.signals)
        self.locked: dict[StationSite, list[Route]] = {site: [] for site in self.layout.stations}
        """The routes that each station says are locked. A list is replaced when its station's contacts change."""
        self.emergency_ms2 = {train.number: train.emergency_ms2 for train in bus.plan.section.trains}
        self._signals: dict[str, list[Signal]] = {site.node: [] for site in self.layout.stations}
        for signal in self.layout.signals:
            self._signals.setdefault(signal.node, []).append(signal)
        self._station_signals = {
            site: [s for s in self.layout.signals if s.station is site] for site in self.layout.stations
        }
        self._has_inductors = any(INDUCTOR_PORT in spec.hears for spec in bus.plan.nodes.values())
        self._inductor_s: dict[str, float] = {}
        self._closed: dict[str, frozenset[str]] = {}
        self.is_still = False
        """Nothing has happened in the frame but that trains have moved, each within the circuits that it was in."""
        self._changes = -1, -1, -1
        self._why_stop: dict[Signal, str | None] = {}
        self._unfit: set[str] = set()
        self._guarding: dict[str, list[Signal]] = {name: [] for name in self.layout.circuits}
        for signal in self.layout.signals:
            site, throat = signal.station, signal.throat
            for circuit in (*signal.blocks, *((throat.circuit, *site.tracks.values()) if site and throat else ())):
                self._guarding[circuit.name].append(signal)

    def look(self, events: list[Event]) -> None:
        self.now_s, self.events, self.trains = seconds(self.bus.tick), events, self.bus.trains
        self.ahead = {train.number: self.way(train).signal_ahead(train.head_m, train.tracks) for train in self.trains}
        self.line.look(self.now_s, events)
        if self._has_inductors:
            locos = (loco_of(train.number) for train in self.trains)
            self._inductor_s |= {loco: self.now_s for loco in locos if INDUCTOR_PORT in self.bus.arriving_at(loco)}
        bus, before = self.bus, self._changes
        self._changes = bus.contacts.changes, bus.rails.changes, bus.trackside.changes
        self.is_still = before == self._changes and not (events or self.local_orders)
        if self.is_still:
            self.orders, self.sealed = [], []
            return
        if before[1:] != self._changes[1:]:  # no lamp has a part in it
            self._forget_why_stop(have_switches_moved=before[2] != self._changes[2])
        commands = (each for each in events if isinstance(each, CommandSent | CommandExecuted))
        self.orders = [Ordered(each.station, each.order, isinstance(each, CommandExecuted)) for each in commands]
        self.orders += [Ordered(*each, is_received=True) for each in self.local_orders]
        self.sealed = list(self._sealed()) if self.orders else []
        closed_by = self.bus.contacts.closed_by
        for node in self._signals:
            if (closed := closed_by(node)) is not self._closed.get(node):
                self._closed[node] = closed
                self._read_lamps(node, closed)

    def _forget_why_stop(self, have_switches_moved: bool) -> None:
        """On a long line some train is nearly always entering a circuit, and that concerns few of the signals."""
        unfit = {name for name, state in self.bus.rails.circuits.items() if state.trains or state.breaks_m}
        changed, self._unfit = unfit ^ self._unfit, unfit
        if have_switches_moved:
            self._why_stop = {}
        for name in changed:
            for signal in self._guarding[name]:
                self._why_stop.pop(signal, None)

    def _sealed(self) -> Iterator[tuple[StationSite, Order]]:
        plan = self.bus.plan
        for station, name, _ in (each for each in self.orders if each.is_received and each.station in plan.orders):
            if name.startswith(PREPARE):
                self._prepared_s[station, name] = self.now_s
            for first in preparing(plan.orders[station], name):
                age_s = self.now_s - self._prepared_s.pop((station, first.name), -math.inf)
                is_whole = (
                    age_s <= plan.section.interlocking.prepared_s + FRAME_S or (station, name) in self.local_orders
                )
                if first.prepares and is_whole:
                    yield self.layout.station[station], first.prepares

    def _read_lamps(self, node: str, closed: frozenset[str]) -> None:
        for signal in self._signals[node]:
            lit = [aspect for aspect in WAYSIDE_ASPECTS if contacts.lamp(signal.head, aspect) in closed]
            (self.dark.discard if lit else self.dark.add)(signal)
            self.showing.pop(signal, None)
            if lit and lit[-1] is not Aspect.RED:
                self.showing[signal] = lit[-1]
        if node in self.layout.taps:
            site = self.layout.stations[self.layout.taps[node]]
            self.locked[site] = [route for route in site.routes if contacts.locked(route.name) in closed]
            self.calling_on = {signal: route for signal, route in self.calling_on.items() if signal.station is not site}
            lamps = ((signal, route) for signal in self._station_signals[site] for route in signal.routes)
            self.calling_on |= {signal: route for signal, route in lamps if contacts.call_on(route.name) in closed}

    def way(self, train: TrainPlace) -> Way:
        return self.layout.way(train.number, train.heading)

    def is_unfit(self, circuit: str) -> bool:
        state = self.bus.rails.circuits[circuit]
        return bool(state.trains or state.breaks_m)

    def shows_clear(self, circuit: str) -> bool:
        """The track relay of a station's circuit."""
        return contacts.CLEAR in self.bus.contacts.closed_by(circuit)

    def lie(self, throat: ThroatSite) -> int | None:
        """The track that a throat's switches lead to. A wheel turns off the ladder at the first that is normal."""
        for track, switch in zip(throat.tracks, throat.switches.values(), strict=False):
            if (lie := self.bus.trackside.lie(switch)) is not Lie.REVERSE:
                return track if lie else None
        return throat.tracks[-1]

    def inductor_runs_out(self, loco: str) -> bool:
        """Whether it is now that a cab stops showing the last inductor's aspect, which says nothing of the track."""
        ends_s = self._inductor_s.get(loco, -math.inf) + self.bus.plan.section.cab.inductor_hold_s
        return abs(self.now_s - ends_s) <= 4 * FRAME_S

    def stopping_m(self, train: TrainPlace) -> float:
        return train.speed_mps**2 / (2 * self.emergency_ms2[train.number])

    def bearing_down_on(self, throat: ThroatSite) -> TrainPlace | None:
        """A train that could not stop short of a throat, even with its emergency brake."""
        for train in self.trains:
            signal = self.ahead[train.number]
            while signal and abs(signal.at_m - train.head_m) < self.stopping_m(train):
                if signal.throat is throat:
                    return train
                signal = self.way(train).signal_ahead(signal.at_m, train.tracks)
        return None

    def why_stop(self, signal: Signal) -> str | None:
        """Why a signal must show stop; None if it need not."""
        try:
            return self._why_stop[signal]
        except KeyError:
            why = self._why_stop[signal] = self.why_stop_in_station(signal) or self._why_stop_on_stretch(signal)
            return why

    def why_stop_in_station(self, signal: Signal) -> str | None:
        if not (signal.station and signal.throat):
            return None
        if (track := self.lie(signal.throat)) is None or signal.track not in (None, track):
            return "the switches do not lie for it"
        return self._why_unfit([signal.throat.circuit, *(() if signal.blocks else [signal.station.tracks[track]])])

    def _why_stop_on_stretch(self, signal: Signal) -> str | None:
        if (why := self._why_unfit(signal.blocks)) or not signal.blocks:
            return why
        return (
            None
            if self.bus.trackside.direction(signal.stretch) is signal.heading
            else "the stretch is set the other way"
        )

    def _why_unfit(self, circuits: Iterable[Circuit]) -> str | None:
        for circuit in circuits:
            if self.is_unfit(circuit.name):
                return f"{circuit.name} is occupied or broken"
        return None

    def at_stop(self, signal: Signal | None) -> bool:
        """Whether a train must stop there. A station's signals also stay at stop by the dispatcher's choice."""
        return signal is None or (signal.kind != "block" and signal not in self.showing) or bool(self.why_stop(signal))

    def leads_to_a_loop(self, signal: Signal) -> bool:
        throat = signal.throat
        return signal.kind == "entry" and throat is not None and self.lie(throat) not in (None, throat.tracks[0])

    def why_caution(self, signal: Signal) -> str | None:
        """Why a signal must not show green."""
        if signal.throat and self.leads_to_a_loop(signal):
            return "the route leads to a loop"
        return "the next signal is at stop" if self.at_stop(self.layout.next_signal[signal]) else None


def throat_of(site: StationSite, route: Route) -> ThroatSite:
    throat = site.throat(route.side, route.track)
    assert throat is not None
    return throat
