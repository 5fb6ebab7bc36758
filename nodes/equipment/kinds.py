"""Every kind of node: its equipment, its ports, its contacts, its readings and the events that it may report.

Its wires are in `config/railway/wiring.py`, since each joins two nodes. What it latches is its own affair.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import product, starmap

from peregon.bus import events
from peregon.bus.frames import Node, PostReadings
from peregon.bus.plan import Plan
from peregon.config.file.units import LINE_FRAME_TICKS, LINE_RATE_HZ, TRACK_FRAME_TICKS, TRACK_RATE_HZ
from peregon.config.railway import contacts
from peregon.config.railway.contacts import Contact
from peregon.config.railway.layout import POST, TRAFFIC, Layout
from peregon.config.railway.terms import WAYSIDE_ASPECTS, Code, Coding, Heading, Side
from peregon.config.railway.wiring import (
    COILS_PORT,
    INDUCTOR_PORT,
    LINE_PORT,
    NodeSpec,
    indication_port,
    rail_ports,
    wires,
)
from peregon.nodes.equipment.coder import Coder
from peregon.nodes.equipment.crossing import LevelCrossing
from peregon.nodes.equipment.locomotive import Locomotive
from peregon.nodes.equipment.point.line_point import LinePoint
from peregon.nodes.equipment.post.central_post import CentralPost
from peregon.nodes.equipment.traffic.traffic import Traffic

Builder = Callable[[Plan, str], Node]
Rates = dict[str, int]
"""Ports, with their sample rates."""


@dataclass(frozen=True)
class NodeKind:
    build: Builder
    period_ticks: int
    reports: tuple[type[events.Event], ...]
    ports: Callable[[Plan, str], tuple[Rates, Rates]] = lambda *_: ({}, {})
    """What it hears and what it sends, apart from its rails."""
    unwired: Callable[[Layout, str], Iterable[Contact]] = lambda *_: ()
    """Its contacts that only the monitor sees, or that only some of its kind have a wire for."""
    readings: type = dict
    places_trains: bool = False


def _line_ports(plan: Plan, name: str) -> tuple[Rates, Rates]:
    loops = {loop.port: TRACK_RATE_HZ for loop in plan.code.loops if name in (loop.battery, *loop.others)}
    commands, indications = (
        {port: LINE_RATE_HZ} | loops if plan.code.tones else loops
        for port in (LINE_PORT, indication_port(plan.section))
    )
    return (indications, commands) if name == POST else (commands, indications)


def _coder_ports(plan: Plan, name: str) -> tuple[Rates, Rates]:
    stretch = plan.layout.stretch_of[name]
    is_entry = any(stretch.coder_at(heading.ahead) == name for heading in stretch.headings)
    return {}, {INDUCTOR_PORT: TRACK_RATE_HZ} if is_entry and stretch.coding is Coding.INTERMITTENT else {}


def _cab_ports(plan: Plan, name: str) -> tuple[Rates, Rates]:
    has_inductors = any(stretch.coding is Coding.INTERMITTENT for stretch in plan.layout.stretches)
    return dict.fromkeys([COILS_PORT] + [INDUCTOR_PORT] * has_inductors, TRACK_RATE_HZ), {}


def _point_contacts(layout: Layout, name: str) -> list[Contact]:
    site = layout.stations[layout.taps[name]]
    return [
        contacts.LINE_CUT,
        *(contacts.locked(route.name) for route in site.routes),
        *map(contacts.take, site.throats),
        *map(contacts.standby_take, site.throats),
    ]


_CODER_CONTACTS = (
    *starmap(contacts.lamp, product(Heading, WAYSIDE_ASPECTS)),
    *starmap(contacts.side_line, product(Side, Code)),
    *(*map(contacts.code, Code), *map(contacts.side_clear, Side), *map(contacts.side_fed, Side)),
)
_POST_REPORTS = (
    *(events.CommandSent, events.CommandSpoilt, events.OrderRefused, events.OrderRepeated, events.ControlChanged),
    *(
        events.IndicationChanged,
        events.IndicationRejected,
        events.StationSilent,
        events.StationHeard,
        events.TrainFound,
    ),
)
_POINT_REPORTS = (
    *(events.CommandExecuted, events.CommandRejected, events.OrderRefused, events.RouteLocked, events.RouteReleased),
    *(events.DirectionChanged, events.CallSounded, events.SignalAspect, events.CallOn),
)
_CAB_REPORTS = (events.CabAspect, events.Whistle, events.Vigilance, events.EmergencyBrake, events.BrakeReset)

KINDS = {
    "post": NodeKind(CentralPost, LINE_FRAME_TICKS, _POST_REPORTS, _line_ports, readings=PostReadings),
    "point": NodeKind(LinePoint, LINE_FRAME_TICKS, _POINT_REPORTS, _line_ports, _point_contacts),
    "coder": NodeKind(Coder, TRACK_FRAME_TICKS, (events.SignalAspect,), _coder_ports, lambda *_: _CODER_CONTACTS),
    "crossing": NodeKind(
        LevelCrossing, TRACK_FRAME_TICKS, (events.CrossingChanged,), unwired=lambda *_: [contacts.LIGHTS_OFF]
    ),
    "loco": NodeKind(Locomotive, TRACK_FRAME_TICKS, _CAB_REPORTS, _cab_ports),
    "traffic": NodeKind(Traffic, TRACK_FRAME_TICKS, tuple(events.TrainEvent.__subclasses__()), places_trains=True),
}


def reporters(event: str) -> list[str]:
    """The kinds of node that report an event. There are none for one that comes from the run itself."""
    return [name for name, kind in KINDS.items() if events.EVENTS[event] in kind.reports]


def node_specs(plan: Plan) -> dict[str, NodeSpec]:
    specs = {}
    for key, kind in KINDS.items():
        for name in plan.layout.targets.get(key, [TRAFFIC]):
            hears, sends = map(dict, kind.ports(plan, name))
            specs[name] = NodeSpec(name, key, kind.period_ticks, hears, sends, kind.readings, kind.places_trains)
    for node, port, _, _, receives in rail_ports(plan.layout):
        for ports in [specs[node].sends] + [specs[node].hears] * receives:
            ports[port] = TRACK_RATE_HZ
    added = [(entry.name, entry.beside) for entry in plan.section.nodes if entry.beside]
    return specs | {name: replace(specs[at], name=name, kind="added", readings=dict, beside=at) for name, at in added}


def contacts_of(plan: Plan, names: Iterable[str]) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for spec in (plan.nodes[name] for name in names):
        found[spec.name] = {contacts.LINE_CUT} if spec.beside in plan.layout.taps else set()
        found[spec.name].update(() if spec.beside else KINDS[spec.kind].unwired(plan.layout, spec.name))
    for wire in wires(plan.section, plan.layout):
        found.get(wire.source, set()).add(str(wire.contact))
    return found
