"""The hub's desk for control: questions are answered at once, and changes act between two track frames."""

from bisect import insort
from collections import deque
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import TYPE_CHECKING

from peregon.bus.wire.hub import Peer
from peregon.bus.wire.messages import (
    Acknowledge,
    AddFault,
    AskFate,
    ClearFault,
    GiveOrder,
    Orders,
    Pause,
    PressHandle,
    Request,
    Speed,
    StepClock,
    StopRun,
)
from peregon.bus.wire.protocol import Message, Refusal, plain, read
from peregon.config.file.clock import is_clock_time
from peregon.config.file.problems import InputError, suggest
from peregon.config.file.toml_file import Document
from peregon.config.file.units import ticks
from peregon.config.schema.fault_model import Fault
from peregon.config.schema.fields import as_data
from peregon.config.schema.script_model import CONTROL_ORDERS, TimedOrder
from peregon.orchestration.plan.loader import checked
from peregon.orchestration.plan.script_checks import check_fault, check_order, idle_faults
from peregon.orchestration.runtime.desk.fates import Fate
from peregon.orchestration.runtime.engine import snapshot
from peregon.orchestration.simulation.inputs import FaultAdded, FaultCleared, HandlePressed, Input, OrderGiven

if TYPE_CHECKING:
    from peregon.orchestration.runtime.engine.process import Engine

MOST_WAITING = 256
MOST_LIVE_FAULTS = MOST_HELD_ORDERS = 1000
SLOWEST, FASTEST = 0.01, 1e6
Change = Callable[[], Message]


class ControlDesk:
    def __init__(self, engine: "Engine", paused: bool) -> None:
        self._engine, self._plan, self._simulation = engine, engine.run.plan, engine.run.simulation
        self._changes: deque[tuple[Peer, Message, Change]] = deque()
        self._stepping: list[tuple[Peer, Message]] = []
        self._held_orders: list[tuple[int, Fate]] = []
        self.paused = paused
        self.steps_left = 0
        engine.hub.desks["control"] = self

    def welcome(self, peer: Peer, hello: Message) -> Message:
        return {}

    def receive(self, peer: Peer, message: Message) -> None:
        try:
            self._receive(peer, message)
        except InputError as error:
            raise Refusal("invalid", str(error)) from None

    def _receive(self, peer: Peer, message: Message) -> None:
        engine, orders = self._engine, self._plan.orders
        if message["type"] in snapshot.QUESTIONS:
            return self._answer(peer, message, snapshot.QUESTIONS[message["type"]](engine))
        match request := read(message, Request):
            case Orders(station) if station not in orders:
                raise Refusal("unknown", f'There is no station "{station[:200]}". {suggest(station[:200], orders)}')
            case Orders(station):
                return self._answer(peer, message, {"orders": [*orders[station], *CONTROL_ORDERS]})
            case AskFate(number) if number not in engine.fates.kept:
                raise Refusal("unknown", f"There is no order number {number} among the recent ones.")
            case AskFate(number):
                return self._answer(peer, message, {"fate": engine.fates.kept[number].plain(), "paused": self.paused})
            case Acknowledge(number):
                return self._answer(peer, message, {"acknowledged": engine.alarms.acknowledge(number)})
            case StopRun():
                engine.stop()
            case Speed(speed):
                engine.pacer.restart(_speed(speed))
            case _ if len(self._changes) + len(self._stepping) >= MOST_WAITING:
                raise Refusal("flooding", f"{MOST_WAITING} requests are already waiting for the clock")
            case _:
                return self._changes.append((peer, message, self._change(request)))
        return self._answer(peer, message, {})

    def _change(self, request: Request) -> Change:
        """Checks a request now; the result carries it out later."""
        match request:
            case GiveOrder(text, station, at):
                asked = Document(
                    "refused", {key: each for key, each in (("station", station), ("order", text)) if each}
                )
                order = checked(TimedOrder, asked, lambda order: check_order(order, self._plan.orders))
                given, at = OrderGiven(order.station, order.order), plain(at, depth=0)
                return lambda: self._order(given, at)
            case AddFault(keys, from_start):
                moment = keys.pop("at", 0) if is_clock_time(plain(keys, depth=3).get("at")) or from_start else None
                fault = checked(Fault, Document("refused", keys), lambda fault: check_fault(fault, self._plan.layout))
                return lambda: self._add_fault(fault, moment)
            case ClearFault(name):
                return lambda: self._clear(name[:200] or None)
            case PressHandle(train):
                if train not in (numbers := self._plan.schedules):
                    raise Refusal("unknown", f'There is no train "{train[:200]}". {suggest(train[:200], numbers)}')
                return lambda: self._act(HandlePressed(train))
            case StepClock(frames):
                if not 1 <= frames <= 10**6:
                    raise Refusal("invalid", "frames must be between 1 and a million")
                return lambda: self._hold(True, self.steps_left + frames)
        return lambda: self._hold(isinstance(request, Pause), 0)

    def between_frames(self) -> None:
        while self._held_orders and self._held_orders[0][0] <= self._simulation.bus.tick:
            self._give(self._held_orders.pop(0)[1])
        while self._changes:
            peer, message, change = self._changes.popleft()
            try:
                result = change()
            except Refusal as refusal:
                self._engine.hub.answer(peer, message, refusal)
            else:
                if message["type"] == "step":
                    self._stepping.append((peer, message))
                else:
                    self._answer(peer, message, result)
        while self._stepping and not self.steps_left:
            self._answer(*self._stepping.pop(0), {})

    def _hold(self, paused: bool, steps: int) -> Message:
        self.paused, self.steps_left = paused, steps
        self._engine.pacer.restart(self._engine.pacer.speed)
        return {}

    def _act(self, given: Input) -> Message:
        name = self._simulation.act(given)
        return {"name": name} if name else {}

    def _moment_s(self, moment: object) -> float:
        try:
            return self._plan.section.clock.moment(moment, self._simulation.time_s)
        except ValueError as error:
            raise Refusal("invalid", f"at: {error}.") from None

    def _order(self, given: OrderGiven, moment: object) -> Message:
        """With a moment it is given, and so recorded, when its time comes."""
        start_s = self._simulation.time_s if moment is None else self._moment_s(moment)
        is_due = moment is None or ticks(start_s) <= self._simulation.bus.tick
        if not is_due and len(self._held_orders) >= MOST_HELD_ORDERS:
            raise Refusal("flooding", f"{MOST_HELD_ORDERS} orders are already waiting for their time.")
        fate = self._engine.fates.add(given.station, given.order)
        if is_due:
            self._give(fate)
        else:
            insort(self._held_orders, (ticks(start_s), fate), key=itemgetter(0))
        return {"number": fate.number} | ({} if moment is None else {"start_s": start_s})

    def _give(self, fate: Fate) -> None:
        self._act(OrderGiven(fate.station, fate.order))
        self._engine.fates.give(fate)

    def _add_fault(self, fault: Fault, moment: object) -> Message:
        """A recorded fault's `at` counts from its tick, so a moment is turned into that only now."""
        pending, now_s = self._simulation.bus.faults.pending, self._simulation.time_s
        if moment is not None:
            fault = fault.model_copy(update={"at": round(self._moment_s(moment) - now_s, 6)})
        if fault.name in pending:
            raise Refusal("duplicate", f'There is already a fault called "{fault.name}". Give another name.')
        if len(pending) >= len(self._plan.section.faults) + MOST_LIVE_FAULTS:
            raise Refusal("flooding", f"{MOST_LIVE_FAULTS} live faults are already set. Clear some.")
        answer = {"start_s": round(now_s + fault.at, 6), "warnings": list(idle_faults([fault], self._plan))}
        return self._act(FaultAdded(as_data(fault))) | answer

    def _clear(self, name: str | None) -> Message:
        """A fault's name, a target, or None for every fault that has begun."""
        now, pending = self._simulation.bus.tick, self._simulation.bus.faults.unended(self._simulation.bus.tick)
        begun = [each.name for each in pending.values() if each.start_tick <= now and name in (None, each.fault.target)]
        names = [name] if name and name in pending else begun
        if name and not names:
            raise Refusal("unknown", f'There is no fault called, or acting on, "{name}". {suggest(name, pending)}')
        for each in names:
            self._act(FaultCleared(each))
        return {"cleared": names}

    def _answer(self, peer: Peer, request: Message, result: Mapping[str, object]) -> None:
        now_s = self._simulation.time_s
        when = {"time_s": now_s, **self._plan.section.clock.fields(now_s)}
        self._engine.hub.answer(peer, request, {"type": "answer", **when, **result})


def _speed(value: object) -> float | None:
    if value == "max":
        return None
    if isinstance(value, int | float) and not isinstance(value, bool) and SLOWEST <= value <= FASTEST:
        return float(value)
    raise Refusal("invalid", f'The speed must be a number from {SLOWEST} up, or "max".')
