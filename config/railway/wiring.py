"""Which nodes exist, where their ports meet the media, and every on/off wire between them.

This is the whole of what equipment can learn other than from samples. Each wire stands for real local wiring.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from peregon.config.file.units import LINE_FRAME_TICKS, LINE_RATE_HZ, TRACK_FRAME_TICKS, TRACK_RATE_HZ
from peregon.config.railway.crossings import CrossingSite
from peregon.config.railway.layout import POST, TRAFFIC, Layout, loco_of
from peregon.config.railway.places import Circuit, StationSite, Stretch
from peregon.config.railway.terms import CAB_ASPECTS, PROCEED_ASPECTS, WAYSIDE_ASPECTS, Code, Coding, Heading, Side
from peregon.config.schema.model import Section
from peregon.config.systems.code_plan import CodePlan

LINE_PORT = "line"
RETURN_PORT = "return"
"""The second pair of a four-wire line, which carries the indications."""
COILS_PORT = "coils"
INDUCTOR_PORT = "inductor"
CUT_CONTACT = "line cut"
"""A line point that closes this cuts the tone line off beyond itself."""


@dataclass(frozen=True)
class NodeSpec:
    name: str
    kind: str
    period_ticks: int
    hears: dict[str, int]
    """Ports, with their sample rates."""
    sends: dict[str, int]
    beside: str | None = None
    """For a node that a section adds: the node whose terminals it shares."""


class RailPort(NamedTuple):
    node: str
    port: str
    circuit: Circuit
    end: Side
    receives: bool


class Wire(NamedTuple):
    """`source` closes `contact`, and `sink` reads it as `reading`. Wires with one reading are in parallel."""

    source: str
    contact: str
    sink: str
    reading: str


def indication_port(section: Section) -> str:
    return RETURN_PORT if section.line.wires == 4 else LINE_PORT


def coding_port(part: str | int, fed_from: Side) -> str:
    """A line point's port that codes a throat, by its name, or a main track, by its number, from one end."""
    name = part if isinstance(part, str) else "main" if part == 1 else f"main {part}"
    return f"{name} from {fed_from}"


def rail_ports(layout: Layout) -> Iterator[RailPort]:
    for stretch in layout.stretches:
        for k, block in enumerate(stretch.blocks):
            yield RailPort(stretch.coders[k], Side.HIGH.value, block, Side.LOW, True)
            yield RailPort(stretch.coders[k + 1], Side.LOW.value, block, Side.HIGH, True)
    for site in layout.stations:
        parts: list[tuple[str | int, Circuit]] = [(name, throat.circuit) for name, throat in site.throats.items()]
        for part, circuit in parts + [(track, site.tracks[track]) for track in site.main_tracks]:
            for end in Side:
                yield RailPort(site.node, coding_port(part, end), circuit, end, False)


def node_specs(section: Section, layout: Layout, code: CodePlan) -> dict[str, NodeSpec]:
    rails: dict[str, dict[str, int]] = {}
    for port in rail_ports(layout):
        rails.setdefault(port.node, {})[port.port] = TRACK_RATE_HZ
    commands, indications = {LINE_PORT: LINE_RATE_HZ}, {indication_port(section): LINE_RATE_HZ}
    if not code.channel_tops_hz:
        commands, indications = {}, {}
    loops: dict[str, dict[str, int]] = {node: {} for node in layout.taps}
    for loop in code.loops:
        for node in (loop.battery, *loop.others):
            loops[node][loop.port] = TRACK_RATE_HZ
    names, inductor = layout.targets, {INDUCTOR_PORT: TRACK_RATE_HZ}
    inductors = {
        s.node: inductor for s in layout.signals if s.kind == "entry" and s.stretch.coding is Coding.INTERMITTENT
    }
    coils = {COILS_PORT: TRACK_RATE_HZ} | (inductor if inductors else {})
    specs = [
        NodeSpec(POST, "post", LINE_FRAME_TICKS, indications | loops[POST], commands | loops[POST]),
        *(
            NodeSpec(name, "point", LINE_FRAME_TICKS, commands | loops[name], indications | loops[name] | rails[name])
            for name in names["point"]
        ),
        *(
            NodeSpec(name, "coder", TRACK_FRAME_TICKS, rails[name], rails[name] | inductors.get(name, {}))
            for name in names["coder"]
        ),
        *(NodeSpec(name, "crossing", TRACK_FRAME_TICKS, {}, {}) for name in names["crossing"]),
        *(NodeSpec(name, "loco", TRACK_FRAME_TICKS, coils, {}) for name in names["loco"]),
        NodeSpec(TRAFFIC, "traffic", TRACK_FRAME_TICKS, {}, {}),
    ]
    named = {spec.name: spec for spec in specs}
    added = [(entry.name, entry.beside) for entry in section.nodes if entry.beside]
    return named | {name: replace(named[beside], name=name, kind="added", beside=beside) for name, beside in added}


def wires(section: Section, layout: Layout) -> Iterator[Wire]:
    for site in layout.stations:
        yield from _station(site)
    for stretch in layout.stretches:
        for end in Side:
            yield from _stretch_end(layout, stretch, end)
        for coder in stretch.coders:
            yield from (Wire(stretch.direction_circuit, side.inbound, coder, side.inbound) for side in Side)
        if stretch.coding is not Coding.CONTINUOUS:
            yield from _line_circuits(stretch)
    for crossing in layout.crossings:
        yield from _crossing(layout, crossing)
    for signal in layout.signals:  # what drivers can see
        for aspect in WAYSIDE_ASPECTS:
            yield Wire(signal.node, f"{signal.head} {aspect}", TRAFFIC, f"{signal.name} {aspect}")
    for train in section.trains:  # cab to driver
        loco = loco_of(train.number)
        yield from (Wire(loco, name, TRAFFIC, f"{loco} {name}") for name in (*CAB_ASPECTS, "whistle", "valve"))
        for name in ("on", "handle", "key", "white", "moving", "over red", "over red-yellow"):
            yield Wire(TRAFFIC, f"{loco} {name}", loco, name)


def contacts_of(section: Section, layout: Layout, specs: Collection[NodeSpec]) -> dict[str, set[str]]:
    """All that each node has: those that are wired, and those of its kind that only the monitor sees, or nothing."""
    contacts = {spec.name: set(_SPARE_CONTACTS[spec.kind](layout, spec)) for spec in specs}
    for wire in wires(section, layout):
        if wire.source in contacts:
            contacts[wire.source].add(str(wire.contact))
    return contacts


def _point_contacts(layout: Layout, spec: NodeSpec) -> list[str]:
    site = layout.stations[layout.taps[spec.name]]
    return [CUT_CONTACT, *(f"{route.name} locked" for route in site.routes), *(f"{name} take" for name in site.throats)]


_CODER_CONTACTS = (
    *(f"{heading} {aspect}" for heading in Heading for aspect in WAYSIDE_ASPECTS),
    *(f"code {code}" for code in Code),
    *(f"{side} {each}" for side in Side for each in ("clear", "fed", *(f"line {code}" for code in Code))),
)
_SPARE_CONTACTS: dict[str, Callable[[Layout, NodeSpec], Iterable[str]]] = {
    "post": lambda *_: (),
    "point": _point_contacts,
    "coder": lambda *_: _CODER_CONTACTS,
    "crossing": lambda *_: ["lights off"],
    "loco": lambda *_: (),
    "traffic": lambda *_: (),
    "added": lambda layout, spec: [CUT_CONTACT] * (spec.beside in layout.taps),
}


def _station(site: StationSite) -> Iterator[Wire]:
    point = site.node
    for track, circuit in site.tracks.items():
        yield Wire(circuit.name, "clear", point, f"track {track} clear")
        yield Wire(TRAFFIC, f"{point} standing {track}", point, f"standing {track}")
        for lamp in (f"free {track}", *(f"call {side.outbound} {track}" for side in site.sides)):
            yield Wire(point, lamp, TRAFFIC, f"{point} {lamp}")
    for name, throat in site.throats.items():
        yield Wire(throat.circuit.name, "clear", point, f"{name} throat clear")
        for number, switch in throat.switches.items():
            for lie in ("normal", "reverse"):
                yield Wire(point, f"{name} throw {number} {lie}", switch, lie)
                yield Wire(switch, lie, point, f"{name} switch {number} {lie}")
                yield Wire(switch, lie, TRAFFIC, f"{switch} {lie}")  # the rails steer the train
    for side in site.sides:
        yield from (Wire(point, f"{side} disconnector {way}", site.disconnector(side), way) for way in ("on", "off"))
        yield Wire(site.disconnector(side), "off", point, f"{side} disconnector off")


def _stretch_end(layout: Layout, stretch: Stretch, end: Side) -> Iterator[Wire]:
    (site, throat), (neighbour, far) = layout.end_of(stretch, end), layout.end_of(stretch, end.opposite)
    point, name, side, coder = site.node, throat.name, throat.side, throat.coder
    for aspect in PROCEED_ASPECTS:  # station to entry signal
        yield Wire(point, f"{name} entry {aspect}", coder, f"entry {aspect}")
        yield Wire(coder, f"{side.inbound} {aspect}", point, f"{name} entry lit")
    yield from (Wire(coder, f"code {code}", point, f"{name} code {code}") for code in Code)
    yield from (Wire(site.disconnector(side), "off", each, f"{end} supply off") for each in stretch.coders[1:-1])

    # The direction circuit: its latching relay, the far station's consent, and each block's signal relay.
    if len(stretch.headings) > 1:
        yield Wire(point, f"{name} take", stretch.direction_circuit, side.outbound)
    yield Wire(stretch.direction_circuit, side.outbound, point, f"{name} outbound")
    yield Wire(neighbour.node, f"{far.name} consent", point, f"{name} consent")
    for k in range(len(stretch.blocks)):
        yield from _block_relay(
            stretch, k, point, f"{name} block {k + 1 if end is Side.LOW else len(stretch.blocks) - k} clear"
        )


def _block_relay(stretch: Stretch, k: int, sink: str, reading: str) -> Iterator[Wire]:
    """Its receiver is at one end or the other, by the direction."""
    yield Wire(stretch.coders[k], f"{Side.HIGH} clear", sink, reading)
    yield Wire(stretch.coders[k + 1], f"{Side.LOW} clear", sink, reading)


def _line_circuits(stretch: Stretch) -> Iterator[Wire]:
    """Steady carrier says only that a block is clear, so wires join each signal to the next."""
    for low, high in pairwise(stretch.coders):
        for source, side, sink in ((low, Side.HIGH, high), (high, Side.LOW, low)):
            yield from (Wire(source, f"{side} line {code}", sink, f"line {code}") for code in Code)
            yield Wire(source, f"{side} fed", sink, "behind fed")


def _crossing(layout: Layout, crossing: CrossingSite) -> Iterator[Wire]:
    node = crossing.node
    for number, (stretch, heading, blocks, exit_delay_s) in enumerate(crossing.approaches, 1):
        yield Wire(stretch.direction_circuit, heading.behind.outbound, node, f"approach {number} reversed")
        for k in blocks:
            yield from _block_relay(stretch, k, node, f"approach {number} block {k + 1} clear")
        if exit_delay_s is not None:
            site, throat = layout.end_of(stretch, heading.behind)
            yield Wire(site.node, f"{throat.name} consent", node, f"approach {number} no exit")
    yield Wire(node, "raise", crossing.barriers, "raise")
    yield from (Wire(crossing.barriers, state, node, f"barriers {state}") for state in ("up", "down"))
