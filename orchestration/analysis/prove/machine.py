"""One station's own interlocking code, with its states numbered and its answers remembered.

A *position* is a state with its inputs and expired timers. Every move between positions is made by the real `step`.
"""

from collections.abc import Hashable, Iterator, Mapping, Set
from functools import cache, lru_cache
from typing import Generic, NamedTuple, TypeVar, cast

from msgspec.structs import replace

from peregon.config.railway.control_table import ControlTable, Timer
from peregon.config.railway.orders import LOCAL, Order
from peregon.nodes.equipment.point import interlocking, terminals
from peregon.nodes.equipment.point.interlocking import Given
from peregon.nodes.equipment.point.state import Expired, Inputs, StationState
from peregon.orchestration.exits import RunBroken

MOST_STEPS = 20
"""An interlocking that is still moving after this many steps, with nothing changed, never settles."""
NONE = frozenset[str]()
Value = TypeVar("Value", bound=Hashable)


class Numbered(Generic[Value]):
    def __init__(self) -> None:
        self.values: list[Value] = []
        self._numbers: dict[Value, int] = {}

    def number(self, value: Value) -> int:
        number = self._numbers.setdefault(value, len(self.values))
        if number == len(self.values):
            self.values.append(value)
        return number


class Moved(NamedTuple):
    position: int
    restarted: frozenset[str]
    """The throats whose timers started again."""


class _Watched(Set[Timer]):
    """Expired timers that note which are asked about. One that is not asked about can change nothing."""

    def __init__(self, expired: Expired, asked: set[Timer]) -> None:
        self._expired, self._asked = expired, asked

    def __contains__(self, timer: object) -> bool:
        self._asked.add(cast(Timer, timer))
        return timer in self._expired

    def __and__(self, other: Set[object]) -> "_Watched":
        return _Watched(self._expired & other, self._asked)

    def __iter__(self) -> Iterator[Timer]:
        self._asked.update(Timer)
        return iter(self._expired)

    def __len__(self) -> int:
        self._asked.update(Timer)
        return len(self._expired)


def unsettled(where: str) -> RunBroken:
    return RunBroken(f"The interlocking at {where} goes on changing when nothing happens, so nothing is proved.")


def essence(state: StationState) -> StationState:
    """The state without the fields that feed only the indications and the cab codes."""
    throats = tuple(
        replace(throat, passages=frozenset(), staff_saw=False, was_off=False, reported=False)
        for throat in state.throats
    )
    tracks = tuple(replace(track, ready=None, facing=None) for track in state.tracks)
    return replace(state, throats=throats, tracks=tracks)


def _in_order(timers_s: Mapping[Timer, float]) -> list[tuple[Timer, Expired]]:
    """Each timer, with all that have run out when it has. The reversal timer runs by itself, and comes last."""
    shared: list[Timer] = [timer for timer in sorted(timers_s, key=timers_s.__getitem__) if timer is not Timer.REVERSAL]
    chain = [(timer, frozenset(each for each in shared if timers_s[each] <= timers_s[timer])) for timer in shared]
    return [*chain, (Timer.REVERSAL, frozenset([Timer.REVERSAL]))]


class Machine:
    def __init__(self, table: ControlTable, orders: Mapping[str, Order]) -> None:
        self.table, self._names = table, tuple(table.throats)
        orders = {
            name: order.prepares or order for name, order in orders.items()
        }  # a sealed order goes by its first half
        self._orders = {name: Given(order, table.worked_locally) for name, order in orders.items()}
        self._orders |= {LOCAL + name: Given(order, is_local=True) for name, order in orders.items()}
        self.states, self.inputs = Numbered[StationState](), Numbered[Inputs]()
        self.positions = Numbered[tuple[int, int, tuple[Expired, ...]]]()
        self._at_once = tuple(
            frozenset(timer for timer, time_s in row.timers_s.items() if not time_s and timer is not Timer.REVERSAL)
            for row in table.throats.values()
        )
        self._state = cache(lambda state: self.states.number(essence(state)))
        self._shared = cache(lambda value: value)
        self.read, self.hear, self.obey = cache(self._read), cache(self._hear), cache(self._obey)
        self.closed, self.timers, self._settle = cache(self._closed), cache(self._timers), cache(self._settled)
        self._step, self._asked = cache(self._stepped), lru_cache(16)(self._questions)
        self._trials = {name: _in_order(row.timers_s) for name, row in table.throats.items()}
        self.start = self._unpowered(interlocking.at_rest(table))

    def is_at_rest(self, position: int) -> bool:
        return self.positions.values[position][0] == self.positions.values[self.start][0]

    def without_power(self, position: int) -> int:
        return self._unpowered(self.states.values[self.positions.values[position][0]].latched())

    def _unpowered(self, state: StationState) -> int:
        return self.positions.number((self._state(state), self.inputs.number(Inputs()), self._at_once))

    def _read(self, heard: frozenset[str]) -> int:
        return self.inputs.number(terminals.read_inputs(self.table, heard))

    def _hear(self, position: int, inputs: int) -> Moved:
        state, _, expired = self.positions.values[position]
        clear = map(self.inputs.values[inputs].stretch_clear, self.table.throats.values())
        if expired != self._at_once:
            expired = tuple(each if up else each - {Timer.REVERSAL} for each, up in zip(expired, clear, strict=True))
        return self._settle(self.positions.number((state, inputs, expired)))

    def _obey(self, position: int, order: str) -> Moved:
        first = self._stepped(position, (self._orders[order],))
        if first.position == position:
            return first
        then = self._settle(first.position)
        return Moved(then.position, self._shared(first.restarted | then.restarted))

    def _timers(self, position: int, throat: str) -> list[tuple[Timer, Moved]]:
        """Each timer of a throat that changes something by running out. The shorter ones have run out before it."""
        state, inputs, expired = self.positions.values[position]
        index, found, trials = self._names.index(throat), [], self._trials[throat]
        if not self.inputs.values[inputs].stretch_clear(self.table.throats[throat]):
            trials = trials[:-1]
        asked, reached = self._asked(position)[throat], {position}
        for timer, more in trials:
            if timer in asked and timer not in expired[index]:
                later = (*expired[:index], expired[index] | more, *expired[index + 1 :])
                moved = self._settle(trial := self.positions.number((state, inputs, later)))
                if moved.position == position:
                    asked = asked | self._asked(trial)[throat]
                elif moved.position not in reached:
                    reached.add(moved.position)
                    found.append((timer, moved))
        return found

    def _questions(self, position: int) -> dict[str, set[Timer]]:
        """The timers of each throat that the interlocking looks at in a position."""
        (state, inputs, expired), asked = self._open(position), {name: set[Timer]() for name in self._names}
        watched = {name: cast(Expired, _Watched(expired[name], asked[name])) for name in self._names}
        interlocking.step(self.table, state, inputs, watched)
        interlocking.drive(self.table, state, inputs, watched)
        return asked

    def _open(self, position: int) -> tuple[StationState, Inputs, dict[str, Expired]]:
        state, inputs, expired = self.positions.values[position]
        return self.states.values[state], self.inputs.values[inputs], dict(zip(self._names, expired, strict=True))

    def _stepped(self, position: int, orders: tuple[Given, ...] = ()) -> Moved:
        state, inputs, expired = self._open(position)
        done = interlocking.step(self.table, state, inputs, expired, orders)
        if not done.restarted and done.state == state and done.expired == expired:
            return Moved(position, NONE)
        after = self._state(done.state), self.positions.values[position][1], self._shared(tuple(done.expired.values()))
        return Moved(self.positions.number(after), self._shared(done.restarted))

    def _settled(self, position: int) -> Moved:
        restarted = NONE
        for _ in range(MOST_STEPS):
            before, (position, more) = position, self._step(position)
            restarted |= more
            if position == before:
                return Moved(self._forgetting(position), self._shared(restarted))
        raise unsettled(self.table.station)

    def _forgetting(self, position: int) -> int:
        """An expired timer that holds nothing up is forgotten. It can run out again at any moment."""
        state, inputs, expired = self.positions.values[position]

        def is_alike(fewer: tuple[Expired, ...]) -> bool:
            other = self.positions.number((state, inputs, fewer))
            return self._step(other).position == other and self.closed(other) == self.closed(position)

        if expired == self._at_once or is_alike(self._at_once):
            return self.positions.number((state, inputs, self._at_once))
        for index, at_once in enumerate(self._at_once):
            for timer in sorted(expired[index] - at_once):
                if is_alike(fewer := (*expired[:index], expired[index] - {timer}, *expired[index + 1 :])):
                    expired = fewer
        return self.positions.number((state, inputs, expired))

    def _closed(self, position: int) -> frozenset[str]:
        state, inputs, expired = self._open(position)
        driven = interlocking.drive(self.table, state, inputs, expired)
        closed: frozenset[str] = self._shared(frozenset(terminals.closed_contacts(self.table, state, inputs, driven)))
        return closed
