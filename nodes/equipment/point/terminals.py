"""The interlocking's terminals: which contacts it reads as which inputs, and which it closes. Both are pure."""

from collections.abc import Callable, Iterator

from peregon.config.railway import contacts, objects
from peregon.config.railway.contacts import Contact
from peregon.config.railway.control_table import ControlTable
from peregon.config.railway.terms import Aspect, Code, Lie
from peregon.nodes.equipment.point.interlocking import Drive
from peregon.nodes.equipment.point.state import Inputs, Phase, StationState


def read_inputs(table: ControlTable, heard: frozenset[str]) -> Inputs:
    relays = {contacts.track_clear(number): circuit for number, circuit in table.tracks.items()}
    for name, row in table.throats.items():
        relays[contacts.throat_clear(name)] = row.circuit
        relays |= {contacts.block_clear(name, number): block for number, block in enumerate(row.blocks, 1)}
    switches = [(name, *switch) for name, row in table.throats.items() for switch in row.switches.items()]

    def throats_with(reading: Callable[[str], Contact]) -> frozenset[str]:
        return frozenset(name for name in table.throats if reading(name) in heard)

    return Inputs(
        clear=frozenset(circuit for relay, circuit in relays.items() if relay in heard),
        detected=frozenset(
            (each, lie) for name, n, each in switches for lie in Lie if contacts.detected(name, n, lie) in heard
        ),
        standing=frozenset(number for number in table.tracks if contacts.standing(number) in heard),
        outbound=throats_with(contacts.outbound),
        consent=throats_with(contacts.consent),
        standby_consent=throats_with(contacts.standby_consent),
        codes=frozenset(
            (name, code) for code in Code for name in table.throats if contacts.code_ahead(name, code) in heard
        ),
        entry_lit=throats_with(contacts.entry_lit),
        disconnected=frozenset(side for side in table.sides if contacts.disconnector(side, contacts.OFF) in heard),
    )


def closed_contacts(table: ControlTable, state: StationState, inputs: Inputs, driven: Drive) -> Iterator[Contact]:
    for (name, row), throat in zip(table.throats.items(), state.throats, strict=True):
        route = throat.route
        if route is None or route.entry:
            yield contacts.consent(name)
        if route and throat.phase is not Phase.SETTING:
            yield contacts.locked(route.name)
        if route and route.entry and route in driven.aspects:
            yield contacts.entry_control(name, driven.aspects[route])
        for number, switch in row.switches.items():
            yield from (contacts.throw(name, number, lie) for each, lie in driven.throws if each == switch)
            yield from (contacts.crank(name, number, lie) for each, lie in driven.cranks if each == switch)
    yield from map(contacts.take, driven.takes)
    yield from map(contacts.standby_take, driven.standby_takes)
    yield from (contacts.call_on(route.name) for route in driven.call_ons)
    yield from (
        contacts.lamp(route.name, driven.aspects.get(route, Aspect.RED)) for route in table.routes if not route.entry
    )
    for side in table.sides:
        yield contacts.disconnector(side, contacts.OFF if objects.disconnected(side) in state.controls else contacts.ON)
    entered = {throat.route.track for throat in state.throats if throat.route and throat.route.entry}
    for (number, circuit), track in zip(table.tracks.items(), state.tracks, strict=True):
        if track.calling and circuit in inputs.clear:
            yield contacts.call(track.calling, number)
        if number not in entered:
            yield contacts.free(number)
