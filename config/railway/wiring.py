"""Where the nodes' ports meet the media, and every on/off wire between them.

Each wire stands for real wiring, within a site or along a stretch. `contacts.py` has the contacts' names.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from peregon.config.railway import contacts
from peregon.config.railway.contacts import AnyContact, Contact
from peregon.config.railway.crossings import CrossingSite
from peregon.config.railway.layout import TRAFFIC, Layout, loco_of
from peregon.config.railway.places import Circuit, StationSite, Stretch
from peregon.config.railway.terms import (
    CAB_ASPECTS,
    PROCEED_ASPECTS,
    WAYSIDE_ASPECTS,
    Aspect,
    Code,
    Coding,
    Lie,
    Side,
)
from peregon.config.schema.model import Section

LINE_PORT = "line"
RETURN_PORT = "return"
"""The second pair of a four-wire line, which carries the indications."""
COILS_PORT = "coils"
INDUCTOR_PORT = "inductor"
_CAB_SHOWS: tuple[AnyContact, ...] = (*CAB_ASPECTS, contacts.WHISTLE, contacts.VALVE)
_DRIVER_WORKS = (
    *(contacts.ON, contacts.HANDLE, contacts.KEY, contacts.WHITE, contacts.MOVING),
    *(contacts.over(Aspect.RED), contacts.over(Aspect.RED_YELLOW)),
)


@dataclass(frozen=True)
class NodeSpec:
    name: str
    kind: str
    period_ticks: int
    hears: dict[str, int]
    """Ports, with their sample rates."""
    sends: dict[str, int]
    readings: type = dict
    """What its readings must fit."""
    places_trains: bool = False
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
    contact: AnyContact
    sink: str
    reading: AnyContact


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
            yield Wire(signal.node, contacts.lamp(signal.head, aspect), TRAFFIC, contacts.at(signal.name, aspect))
        if signal.station:  # the station feeds a call-on lamp itself, so that it can stand in for a dead signal
            lamp = contacts.call_on(signal.name)
            yield from (Wire(signal.station.node, contacts.call_on(each.name), TRAFFIC, lamp) for each in signal.routes)
    for train in section.trains:  # cab to driver
        loco = loco_of(train.number)
        yield from (Wire(loco, name, TRAFFIC, contacts.at(loco, name)) for name in _CAB_SHOWS)
        yield from (Wire(TRAFFIC, contacts.at(loco, name), loco, name) for name in _DRIVER_WORKS)


def _station(site: StationSite) -> Iterator[Wire]:
    point = site.node
    for track, circuit in site.tracks.items():
        yield Wire(circuit.name, contacts.CLEAR, point, contacts.track_clear(track))
        yield Wire(TRAFFIC, contacts.at(point, contacts.standing(track)), point, contacts.standing(track))
        for lamp in (contacts.free(track), *(contacts.call(side.outbound, track) for side in site.sides)):
            yield Wire(point, lamp, TRAFFIC, contacts.at(point, lamp))
    for name, throat in site.throats.items():
        yield Wire(throat.circuit.name, contacts.CLEAR, point, contacts.throat_clear(name))
        for number, switch in throat.switches.items():
            for lie in Lie:
                yield Wire(point, contacts.throw(name, number, lie), switch, lie)
                yield Wire(point, contacts.crank(name, number, lie), switch, contacts.cranked(lie))
                yield Wire(switch, lie, point, contacts.detected(name, number, lie))
                yield Wire(switch, lie, TRAFFIC, contacts.at(switch, lie))  # the rails steer the train
    for side in site.sides:
        for way in (contacts.ON, contacts.OFF):
            yield Wire(point, contacts.disconnector(side, way), site.disconnector(side), way)
        yield Wire(site.disconnector(side), contacts.OFF, point, contacts.disconnector(side, contacts.OFF))


def _stretch_end(layout: Layout, stretch: Stretch, end: Side) -> Iterator[Wire]:
    (site, throat), (neighbour, far) = layout.end_of(stretch, end), layout.end_of(stretch, end.opposite)
    point, name, side, coder = site.node, throat.name, throat.side, throat.coder
    for aspect in PROCEED_ASPECTS:  # station to entry signal
        yield Wire(point, contacts.entry_control(name, aspect), coder, contacts.entry(aspect))
        yield Wire(coder, contacts.lamp(side.inbound, aspect), point, contacts.entry_lit(name))
    yield from (Wire(coder, contacts.code(code), point, contacts.code_ahead(name, code)) for code in Code)
    for each in stretch.coders[1:-1]:
        yield Wire(site.disconnector(side), contacts.OFF, each, contacts.supply_off(end))

    # The direction circuit: its latching relay, the far station's consent, and each block's signal relay.
    yield from direction_wires(layout, stretch, end)
    if len(stretch.headings) > 1:
        yield Wire(point, contacts.standby_take(name), stretch.direction_circuit, side.outbound)
        yield Wire(neighbour.node, contacts.consent(far.name), point, contacts.standby_consent(name))
    yield Wire(stretch.direction_circuit, side.outbound, point, contacts.outbound(name))
    for k in range(len(stretch.blocks)):
        number = k + 1 if end is Side.LOW else len(stretch.blocks) - k
        yield from _block_relay(stretch, k, point, contacts.block_clear(name, number))


def direction_wires(layout: Layout, stretch: Stretch, end: Side) -> Iterator[Wire]:
    """Those by which the station at one end usually takes a stretch. A standby pair serves the sealed orders."""
    (site, throat), (neighbour, far) = layout.end_of(stretch, end), layout.end_of(stretch, end.opposite)
    if len(stretch.headings) > 1:
        yield Wire(site.node, contacts.take(throat.name), stretch.direction_circuit, throat.side.outbound)
    yield Wire(neighbour.node, contacts.consent(far.name), site.node, contacts.consent(throat.name))


def _block_relay(stretch: Stretch, k: int, sink: str, reading: Contact) -> Iterator[Wire]:
    """Its receiver is at one end or the other, by the direction."""
    yield Wire(stretch.coders[k], contacts.side_clear(Side.HIGH), sink, reading)
    yield Wire(stretch.coders[k + 1], contacts.side_clear(Side.LOW), sink, reading)


def _line_circuits(stretch: Stretch) -> Iterator[Wire]:
    """Steady carrier says only that a block is clear, so wires join each signal to the next."""
    for low, high in pairwise(stretch.coders):
        for source, side, sink in ((low, Side.HIGH, high), (high, Side.LOW, low)):
            yield from (Wire(source, contacts.side_line(side, code), sink, contacts.line(code)) for code in Code)
            yield Wire(source, contacts.side_fed(side), sink, contacts.BEHIND_FED)


def _crossing(layout: Layout, crossing: CrossingSite) -> Iterator[Wire]:
    node = crossing.node
    for number, (stretch, heading, blocks, exit_delay_s) in enumerate(crossing.approaches, 1):
        yield Wire(stretch.direction_circuit, heading.behind.outbound, node, contacts.approach(number, "reversed"))
        for k in blocks:
            yield from _block_relay(stretch, k, node, contacts.approach_clear(number, k + 1))
        if exit_delay_s is not None:
            site, throat = layout.end_of(stretch, heading.behind)
            yield Wire(site.node, contacts.consent(throat.name), node, contacts.approach(number, "no exit"))
    yield Wire(node, contacts.RAISE, crossing.barriers, contacts.RAISE)
    yield from (
        Wire(crossing.barriers, state, node, contacts.barriers(state)) for state in (contacts.UP, contacts.DOWN)
    )
