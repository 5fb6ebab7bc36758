"""A breadth-first search of every state of one view, so each story that it finds is as short as can be."""

from array import array
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from peregon.bus.plan import Plan
from peregon.config.railway.control_table import Timer
from peregon.orchestration.analysis.prove.ground import Ground
from peregon.orchestration.analysis.prove.machine import MOST_STEPS, Machine, Moved, Numbered, unsettled
from peregon.orchestration.analysis.prove.properties import DEAD_END, breach
from peregon.orchestration.analysis.prove.views import View
from peregon.orchestration.analysis.prove.world import Closed, Event, World

MORE_EVENTS = 5
"""After one story it looks this much deeper, for others that may be easier to play on waveforms."""
MOST_STORIES = 6
REPORT_EVERY = 2000
NO_ENDS: tuple[int, ...] = ()
State = tuple[int, tuple[int, ...], int]
"""The numbers of the world, of each station's position, and of their closed contacts."""


class Beat(NamedTuple):
    """An event, and how things stand after it. A story's first has no event."""

    event: Event | None
    world: World
    closed: Closed


class Counterexample(NamedTuple):
    property: str
    detail: str
    beats: list[Beat]


class Searched(NamedTuple):
    states: int
    found: list[Counterexample]


class Search:
    def __init__(self, plan: Plan, view: View) -> None:
        self.view, self.ground = view, Ground(view)
        self._names = names = [site.name for site in view.sites]
        self.machines = [Machine(plan.control_tables[name], plan.orders[name]) for name in names]
        self._worlds, self._closed = Numbered[World](), Numbered[Closed]()
        self._orders = [
            (names.index(at), Event("order", at, order), is_followed) for at, order, is_followed in view.commands
        ]
        self._reversals = {order for at, order, _ in view.commands if order.endswith("reversal")}
        self._surroundings, self._events = cache(self._surround), cache(self._happenings)
        self._breach = cache(lambda world, closed: breach(self.ground, *self._open(world, closed)))
        self._ends, self._outputs = cache(self._ends_named), cache(self._closed_at)
        self._numbers: dict[State, int] = {}
        self._states: list[State] = []
        self._parents: list[tuple[int, Event | None, int]] = []
        """For each state: the one before it, the event between, and its depth."""
        self._found: dict[tuple[str, str], Counterexample] = {}

    def run(self, report: Callable[[int], None] = lambda _: None) -> Searched:
        for world in self.ground.starts():
            starts = tuple(machine.start for machine in self.machines)
            self._visit(self._settle(self._worlds.number(world), starts, ()), -1, None)
        froms, tos = array("i"), array("i")
        for number, state in enumerate(self._states):
            if self._found:
                shortest = len(next(iter(self._found.values())).beats)
                if len(self._found) >= MOST_STORIES or self._parents[number][2] >= shortest + MORE_EVENTS:
                    break
                if self._breach(state[0], state[2]):
                    continue
            if number % REPORT_EVERY == 0:
                report(number)
            for event, after, is_followed in self._successors(state):
                if not is_followed and not self._breach(after[0], after[2]):
                    continue
                if (reached := self._numbers.get(after)) is None:
                    reached = self._visit(after, number, event)
                if event.kind not in ("fail", "off"):  # nobody gets out of a dead end by breaking something
                    froms.append(number)
                    tos.append(reached)
        return Searched(len(self._states), list(self._found.values()) or list(self._dead_ends(froms, tos)))

    def _visit(self, state: State, parent: int, event: Event | None) -> int:
        number = self._numbers[state] = len(self._states)
        self._states.append(state)
        self._parents.append((parent, event, self._parents[parent][2] + 1 if event else 0))
        if (broken := self._breach(state[0], state[2])) and broken not in self._found:
            self._found[broken] = self._story(*broken, number)
        return number

    def _successors(self, state: State) -> Iterator[tuple[Event, State, bool]]:
        world, positions, closed = state
        unpowered = (now := self._worlds.values[world]).unpowered
        for station, event, is_followed in self._orders:
            # The dispatcher answers for a stretch being empty when it is reversed, and a throat when it is released.
            if event.place != unpowered and not (event.what in self._reversals and self.ground.is_on_a_block(now)):
                moved = self.machines[station].obey(positions[station], event.what)
                if moved.position != positions[station] or moved.restarted:
                    yield event, self._moved(world, positions, station, moved), is_followed
        for n, end in enumerate(self.view.ends):
            station, name = self.ground.station_of[n], end.throat.name
            machine = self.machines[station]
            for timer, moved in machine.timers(positions[station], name) if end.site.name != unpowered else ():
                if timer is Timer.HAND_RELEASE and self.ground.is_in_throat(now, n):
                    continue
                later = world
                if timer is not Timer.REVERSAL and machine.table.throats[name].timers_s[timer] >= end.stopping_s:
                    later = self._worlds.number(self.ground.after_a_long_time(self._worlds.values[world], n))
                yield Event("timer", end.site.name, timer, end=n), self._moved(later, positions, station, moved), True
        for event, after in self._events(world, closed):
            if event.kind == "off":
                station = self._names.index(event.place)
                latched = Moved(self.machines[station].without_power(positions[station]), frozenset())
                yield event, self._moved(after, positions, station, latched), True
            elif event.kind == "on":
                ends = tuple(n for n, end in enumerate(self.view.ends) if end.site.name == event.place)
                yield event, self._settle(after, positions, ends), True
            else:
                yield event, self._settle(after, positions, (), closed), True

    def _happenings(self, world: int, closed: int) -> list[tuple[Event, int]]:
        return [(event, self._worlds.number(after)) for event, after in self.ground.events(*self._open(world, closed))]

    def _open(self, world: int, closed: int) -> tuple[World, Closed]:
        return self._worlds.values[world], self._closed.values[closed]

    def _moved(self, world: int, positions: tuple[int, ...], station: int, moved: Moved) -> State:
        positions = (*positions[:station], moved.position, *positions[station + 1 :])
        return self._settle(world, positions, self._ends(station, moved.restarted))

    def _ends_named(self, station: int, throats: frozenset[str]) -> tuple[int, ...]:
        pairs = enumerate(zip(self.view.ends, self.ground.station_of, strict=True))
        return tuple(n for n, (end, at) in pairs if at == station and end.throat.name in throats)

    def _contacts(self, world: int, positions: tuple[int, ...]) -> int:
        return self._outputs(self._worlds.values[world].unpowered, positions)

    def _closed_at(self, unpowered: str | None, positions: tuple[int, ...]) -> int:
        each = zip(self._names, self.machines, positions, strict=True)
        return self._closed.number(tuple([frozenset() if at == unpowered else m.closed(p) for at, m, p in each]))

    def _settle(self, world: int, positions: tuple[int, ...], restarted: tuple[int, ...], closed: int = -1) -> State:
        """The stations and the world answer each other until neither has more to say."""
        closed = self._contacts(world, positions) if closed < 0 else closed
        for _ in range(MOST_STEPS):
            world, heard = self._surroundings(world, closed, restarted)
            before, more = positions, NO_ENDS
            for station, inputs in heard:
                position, throats = self.machines[station].hear(positions[station], inputs)
                if position != positions[station]:
                    positions = (*positions[:station], position, *positions[station + 1 :])
                    more += self._ends(station, throats)
            if positions is before:
                break
            was, closed, restarted = closed, self._contacts(world, positions), more
            if closed == was and not more:
                break
        else:
            raise unsettled(" or ".join(self._names))
        return world, positions, closed

    def _surround(self, world: int, closed: int, restarted: tuple[int, ...]) -> tuple[int, list[tuple[int, int]]]:
        before, contacts = self._open(world, closed)
        after = self.ground.follow(before, contacts, restarted)
        powered = (station for station, name in enumerate(self._names) if name != after.unpowered)
        heard = [(each, self.machines[each].read(self.ground.heard(after, contacts, each))) for each in powered]
        return self._worlds.number(after), heard

    def _dead_ends(self, froms: "array[int]", tos: "array[int]") -> Iterator[Counterexample]:
        """From every state there must be a way back to rest, and from rest a way to clear each signal."""
        size, ground = len(self._states), self.ground
        graph = coo_array((np.ones(len(tos), bool), (np.asarray(tos), np.asarray(froms))), shape=(size, size)).tocsr()
        rests = [n for n, (world, positions, _) in enumerate(self._states) if self._is_at_rest(world, positions)]
        lead_home = set[int]()
        for rest in (each for each in rests if each not in lead_home):
            lead_home.update(breadth_first_order(graph, rest, return_predecessors=False).tolist())
        if stuck := [number for number in range(size) if number not in lead_home]:
            yield self._story(DEAD_END, "no orders can bring the trains through and free the routes", stuck[0])
            return
        # A rest with the switches or the direction changed is no way out unless every route can still be cleared.
        pairs = {(world, closed) for world, _, closed in self._states}
        for n, end in enumerate(self.view.ends):
            for route in end.routes:
                clear = {pair for pair in pairs if ground.is_cleared(*self._open(*pair), n, route)}
                lead_there = set[int]()
                for number, state in enumerate(self._states):
                    if number not in lead_there and (state[0], state[2]) in clear:
                        lead_there.update(breadth_first_order(graph, number, return_predecessors=False).tolist())
                if stuck := [number for number in rests if number not in lead_there]:
                    yield self._story(DEAD_END, f"no orders can clear {route.name} at {end.site.name}", stuck[0])
                    return

    def _is_at_rest(self, world: int, positions: tuple[int, ...]) -> bool:
        now = self._worlds.values[world]
        return not (now.trains or now.failure or now.unpowered) and all(
            map(Machine.is_at_rest, self.machines, positions)
        )

    def _story(self, name: str, detail: str, number: int) -> Counterexample:
        beats = []
        while number >= 0:
            (world, _, closed), (number, event, _) = self._states[number], self._parents[number]
            beats.append(Beat(event, *self._open(world, closed)))
        return Counterexample(name, detail, beats[::-1])
