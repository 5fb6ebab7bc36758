"""The two sides of a system that reports on demand. It brings its own terminals, which hold its line discipline.

A station sends a group when it changes. The post calls a station for all its groups now and then, and whenever it has
reason to doubt it; a station that answers no call is silent.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from peregon.bus.events import CommandExecuted, IndicationRejected
from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.config.file.units import ticks
from peregon.config.railway.code_plan import CALL, StationCode
from peregon.nodes.modems.loop_codes import COMMAND, INDICATION, Word
from peregon.nodes.systems.interface import LONGEST_QUEUE, Meters, Report, announce

CALLS_BEFORE_SILENT = 2
QUIET_S = 1.5
"""The post calls only when its line has been quiet for this long, and for the length of an indication."""
SILENT_CALL_S = 10.0


@dataclass
class Exchange:
    """What happened at a terminal in one frame."""

    received: list[Word] = field(default_factory=list)
    flaws: list[str] = field(default_factory=list)
    delivered: bool | None = None
    """Set when the word that it was sending is done with: whether it went out whole."""


class Terminal(Protocol):
    def step(self, heard: Heard, sent: Sent, next_word: Callable[[], Word | None]) -> Exchange:
        """Works one line for a frame. It calls `next_word` only when it starts to send that word, if there is one."""

    def wants(self, has_word: bool) -> None:
        """Says, before each step, whether there is anything to send."""


@dataclass(frozen=True)
class Scheme:
    """How one system's words differ from another's."""

    group_bits: int
    names_station: bool = False
    clear_is_long: bool = False
    """Only the long step may report a track free, so objects that mean "occupied" are sent inverted."""

    def is_inverted(self, name: str) -> bool:
        return self.clear_is_long and name.endswith("occupied")

    def command(self, own: StationCode, order: str) -> Word:
        return Word(COMMAND, *own.commands[order], own.address * self.names_station)


@dataclass(eq=False)
class _Area:
    """A station as one line reaches it."""

    station: str
    call: str
    groups: set[int]
    missing: set[int]
    doubted: bool = False
    unfinished: bool = False
    calls: int = 0
    due: int = 0

    @property
    def wants_a_call(self) -> bool:
        return bool(self.missing) or self.doubted or self.unfinished


class OnDemandPost:
    def __init__(self, plan: Plan, terminals: dict[str, Terminal], scheme: Scheme, call_every_s: float) -> None:
        self._plan, self._terminals, self._scheme, self._call_every = plan.code, terminals, scheme, ticks(call_every_s)
        self._queues: dict[str, deque[tuple[str, str]]] = {line: deque() for line in terminals}
        self._sending: dict[str, str] = {}
        self._calling: dict[str, _Area] = {}
        self._areas: dict[str, list[_Area]] = {line: [] for line in terminals}
        self._owners: dict[tuple[str, int], tuple[_Area, int]] = {}
        for name, own in plan.code.stations.items():
            for order, line in own.order_lines.items():
                if order.endswith(CALL):
                    numbers = {number for number, each in enumerate(own.lines) if each == line}
                    self._areas[line].append(area := _Area(name, order, numbers, set(numbers)))
                    self._owners |= {(line, own.address_of(number)): (area, number) for number in numbers}
        self._quiet_since: dict[str, int] = {}
        self._last_order: dict[str, str] = {}
        self.groups = {name: len(own.groups) for name, own in plan.code.stations.items()}
        self.cycles = 0
        self.unanswering: set[str] | None = set()

    def queue(self, station: str, order: str) -> bool:
        line = self._plan.stations[station].order_lines[order]
        if len(self._queues[line]) >= LONGEST_QUEUE:
            return False
        self._queues[line].append((station, order))
        for area in self._areas[line]:  # an order given twice may mean that its answer was lost
            area.doubted |= area.station == station and self._last_order.get(station) == order
        self._last_order[station] = order
        return True

    def busy_with(self, station: str) -> bool:
        return station in self._sending.values() or any(
            station == s for queue in self._queues.values() for s, _ in queue
        )

    def step(self, heard: Heard, sent: Sent) -> list[Report]:
        now, reports = heard.tick, []
        for line, terminal in self._terminals.items():
            if now - self._quiet_since.setdefault(line, now) > ticks(QUIET_S + self._plan.indication_s):
                self._choose_call(now, line)
            terminal.wants(bool(self._queues[line]) or line in self._calling)
            exchange = terminal.step(heard, sent, partial(self._next_word, heard, line, sent))
            if exchange.delivered is not None:
                self._sending.pop(line, None)
            for flaw in exchange.flaws:
                sent.events.append(IndicationRejected(1, flaw.partition(":")[0]).record())
                self._areas[line][0].doubted |= len(self._areas[line]) == 1
            for word in exchange.received:
                if word.direction == INDICATION and (line, word.group) in self._owners:
                    self._quiet_since[line] = now
                    reports.append(self._report(now, word, *self._owners[line, word.group]))
        return reports

    def readings(self) -> Meters:
        return {"queued": sum(map(len, self._queues.values()))}

    def _choose_call(self, now: int, line: str) -> None:
        """A call that cannot even be sent, on a dead line, goes unanswered all the same."""
        assert self.unanswering is not None
        for area in self._areas[line]:
            if area.calls >= CALLS_BEFORE_SILENT and area.station not in self.unanswering:
                self.unanswering.add(area.station)
                area.due = now + ticks(SILENT_CALL_S)
        due = [a for a in self._areas[line] if now >= a.due or (a.calls < CALLS_BEFORE_SILENT and a.wants_a_call)]
        if due:
            area = self._calling[line] = min(due, key=lambda each: (min(each.calls, CALLS_BEFORE_SILENT), each.due))
            area.calls, area.missing, area.doubted = area.calls + 1, set(area.groups), False
            area.due, self._quiet_since[line] = now + ticks(SILENT_CALL_S), now + ticks(self._plan.command_s)

    def _next_word(self, heard: Heard, line: str, sent: Sent) -> Word | None:
        if self._queues[line]:
            station, order = self._queues[line].popleft()
        elif area := self._calling.pop(line, None):
            station, order = area.station, area.call
        else:
            return None
        word = self._scheme.command(self._plan.stations[station], order)
        self._sending[line], self._quiet_since[line] = station, heard.tick + ticks(self._plan.command_s)
        return word._replace(spoil=announce(heard, sent, station, order, (word.group, word.bits), self._plan.can_spoil))

    def _report(self, now: int, word: Word, area: _Area, number: int) -> Report:
        assert self.unanswering is not None
        names, more = self._plan.stations[area.station].groups[number], word.bits[-1] == "1"
        if area.missing == {number}:
            area.due, area.doubted = now + self._call_every, False
        area.missing.discard(number)
        area.calls, area.unfinished = 0, more
        areas = (each for areas in self._areas.values() for each in areas if each.station == area.station)
        if all(each.calls < CALLS_BEFORE_SILENT for each in areas):
            self.unanswering.discard(area.station)
        values = {
            name: (bit == "1") != self._scheme.is_inverted(name)
            for name, bit in zip(names, word.bits, strict=False)
            if name
        }
        return Report(area.station, number, values, more)


class OnDemandStation:
    def __init__(self, plan: Plan, name: str, terminals: dict[str, Terminal], scheme: Scheme) -> None:
        self._name, self._terminals, self._scheme = name, terminals, scheme
        self._own = own = plan.code.stations[name]
        self._orders = {(own.order_lines[order], scheme.command(own, order)): order for order in own.commands}
        self._objects: frozenset[str] | None = None
        self._bits = [""] * len(own.groups)
        self._told: list[str | None] = [None] * len(own.groups)
        self._news: dict[str, deque[int]] = {line: deque() for line in terminals}
        self._sending: dict[str, int] = {}
        self._started = False

    def step(self, heard: Heard, sent: Sent, objects: frozenset[str]) -> list[str]:
        if objects is not self._objects and self._started:  # the interlocking has no objects until it has stepped
            self._objects, inverted = objects, self._scheme.is_inverted
            self._bits = [
                "".join("01"[(name in objects) != inverted(name)] for name in names) for names in self._own.groups
            ]
            self._add_news([number for number, bits in enumerate(self._bits) if bits != self._told[number]])
        self._started, orders = True, []
        for line, terminal in self._terminals.items():
            terminal.wants(bool(self._news[line]))
            exchange = terminal.step(heard, sent, partial(self._next_word, line))
            if exchange.delivered is not None and line in self._sending:
                number = self._sending.pop(line)
                self._add_news([] if exchange.delivered else [number])
            for word in exchange.received:
                orders += self._execute(line, word, sent)
        return orders

    def readings(self) -> Meters:
        return {}

    def _add_news(self, numbers: list[int]) -> None:
        for number in numbers:
            if number not in (news := self._news[self._own.lines[number]]):
                news.append(number)

    def _next_word(self, line: str) -> Word | None:
        if not self._news[line]:
            return None
        number = self._sending[line] = self._news[line].popleft()
        self._told[number] = self._bits[number]
        bits = self._bits[number].ljust(self._scheme.group_bits - 1, "0") + "01"[bool(self._news[line])]
        return Word(INDICATION, self._own.address_of(number), bits)

    def _execute(self, line: str, word: Word, sent: Sent) -> list[str]:
        order = self._orders.get((line, word))
        if order is None:
            return []
        sent.events.append(CommandExecuted(self._name, order, word.group, word.bits).record())
        if order.endswith(CALL):
            self._add_news(
                [number for number, each in enumerate(self._own.lines) if each == line and self._bits[number]]
            )
            return []
        return [order]
