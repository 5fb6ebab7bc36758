"""Which nodes exist, where their ports meet the media, and every on/off wire between them.

This is the whole of what equipment can learn other than from samples. Each wire stands for real local wiring.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from peregon.config.layout import POST, TRAFFIC, Circuit, Layout, StationSite, Stretch, loco_of
from peregon.config.model import Section
from peregon.config.railway import CAB_ASPECTS, MAIN_TRACK, PROCEED_ASPECTS, WAYSIDE_ASPECTS, Code, Side
from peregon.config.systems.code_plan import CodePlan
from peregon.config.units import LINE_FRAME_TICKS, LINE_RATE_HZ, TRACK_FRAME_TICKS, TRACK_RATE_HZ

LINE_PORT = "line"
RETURN_PORT = "return"
"""The second pair of a four-wire line, which carries the indications."""
COILS_PORT = "coils"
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


def coding_port(part: Side | None, fed_from: Side) -> str:
    """A line point's port that codes a throat, or (None) the main track, from one end."""
    return f"{part or 'main'} from {fed_from}"


def rail_ports(layout: Layout) -> Iterator[RailPort]:
    for stretch in layout.stretches:
        for k, block in enumerate(stretch.blocks):
            yield RailPort(stretch.coders[k], Side.HIGH.value, block, Side.LOW, True)
            yield RailPort(stretch.coders[k + 1], Side.LOW.value, block, Side.HIGH, True)
    for site in layout.stations:
        for part, circuit in (*site.throats.items(), (None, site.tracks[MAIN_TRACK])):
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
    names = layout.targets
    specs = [
        NodeSpec(POST, "post", LINE_FRAME_TICKS, indications | loops[POST], commands | loops[POST]),
        *(
            NodeSpec(name, "point", LINE_FRAME_TICKS, commands | loops[name], indications | loops[name] | rails[name])
            for name in names["point"]
        ),
        *(NodeSpec(name, "coder", TRACK_FRAME_TICKS, rails[name], rails[name]) for name in names["coder"]),
        *(NodeSpec(name, "loco", TRACK_FRAME_TICKS, {COILS_PORT: TRACK_RATE_HZ}, {}) for name in names["loco"]),
        NodeSpec(TRAFFIC, "traffic", TRACK_FRAME_TICKS, {}, {}),
    ]
    named = {spec.name: spec for spec in specs}
    added = [(entry.name, entry.beside) for entry in section.nodes if entry.beside]
    return named | {name: replace(named[beside], name=name, kind="added", beside=beside) for name, beside in added}


def wires(section: Section, layout: Layout) -> Iterator[Wire]:
    for site in layout.stations:
        yield from _station(site)
    for stretch in layout.stretches:
        for end, site in zip(Side, layout.stations[stretch.index : stretch.index + 2], strict=True):
            yield from _stretch_end(stretch, end, site, layout.stations[site.index + end.inbound.sign])
        for coder in stretch.coders:
            yield from (Wire(stretch.direction_circuit, side.inbound, coder, side.inbound) for side in Side)
    for signal in layout.signals:  # what drivers can see
        for aspect in WAYSIDE_ASPECTS:
            yield Wire(signal.node, f"{signal.head} {aspect}", TRAFFIC, f"{signal.name} {aspect}")
    for train in section.trains:  # cab to driver
        loco = loco_of(train.number)
        yield from (Wire(loco, name, TRAFFIC, f"{loco} {name}") for name in (*CAB_ASPECTS, "whistle", "valve"))
        yield from (Wire(TRAFFIC, f"{loco} {name}", loco, name) for name in ("on", "handle", "key"))


def _station(site: StationSite) -> Iterator[Wire]:
    point = site.node
    for track, circuit in site.tracks.items():
        yield Wire(circuit.name, "clear", point, f"track {track} clear")
        yield Wire(TRAFFIC, f"{point} standing {track}", point, f"standing {track}")
        for lamp in (f"free {track}", *(f"call {side.outbound} {track}" for side in site.throats)):
            yield Wire(point, lamp, TRAFFIC, f"{point} {lamp}")
    for side, throat in site.throats.items():
        yield Wire(throat.name, "clear", point, f"{side} throat clear")
        for number, switch in site.switches(side).items():
            for lie in ("normal", "reverse"):
                yield Wire(point, f"{side} throw {number} {lie}", switch, lie)
                yield Wire(switch, lie, point, f"{side} switch {number} {lie}")
                yield Wire(switch, lie, TRAFFIC, f"{switch} {lie}")  # the rails steer the train


def _stretch_end(stretch: Stretch, end: Side, site: StationSite, neighbour: StationSite) -> Iterator[Wire]:
    point, side, coder = site.node, end.opposite, stretch.coder_at(end)
    for aspect in PROCEED_ASPECTS:  # station to entry signal
        yield Wire(point, f"{side} entry {aspect}", coder, f"entry {aspect}")
        yield Wire(coder, f"{side.inbound} {aspect}", point, f"{side} entry lit")
    yield from (Wire(coder, f"code {code}", point, f"{side} code {code}") for code in Code)

    # The direction circuit: its latching relay, the far station's consent, and each block's signal relay.
    yield Wire(point, f"{side} take", stretch.direction_circuit, side.outbound)
    yield Wire(stretch.direction_circuit, side.outbound, point, f"{side} outbound")
    yield Wire(neighbour.node, f"{end} consent", point, f"{side} consent")
    for k in range(len(stretch.blocks)):
        reading = f"{side} block {k + 1 if end is Side.LOW else len(stretch.blocks) - k} clear"
        yield Wire(stretch.coders[k], f"{Side.HIGH} clear", point, reading)
        yield Wire(stretch.coders[k + 1], f"{Side.LOW} clear", point, reading)
