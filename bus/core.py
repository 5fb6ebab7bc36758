"""The bus without its sockets: it takes what nodes send, runs the media, and gives out what nodes hear."""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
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
from peregon.config.railway.layout import TRAFFIC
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
        terminals = {node: self._beside.get(node, node) for node in plan.nodes}
        self._on_line = {node: plan.layout.taps[at] for node, at in terminals.items() if at in plan.layout.taps}
        self._inlets: dict[str, dict[str, Callable[[Samples], None]]] = {node: {} for node in plan.nodes}
        self._heard = {node: Heard(0, conditions=_SOUND) for node in plan.nodes}
        self.on_accept: Callable[[str, int, Sent], None] | None = None
        self.on_advance: Callable[[], None] | None = None
        self._media: list[Medium] = [*self.lines.values(), self.loops, self.rails, self.trackside, self._transport]
        self._arrived: dict[str, dict[str, Samples]] = {}

    def accept(self, tick: int, frames: Mapping[str, Sent]) -> None:
        """Takes nodes' frames, which began at `tick` and end at the next `advance`."""
        closed, may_cut = self.contacts.by_source, False
        for node, sent in frames.items():
            for port in sent.samples:
                try:
                    inlet = self._inlets[node][port]
                except KeyError:
                    inlet = self._inlet(node, port)
                inlet(sent.samples[port])
            if sent.contacts is not closed[node]:
                self.contacts.close(node, sent.contacts)
                may_cut |= node in self._on_line
        if may_cut:
            for line in self.lines.values():
                line.cut_at([tap for node, tap in self._on_line.items() if contacts.LINE_CUT in closed[node]])
        if TRAFFIC in frames and (trains := frames[TRAFFIC].trains) is not None:
            self.trains = trains
        if show := self.on_accept:
            for node, sent in frames.items():
                show(node, tick, sent)

    def _inlet(self, node: str, port: str) -> Callable[[Samples], None]:
        terminals = self._beside.get(node, node)
        if port in self.lines:
            inlet: Callable[[Samples], None] = partial(self.lines[port].send, self._on_line[node])
        elif port in self.loops.circuits:
            inlet = partial(self.loops.circuits[port].send, terminals)
        elif port == INDUCTOR_PORT:
            inlet = partial(self.inductors.send, terminals)
        else:
            inlet = self.rails.inlet(terminals, port)
        self._inlets[node][port] = inlet
        return inlet

    def advance(self) -> None:
        """Moves the clock on by one line frame. Every frame that ends then must have been accepted."""
        start = self.tick
        self.tick += LINE_FRAME_TICKS
        self.rails.sample = self.tick % TRACK_FRAME_TICKS // TICKS_PER_TRACK_SAMPLE
        arrived: dict[str, dict[str, Samples]] = {}
        if not self.tick % TRACK_FRAME_TICKS:
            self.trackside.advance()
            self.rails.place(self.trains)
            arrived = self.rails.carry(self.tick - TRACK_FRAME_TICKS)
            self.inductors.carry(self.trains, arrived)
        for port, line in self.lines.items():
            heard = line.carry(start)
            for node, tap in line.listeners.items():
                if node in arrived:
                    arrived[node][port] = heard[tap]
                else:
                    arrived[node] = {port: heard[tap]}
        if self.loops.circuits:
            self.loops.carry(start, arrived)
        for node, terminals in self._beside.items():
            arrived[node] = arrived.get(terminals, {})
        self._arrived = arrived
        if self.on_advance:
            self.on_advance()

    def inject(self, target: str, position: float, port: str, start_tick: int, samples: Samples) -> None:
        if target in self.rails.circuits:
            self.rails.clips.append(Clip(target, position, start_tick // TICKS_PER_TRACK_SAMPLE, samples))
        elif port in self.loops.circuits:
            self.loops.circuits[port].clips.append(
                Clip(target, position, start_tick // TICKS_PER_TRACK_SAMPLE, samples)
            )
        else:
            self.lines[port].clips.append(Clip(target, position, start_tick, samples))

    def has_clips_on_the_line(self) -> bool:
        return any(line.clips for line in self.lines.values()) or any(
            each.clips for each in self.loops.circuits.values()
        )

    def arriving_at(self, node: str) -> dict[str, Samples]:
        """At its terminals, in the frame that has just ended, whether or not it is there to hear."""
        return self._arrived.get(node) or {}

    def switch_faults(self) -> list[Injected]:
        """Starts and ends the faults that are due, and returns them."""
        changed = self.faults.advance(self.tick)
        if changed:
            active = self.faults.active
            for medium in self._media:
                medium.apply(active)
            conditions: dict[str, Parameters] = {}
            for each, inside in acting(active, Inside):
                inside.tell(each.fault.target, conditions)
            for node, heard in self._heard.items():
                heard.conditions = conditions.get(node, _SOUND)
        return changed

    def pass_idle_nodes(self, down: Collection[str]) -> None:
        """Call as a track frame starts. A fault on the way to an idle node runs on, as if the node were listening."""
        for node in self._transport.faulty:
            if node in self.idle and node not in down:
                self._transport.deliver(node, self.tick, self.arriving_at(node))

    def heard_by(self, nodes: Iterable[str]) -> dict[str, Heard]:
        """Call once for each node whose frame starts now. Each `Heard` is used again for that node's next frame."""
        tick, arrived, inputs, kept, frames = self.tick, self._arrived, self.contacts.by_sink, self._heard, {}
        for node in nodes:
            frames[node] = heard = kept[node]
            heard.tick = tick
            heard.samples = arrived.get(node) or {}
            heard.contacts = inputs[node]
        for node in self._transport.faulty:
            if node in frames:
                frames[node].samples = self._transport.deliver(node, tick, frames[node].samples)
        return frames
