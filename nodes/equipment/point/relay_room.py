"""What joins the interlocking to its station: the time relays, the indicated objects and the memory."""

from collections.abc import Iterator

import msgspec

from peregon.bus.events import DirectionChanged, Event, SignalAspect
from peregon.bus.frames import NO_CONTACTS
from peregon.bus.plan import Plan
from peregon.config.file.units import ticks
from peregon.config.railway import objects
from peregon.config.railway.control_table import Timer
from peregon.config.railway.objects import Object
from peregon.config.railway.terms import Aspect, Lie, Route
from peregon.nodes.equipment.point.interlocking import Drive, Given, at_rest, drive, is_set, step
from peregon.nodes.equipment.point.state import Expired, Inputs, StationState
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
        self._shown: dict[Route, Aspect] = {}
        self._outbound: frozenset[str] | None = None
        self.heard: frozenset[str] | None = None
        self.contacts = NO_CONTACTS
        self.objects: frozenset[str] = frozenset()
        """The indicated objects that are on."""

    def memory(self) -> bytes:
        return msgspec.msgpack.encode(self.state.latched(), order="deterministic")

    def restore(self, now: int, memory: bytes) -> None:
        self.state = msgspec.msgpack.decode(memory, type=StationState)
        self._started = dict.fromkeys(self._started, now)

    @property
    def waiting(self) -> bool:
        """Whether anything could change with time alone."""
        return any(
            throat.throwing_for is not None or (throat.route and not is_set(throat, expired))
            for throat, expired in zip(self.state.throats, self._expired.values(), strict=False)
        )

    def step(self, now: int, heard: frozenset[str], orders: list[str], local_orders: list[str]) -> list[Event]:
        table, before = self.table, (self.state, self.inputs, self._expired)
        if heard is not self.heard:
            self.heard, self.inputs = heard, read_inputs(table, heard)
        given = [Given(self._orders[name]) for name in orders]
        given += [Given(self._orders[name], is_local=True) for name in local_orders]
        self.state, expired, restarted, events = step(table, self.state, self.inputs, self._run_timers(now), given)
        self._started |= dict.fromkeys(restarted, now)
        self._expired = dict(expired)
        if (self.state, self.inputs, self._expired) != before:
            driven = drive(table, self.state, self.inputs, expired)
            self.contacts = frozenset(closed_contacts(table, self.state, self.inputs, driven))
            self.objects = frozenset(self._objects())
            events += self._changes(driven)
        return events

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

    def _objects(self) -> Iterator[Object]:
        table, state, inputs = self.table, self.state, self.inputs
        for (number, circuit), track in zip(table.tracks.items(), state.tracks, strict=True):
            if circuit not in inputs.clear:
                yield objects.occupied(number)
            if track.calling:
                yield objects.calling(number)
            if track.ready:
                yield objects.at(table.throat(track.ready.ahead, number).name, objects.ready(number))
        yield from state.controls - {
            objects.disconnected(side) for side in table.sides if side not in inputs.disconnected
        }
        for (name, row), throat in zip(table.throats.items(), state.throats, strict=True):
            route = throat.route
            states = {
                objects.THROAT_OCCUPIED: row.circuit not in inputs.clear,
                objects.SETTING: route and not is_set(throat, self._expired[name]),
                objects.IS_EXIT: route and not route.entry,
                objects.route(route.track if route else 0): route,
                objects.ENTRY_OPEN: name in inputs.entry_lit,
                objects.EXIT_OPEN: throat.exit_aspect is not Aspect.RED,
                objects.OUTBOUND: name in inputs.outbound,
                objects.STRETCH_CLEAR: inputs.stretch_clear(row),
                **{objects.block_occupied(n): block not in inputs.clear for n, block in enumerate(row.blocks, 1)},
                **{objects.passage(track): True for track in throat.passages},
                **{
                    objects.switch(n, lie): (each, lie) in inputs.detected
                    for n, each in row.switches.items()
                    for lie in Lie
                },
            }
            yield from (objects.at(name, each) for each, is_on in states.items() if is_on)

    def _changes(self, driven: Drive) -> Iterator[Event]:
        for route in (route for route in self.table.routes if not route.entry):
            if self._shown.get(route) is not (aspect := driven.aspects.get(route, Aspect.RED)):
                self._shown[route] = aspect
                yield SignalAspect(route.name, aspect)
        for name, row in self.table.throats.items():
            if self._outbound is not None and name in self.inputs.outbound - self._outbound:
                yield DirectionChanged(row.stretch, row.side.outbound)
        self._outbound = self.inputs.outbound
