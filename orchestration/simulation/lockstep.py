"""The lockstep loop. Its results depend on the plan and on the recorded inputs, and on nothing else."""

from bisect import insort
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from operator import itemgetter
from typing import cast

import msgspec

from peregon.bus.core import Bus
from peregon.bus.events import FaultEnded, FaultStarted, NodeJoined, NodeLost, Record
from peregon.bus.faults.effects import Stoppage
from peregon.bus.faults.kinds import Kill
from peregon.bus.frames import Readings, Sent
from peregon.bus.plan import Plan
from peregon.bus.wire.protocol import unpack_samples
from peregon.config.file.units import LINE_FRAME_TICKS, TRACK_FRAME_TICKS, seconds, ticks
from peregon.config.railway import contacts
from peregon.config.railway.layout import POST, TRAFFIC, loco_of
from peregon.config.railway.orders import LOCAL
from peregon.config.schema.fault_model import Fault
from peregon.config.schema.script_model import CONTROL_ORDERS
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.plan.script_checks import idle_faults
from peregon.orchestration.simulation.depot import Depot
from peregon.orchestration.simulation.hazards.monitor import HazardMonitor
from peregon.orchestration.simulation.inputs import (
    ClipPlayed,
    FaultAdded,
    FaultCleared,
    HandlePressed,
    Input,
    Lost,
    OrderGiven,
    PackedClipPlayed,
    Rejoined,
)
from peregon.orchestration.simulation.packed_clips import unpacked
from peregon.orchestration.simulation.runners import FrameMissed, NodeRunner
from peregon.orchestration.simulation.stand_ins import StandIns


class Simulation:
    def __init__(self, plan: Plan, runner: NodeRunner, inputs: Iterable[Input] = ()) -> None:
        """`inputs` are those recorded by an earlier run."""
        self.plan, self.bus, self._runner = plan, Bus(plan), runner
        self.monitor = HazardMonitor(self.bus)
        self.warnings: dict[str, None] = {}
        """Each once, in the order in which they arose."""
        self.stand_ins = StandIns(plan, self.warnings)
        self.on_input: Callable[[Input], None] = lambda _: None
        self.readings: dict[str, Readings] = {}
        self.down: dict[str, set[str]] = {}
        """The nodes that are not stepping, each with its causes."""
        self.monitor.truth.down, self.monitor.truth.readings = self.down, self.readings
        self.unplanned_losses: Counter[str] = Counter()
        self.node_steps = 0
        self._line_nodes = [name for name, spec in plan.nodes.items() if spec.period_ticks == LINE_FRAME_TICKS]
        self._rank = {name: rank for rank, name in enumerate(plan.nodes)}
        self._memory = dict.fromkeys(plan.nodes, b"")
        self._events: list[Record] = []
        self._desks: dict[str, list[tuple[str | None, str]]] = {}
        self._handles: set[str] = set()
        self._timed = deque(sorted(plan.section.orders, key=lambda order: order.at))
        self._recorded: deque[Input] = deque()
        self._losses: dict[tuple[int, str], str] = {}
        for each in inputs:
            if isinstance(each, Lost):
                self._losses[each.tick, each.node] = each.cause
            else:
                self._recorded.append(each)
        # Release 0.1.0 stepped every locomotive all the time, so its runs may have lost one at any moment.
        self.depot = Depot(plan, kept_awake={name for _, name in self._losses})
        idle = self.bus.idle = self.depot.idle
        self._track_nodes = [
            name for name, spec in plan.nodes.items() if spec.period_ticks == TRACK_FRAME_TICKS and name not in idle
        ]
        self._starting = plan.nodes.keys() - idle
        for name in sorted(idle):
            runner.rest(name)

    @property
    def time_s(self) -> float:
        return seconds(self.bus.tick)

    @property
    def missing_nodes(self) -> list[str]:
        """Those that were lost and have not come back. A `kill` explains that, and a loss of power does not."""
        return [name for name, causes in self.down.items() if "lost" in causes and Kill.name not in causes]

    def run_frame(self, between_line_frames: Callable[[], None] = lambda: None) -> list[Record]:
        """Runs one track frame, which is four line frames, and returns its events in order."""
        self._take_inputs()
        self._switch_faults()
        self._wake_and_rest()
        truth, desks = self.monitor.truth, self._desks.items()
        truth.local_orders = [(at, order) for node, given in desks for at, order in given if at and node != POST]
        truth.post_orders, truth.handles = list(self._desks.get(POST, ())), set(self._handles)
        line_nodes = self._begin(self._line_nodes)
        track_nodes, track_tick = self._begin(self._track_nodes), self.bus.tick
        self._handles.clear()
        for _ in range(TRACK_FRAME_TICKS // LINE_FRAME_TICKS - 1):
            self._finish(self._line_nodes, line_nodes, self.bus.tick)
            self.bus.advance()
            between_line_frames()
            line_nodes = self._begin(self._line_nodes)
        self._finish(self._line_nodes, line_nodes, self.bus.tick)
        self._finish(self._track_nodes, track_nodes, track_tick)
        self.bus.advance()
        events, self._events = sorted(self._events, key=itemgetter("t")), []
        return events + [_stamped(each.node, each.record(), self.bus.tick) for each in self.monitor.check(events)]

    def act(self, given: Input) -> str | None:
        """Takes a checked input between two track frames. Returns the name of a fault that it adds."""
        tick, name = self.bus.tick, None
        match given:
            case OrderGiven(station, order):
                self._give(station, order)
            case FaultAdded(fault):
                name = self.bus.faults.add(added := Fault.model_validate(fault), tick)
                self.warnings |= dict.fromkeys(idle_faults([added], self.plan))
            case FaultCleared(cleared) if cleared in self.bus.faults.pending:
                self.bus.faults.clear(cleared, tick)
            case HandlePressed(train):
                self._handles.add(loco_of(train))
            case ClipPlayed(target, position, port, start, samples):
                self.bus.inject(target, position, port, start, unpack_samples(samples))
            case PackedClipPlayed(target, position, port, start, step, flac):
                self.bus.inject(target, position, port, start, unpacked(step, flac))
            case Rejoined(node) if node in self.down:
                self._restore(node, "lost")
        self.on_input(msgspec.structs.replace(given, tick=tick))
        return name

    def _give(self, station: str | None, order: str) -> None:
        """At the post's desk, unless it is a local order or the post only watches."""
        if not self.plan.worked_locally and not order.startswith(LOCAL):
            self._desks.setdefault(POST, []).append((station, order))
        elif station and order not in CONTROL_ORDERS:
            self._desks.setdefault(self.plan.layout.station[station].node, []).append(
                (station, order.removeprefix(LOCAL))
            )

    def _take_inputs(self) -> None:
        while self._recorded and self._recorded[0].tick <= self.bus.tick:
            self.act(self._recorded.popleft())
        for name in self._runner.recovered():
            self.act(Rejoined(name))
        while self._timed and ticks(self._timed[0].at) <= self.bus.tick:
            timed = self._timed.popleft()
            self._give(timed.station, timed.order)

    def _switch_faults(self) -> None:
        for injected in self.bus.switch_faults():
            kind, target = injected.fault.kind, injected.fault.target
            event = (FaultStarted if injected.active else FaultEnded)(injected.name, kind, target)
            self._tell(target, event.record(), self.bus.tick)
            if not isinstance(stoppage := injected.failure, Stoppage):
                continue
            causes = self.down.get(target, set())
            if injected.active and kind not in causes:
                if stoppage.ends_process:
                    self._runner.kill(target)
                self._stop(target, kind, kind, self.bus.tick)
            elif kind in causes and not any(
                (f.fault.kind, f.fault.target) == (kind, target) for f in self.bus.faults.active
            ):
                if stoppage.ends_process:
                    self._runner.revive(target)
                    causes.discard("lost")
                self._restore(target, kind)

    def _wake_and_rest(self) -> None:
        woken, resting = self.depot.turn(self.bus.tick, self.bus.contacts.closed_by(TRAFFIC), self.down)
        for name in woken:
            insort(self._track_nodes, name, key=self._rank.__getitem__)  # the order of nodes is that of their events
            self._starting.add(name)
        for name in resting:
            self._track_nodes.remove(name)
            self.readings.pop(name, None)
            self._runner.rest(name)
        self.bus.pass_idle_nodes(self.down)

    def _stop(self, name: str, why: str, cause: str, tick: int) -> None:
        if name not in self.down:
            self._tell(name, NodeLost(cause).record(), tick)
        self.down.setdefault(name, set()).add(why)
        self.readings.pop(name, None)

    def _restore(self, name: str, why: str) -> None:
        self.down[name].discard(why)
        if not self.down[name]:
            del self.down[name]
            self._starting.add(name)
            self._tell(name, NodeJoined().record(), self.bus.tick)

    def _begin(self, names: list[str]) -> list[str]:
        """Returns those that are stepping."""
        if self.down:
            names = [name for name in names if name not in self.down]
            for name in self.down:
                self._desks.pop(name, None)  # buttons pressed on a dead desk do nothing
        frames = self.bus.heard_by(names)
        if self._starting or self._desks or self._handles:
            for name in self._starting & frames.keys():
                self._starting.remove(name)
                frames[name] = replace(frames[name], start=self._memory[name])
            for name in self._desks.keys() & frames.keys():
                frames[name] = replace(frames[name], orders=tuple(self._desks.pop(name)))
            for name in self._handles & frames.keys():
                frames[name].contacts |= {contacts.HANDLE}
        if frames:
            self._runner.begin(frames)
        return names

    def _finish(self, names: list[str], stepping: list[str], tick: int) -> None:
        replies = self._runner.finish(stepping) if stepping else {}
        self.node_steps += len(replies)
        if len(stepping) < len(names):
            replies = {name: replies.get(name) or Sent() for name in names}
        for name in stepping if self._losses else ():
            if cause := self._losses.pop((tick, name), None):
                replies[name] = FrameMissed(cause)
        needs_care = self.stand_ins.names or FrameMissed in map(type, replies.values())
        frames = cast("dict[str, Sent]", replies)
        for name, sent in frames.items():
            if needs_care:
                sent = frames[name] = self._vetted(name, replies[name], tick)
            if sent.events:
                self._events += [_stamped(name, event, tick) for event in sent.events]
            if sent.readings is not None:
                self.readings[name] = sent.readings
            if sent.memory is not None:
                self._memory[name] = sent.memory
        self.bus.accept(tick, frames)

    def _vetted(self, name: str, reply: Sent | FrameMissed, tick: int) -> Sent:
        if isinstance(reply, FrameMissed):
            return self._lose(name, reply.cause, tick)
        if name in self.stand_ins.names and name not in self.down:
            self.stand_ins.vet(name, reply)
        return reply

    def _lose(self, name: str, cause: str, tick: int) -> Sent:
        if name == TRAFFIC:
            raise RunBroken(f"The traffic node {cause}, and the trains exist only in it.")
        self.node_steps -= 1
        self.on_input(Lost(name, cause, tick=tick))
        self.unplanned_losses[name] += 1
        self._stop(name, "lost", cause, tick)
        return Sent()

    def _tell(self, node: str, event: Record, tick: int) -> None:
        self._events.append(_stamped(node, event, tick))


def _stamped(node: str, event: Record, tick: int) -> Record:
    return {"t": seconds(tick), "node": node, **event}
