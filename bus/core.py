"""The bus without its sockets: it takes what nodes send, runs the media, and gives out what nodes hear."""

from collections.abc import Callable, Collection
from typing import Protocol

from peregon.bus.faults.effects import Inside
from peregon.bus.faults.schedule import FaultSchedule, Injected, acting
from peregon.bus.frames import Heard, Samples, Sent, TrainPlace
from peregon.bus.media.clip import Clip
from peregon.bus.media.code_line import CodeLine, LineFilters
from peregon.bus.media.contacts import Contacts
from peregon.bus.media.inductors import Inductors
from peregon.bus.media.loops import DirectLines
from peregon.bus.media.rails import Rails
from peregon.bus.media.trackside import Trackside
from peregon.bus.media.transport import Transport
from peregon.bus.plan import Plan
from peregon.config.file.units import LINE_FRAME_TICKS, TICKS_PER_TRACK_SAMPLE, TRACK_FRAME_TICKS
from peregon.config.railway import contacts
from peregon.config.railway.wiring import INDUCTOR_PORT, LINE_PORT, indication_port, wires
from peregon.config.schema.fault_model import Parameters

_SOUND: Parameters = {}


class Medium(Protocol):
    def apply(self, faults: list[Injected]) -> None:
        """Takes every fault that is active, and acts on those that are its own."""


class Bus:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.tick = 0
        self.contacts = Contacts(wires(plan.section, plan.layout))
        filters = plan.code.tones and LineFilters(plan, plan.code.tones)
        ports = dict.fromkeys((LINE_PORT, indication_port(plan.section)))
        self.lines = {port: CodeLine(plan, filters, port) for port in ports if filters}
        self.loops = DirectLines(plan)
        self.rails = Rails(plan, self.contacts)
        self.inductors = Inductors(plan)
        self.trackside = Trackside(plan, self.contacts)
        self.faults = FaultSchedule(plan)
        self.trains: list[TrainPlace] = []
        self.idle: Collection[str] = ()
        """The nodes that are neither given frames nor asked for them at present."""
        self._transport = Transport(plan)
        self._beside = {name: spec.beside for name, spec in plan.nodes.items() if spec.beside}
        self.on_accept: Callable[[str, int, Sent], None] | None = None
        self.on_advance: Callable[[], None] | None = None
        self._media: list[Medium] = [*self.lines.values(), self.loops, self.rails, self.trackside, self._transport]
        self._conditions: dict[str, Parameters] = {}
        self._arrived: dict[str, dict[str, Samples]] = {}

    def accept(self, node: str, tick: int, sent: Sent) -> None:
        """Takes a node's frame, which began at `tick` and ends at the next `advance`."""
        terminals = self._beside.get(node, node)
        for port, samples in sent.samples.items():
            if port in self.lines:
                self.lines[port].send(self.plan.layout.taps[terminals], samples)
            elif port in self.loops.circuits:
                self.loops.circuits[port].send(terminals, samples)
            elif port == INDUCTOR_PORT:
                self.inductors.send(terminals, samples)
            else:
                self.rails.send(terminals, port, tick, samples)
        if self.on_accept:
            self.on_accept(node, tick, sent)
        self.contacts.close(node, sent.contacts)
        if contacts.LINE_CUT in sent.contacts and terminals in self.plan.layout.taps:
            for line in self.lines.values():
                line.cuts.append(self.plan.layout.taps[terminals])
        if sent.trains is not None:
            self.trains = sent.trains

    def advance(self) -> None:
        """Moves the clock on by one line frame. Every frame that ends then must have been accepted."""
        start = self.tick
        self.tick += LINE_FRAME_TICKS
        if self.tick % TRACK_FRAME_TICKS:
            self._arrived = {}
        else:
            self.trackside.advance()
            self.rails.place(self.trains)
            self._arrived = self.rails.carry(self.tick - TRACK_FRAME_TICKS)
            self.inductors.carry(self.trains, self._arrived)
        for port, line in self.lines.items():
            for node, samples in line.carry(start).items():
                self._arrived.setdefault(node, {})[port] = samples
        if self.loops.circuits:
            self.loops.carry(start, self._arrived)
        if self.on_advance:
            self.on_advance()

    def inject(self, target: str, position: float, port: str, start_tick: int, samples: Samples) -> None:
        if target in self.rails.circuits:
            self.rails.clips.append(Clip(target, position, start_tick // TICKS_PER_TRACK_SAMPLE, samples))
        else:
            self.lines[port].clips.append(Clip(target, position, start_tick, samples))

    def arriving_at(self, node: str) -> dict[str, Samples]:
        """At its terminals, in the frame that has just ended, whether or not it is there to hear."""
        return self._arrived.get(self._beside.get(node, node)) or {}

    def switch_faults(self) -> list[Injected]:
        """Starts and ends the faults that are due, and returns them."""
        changed = self.faults.advance(self.tick)
        if changed:
            active = self.faults.active
            for medium in self._media:
                medium.apply(active)
            self._conditions = {}
            for each, inside in acting(active, Inside):
                inside.tell(each.fault.target, self._conditions)
        return changed

    def pass_idle_nodes(self, down: Collection[str]) -> None:
        """Call as a track frame starts. A fault on the way to an idle node runs on, as if the node were listening."""
        for node in self._transport.faulty:
            if node in self.idle and node not in down:
                self._transport.deliver(node, self.tick, self.arriving_at(node))

    def heard(self, node: str) -> Heard:
        """Call once for each node whose frame starts now."""
        samples = self.arriving_at(node)
        if node in self._transport.faulty:
            samples = self._transport.deliver(node, self.tick, samples)
        return Heard(self.tick, samples, self.contacts.inputs(node), self._conditions.get(node, _SOUND))
