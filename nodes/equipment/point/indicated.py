"""Which of a station's indicated objects are on."""

from collections.abc import Iterator, Mapping

from peregon.config.railway import objects
from peregon.config.railway.control_table import ControlTable
from peregon.config.railway.objects import Object, ThroatObject
from peregon.config.railway.terms import Aspect, Lie, Route
from peregon.nodes.equipment.point.interlocking import Drive, is_set
from peregon.nodes.equipment.point.state import Expired, Inputs, Phase, StationState, ThroatState


def indicated(
    table: ControlTable, state: StationState, inputs: Inputs, expired: Mapping[str, Expired], driven: Drive
) -> Iterator[Object]:
    for (number, circuit), track in zip(table.tracks.items(), state.tracks, strict=True):
        if circuit not in inputs.clear:
            yield objects.occupied(number)
        if track.calling:
            yield objects.calling(number)
        if track.ready:
            yield objects.at(table.throat(track.ready.ahead, number).name, objects.ready(number))
    yield from state.controls - {objects.disconnected(side) for side in table.sides if side not in inputs.disconnected}
    for (name, row), throat in zip(table.throats.items(), state.throats, strict=True):
        route = throat.route
        states = {
            objects.THROAT_OCCUPIED: row.circuit not in inputs.clear,
            objects.SETTING: route and not is_set(throat, expired[name]),
            objects.IS_EXIT: route and not route.entry,
            objects.route(route.track if route else 0): route,
            objects.ENTRY_OPEN: name in inputs.entry_lit,
            objects.EXIT_OPEN: throat.exit_aspect is not Aspect.RED,
            objects.OUTBOUND: name in inputs.outbound,
            objects.STRETCH_CLEAR: inputs.stretch_clear(row),
            objects.STRETCH_OCCUPIED: not inputs.stretch_clear(row),
            objects.CALL_ON: route in driven.call_ons,
            **(_route_details(route, throat) if route else {}),
            **{objects.block_occupied(n): block not in inputs.clear for n, block in enumerate(row.blocks, 1)},
            **{objects.passage(track): True for track in throat.passages},
            **{
                objects.switch(n, lie): (each, lie) in inputs.detected
                for n, each in row.switches.items()
                for lie in Lie
            },
        }
        yield from (objects.at(name, each) for each, is_on in states.items() if is_on)


def _route_details(route: Route, throat: ThroatState) -> dict[ThroatObject, bool]:
    kind, is_locked = "entry" if route.entry else "exit", throat.phase is not Phase.SETTING
    found = (each for word in (kind, "route") for each in (objects.is_set(word, route.track), objects.locked(word)))
    return {objects.received(kind, route.track): True} | dict.fromkeys(found, is_locked)
