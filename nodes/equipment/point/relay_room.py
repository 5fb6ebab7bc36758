"""What joins the interlocking to its station: the time relays, the orders, the events and the memory."""

import math
from collections.abc import Iterator

import msgspec

from peregon.bus.events import CallOn, DirectionChanged, Event, OrderRefused, Reason, SignalAspect
from peregon.bus.frames import NO_CONTACTS
from peregon.bus.plan import Plan
from peregon.config.file.units import ticks
from peregon.config.railway import objects
from peregon.config.railway.control_table import Timer
from peregon.config.railway.terms import Aspect, Route
from peregon.nodes.equipment.point.indicated import indicated
from peregon.nodes.equipment.point.interlocking import Drive, Given, at_rest, drive, is_set, step
from peregon.nodes.equipment.point.orders import Station, obey
from peregon.nodes.equipment.point.seals import Seals
from peregon.nodes.equipment.point.state import Expired, Inputs, Phase, StationState
from peregon.nodes.equipment.point.terminals import closed_contacts, read_inputs


class RelayRoom:
    def __init__(self, plan: Plan, name: str) -> None:
        self.table, self._orders = plan.control_tables[name], plan.orders[name]
        self.state, self.inputs = at_rest(self.table), Inputs()
        self._lengths = {
            name: [(timer, ticks(time_s)) for timer, time_s in row.timers_s.items()]
            for name, row in self.table.throats.items()
        }
        self._started = dict.fromkeys(self.table.throats, 0)
        self._clear_since: dict[str, int] = {}
        self._expired: dict[str, Expired] = {}
        self._seals, self._lit = Seals(self._orders, plan.section.interlocking.prepared_s), list[Route]()
        self._shown: dict[Route, Aspect] = {}
        self._outbound: frozenset[str] | None = None
        self.heard: frozenset[str] | None = None
        self.contacts = NO_CONTACTS
        self.objects: frozenset[str] = frozenset()
        """The indicated objects that are on."""
        self.due: float = 0
        """The tick from which it needs a step even if it is given no order and no input moves."""

    def memory(self) -> bytes:
        return msgspec.msgpack.encode(self.state.latched(), order="deterministic")

    def restore(self, now: int, memory: bytes) -> None:
        self.state = msgspec.msgpack.decode(memory, type=StationState)
        self._started = dict.fromkeys(self._started, now)

    def _is_waiting(self) -> bool:
        """Whether anything could change with time alone."""
        return any(
            throat.throwing_for is not None
            or throat.single
            or throat.reversing
            or (throat.route and not is_set(throat, expired))
            for throat, expired in zip(self.state.throats, self._expired.values(), strict=False)
        )

    def _next_expiry(self, now: int) -> float:
        ends = (
            (self._clear_since.get(name, math.inf) if timer is Timer.REVERSAL else self._started[name]) + length
            for name, lengths in self._lengths.items()
            for timer, length in lengths
        )
        return min((end for end in ends if end > now), default=math.inf)

    def step(self, now: int, heard: frozenset[str], orders: list[str], local_orders: list[str]) -> list[Event]:
        table, before = self.table, (self.state, self.inputs, self._expired)
        if heard is not self.heard:
            self.heard, self.inputs = heard, read_inputs(table, heard)
        given, refusals = list(self._automatic_routes()), list[Event]()
        for name, is_local in (*((each, False) for each in orders), *((each, True) for each in local_orders)):
            if isinstance(order := self._seals.open(now, name, self.inputs, is_local), Reason):
                refusals.append(OrderRefused(table.station, name, order))
            elif order:
                given.append(Given(order, is_local))
        self.state, expired, restarted, events = step(table, self.state, self.inputs, self._run_timers(now), given)
        self._started |= dict.fromkeys(restarted, now)
        self._expired = dict(expired)
        has_moved, shown = (self.state, self.inputs, self._expired) != before, (self.contacts, self.objects)
        if has_moved:
            driven = drive(table, self.state, self.inputs, expired)
            if (closed := frozenset(closed_contacts(table, self.state, self.inputs, driven))) != self.contacts:
                self.contacts = closed
            self.objects = frozenset(indicated(table, self.state, self.inputs, self._expired, driven))
            events += self._changes(driven)
        if shown == (self.contacts, self.objects) and not self._is_waiting():
            self.due = math.inf
        else:
            self.due = now if has_moved or restarted or events or orders or local_orders else self._next_expiry(now)
        return refusals + events

    def _automatic_routes(self) -> Iterator[Given]:
        """Along each main track whose two stretches lead the same way, each route is ordered whenever it can be."""
        table, station = self.table, Station(self.table, self.state, self.inputs)
        for entry in table.routes.values() if objects.AUTO_ROUTES in self.state.controls else ():
            if entry.green_with and entry.throat.name not in self.inputs.outbound:
                through = (entry.route, entry.green_with) * (
                    table.routes[entry.green_with].throat.name in self.inputs.outbound
                )
                for order in (self._orders[route.name] for route in through if route.name in self._orders):
                    throat = station.throat_for(order)[1]
                    is_idle = throat.phase in (Phase.FREE, Phase.LOCKED) and not throat.wanted
                    if is_idle and not isinstance(obey(station, order, is_local=False), Reason):
                        yield Given(order)

    def _run_timers(self, now: int) -> dict[str, Expired]:
        clear = (name for name, row in self.table.throats.items() if self.inputs.stretch_clear(row))
        self._clear_since = {name: self._clear_since.get(name, now) for name in clear}
        expired = {}
        for name, lengths in self._lengths.items():
            in_phase, clear_for = now - self._started[name], now - self._clear_since.get(name, now + 1)
            expired[name] = frozenset(
                timer for timer, length in lengths if (clear_for if timer is Timer.REVERSAL else in_phase) >= length
            )
        return expired

    def _changes(self, driven: Drive) -> Iterator[Event]:
        for route in (route for route in self.table.routes if not route.entry):
            if self._shown.get(route) is not (aspect := driven.aspects.get(route, Aspect.RED)):
                self._shown[route] = aspect
                yield SignalAspect(route.name, aspect)
        for route in (route for route in self.table.routes if (route in self._lit) != (route in driven.call_ons)):
            yield CallOn(self.table.station, route.name, route in driven.call_ons)
        self._lit = driven.call_ons
        for name, row in self.table.throats.items():
            if self._outbound is not None and name in self.inputs.outbound - self._outbound:
                yield DirectionChanged(row.stretch, row.side.outbound)
        self._outbound = self.inputs.outbound
