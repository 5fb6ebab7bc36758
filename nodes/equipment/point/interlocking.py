"""A station's interlocking, as a pure function. It alone keeps the station safe, whatever orders reach it.

`step` takes the state, the inputs, the timers that have run out and any orders, and gives the next state. `drive` says
what that state works in the field. Neither has a clock: `relay_room.py` runs the timers, and reads and closes contacts.

A signal clears once for each order: if anything puts it back to red, it needs the order again. The locked route and
the passage relays latch, so after a loss of power the route is still locked, with its signal at red.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from msgspec.structs import replace

from peregon.bus.events import CallSounded, Event, OrderRefused, Reason, RouteLocked, RouteReleased
from peregon.config.railway import objects
from peregon.config.railway.control_table import ControlTable, ThroatRow, Timer
from peregon.config.railway.orders import Order
from peregon.config.railway.terms import Aspect, Lie, Route
from peregon.nodes.count_code.codes import ASPECT_FOR_CODE
from peregon.nodes.equipment.point.orders import Station, obey
from peregon.nodes.equipment.point.phases import Rule, Situation, advance, with_unseen_runs_through
from peregon.nodes.equipment.point.state import Expired, Inputs, Phase, StationState, ThroatState, TrackState


class Given(NamedTuple):
    order: Order
    is_local: bool = False


class Step(NamedTuple):
    state: StationState
    expired: Mapping[str, Expired]
    restarted: frozenset[str]
    """The throats whose timers start again, which `expired` already shows."""
    events: list[Event]


class Drive(NamedTuple):
    aspects: Mapping[Route, Aspect]
    """The signals that show proceed."""
    throws: list[tuple[str, Lie]]
    takes: list[str]
    """The throats that are reversing their stretch."""
    standby_takes: list[str]
    cranks: list[tuple[str, Lie]]
    call_ons: list[Route]


def at_rest(table: ControlTable) -> StationState:
    return StationState((ThroatState(),) * len(table.throats), (TrackState(),) * len(table.tracks))


def step(
    table: ControlTable,
    state: StationState,
    inputs: Inputs,
    expired: Mapping[str, Expired],
    orders: Iterable[Given] = (),
) -> Step:
    expired, restarted, events = dict(expired), set[str](), list[Event]()

    def restart(name: str) -> None:
        at_once = {timer for timer, time_s in table.throats[name].timers_s.items() if not time_s}
        expired[name] &= at_once | {Timer.REVERSAL}
        restarted.add(name)

    for order, is_local in orders:
        obeyed = obey(Station(table, state, inputs), order, is_local)
        if isinstance(obeyed, Reason):
            events.append(OrderRefused(table.station, order.name, obeyed))
            continue
        state = obeyed.state
        if obeyed.restarts:
            restart(obeyed.restarts)
        if obeyed.sounds:
            events.append(CallSounded(table.station, obeyed.sounds))

    throats, controls = [], state.controls
    for (name, row), before in zip(table.throats.items(), state.throats, strict=True):
        throat, route = _stop_machines(row, before, inputs, expired[name]), before.route
        if route:
            throat, rule = advance(Situation(table.routes[route], throat, inputs, expired[name]))
            if rule and rule.to not in (None, Phase.FREE):
                restart(name)
            if rule and (report := _report(table.station, before.phase, route, rule)):
                events.append(report)
            throat = _work_signal(table, throat, inputs, expired[name])
            calls_out = throat.phase is Phase.CALLING_ON and not route.entry
            if calls_out or throat.exit_aspect not in (Aspect.RED, before.exit_aspect):  # a permission is for one train
                controls -= {objects.departure(route.heading)}
        throats.append(throat)
    throats = with_unseen_runs_through(throats)
    entries = {throat.route.track: throat.route for throat in throats if throat.route and throat.route.entry}
    left = {n for new, old in zip(throats, state.throats, strict=True) for n in new.passages ^ old.passages}
    tracks = (  # a track circuit that has failed would never tell that the train from the yard has left
        _work_track(table, n, replace(track, ready=None) if n in left else track, inputs, entries.get(n))
        for n, track in enumerate(state.tracks, 1)
    )
    return Step(StationState(tuple(throats), tuple(tracks), controls), expired, frozenset(restarted), events)


def drive(table: ControlTable, state: StationState, inputs: Inputs, expired: Mapping[str, Expired]) -> Drive:
    open_routes = {throat.route: throat for throat in state.throats if throat.route and throat.signal_open}
    aspects = {}
    for route, throat in open_routes.items():
        needs = table.routes[route]
        aspects[route] = Aspect.GREEN if needs.green_with in open_routes else needs.aspect or throat.exit_aspect
    driven = Drive(aspects, [], [], [], [], [])
    for (name, row), throat in zip(table.throats.items(), state.throats, strict=True):
        if row.circuit in inputs.clear or throat.calling_on:
            driven.throws.extend(_to_throw(row, throat, inputs))
        if throat.calling_on and Timer.CRANK in expired[name]:
            driven.cranks.extend(_to_throw(row, throat, inputs))
        wants_stretch = throat.phase is Phase.SETTING and throat.route and not throat.route.entry
        may_take = wants_stretch and name not in inputs.outbound and Timer.REVERSAL in expired[name]
        if may_take and name in inputs.consent:
            driven.takes.append(name)
        if (throat.reversing or (may_take and throat.calling_on)) and name in inputs.standby_consent:
            driven.standby_takes.append(name)
        if throat.route and throat.phase is Phase.CALLING_ON:
            may_leave = throat.route.entry or (name in inputs.outbound and Timer.CROSSING in expired[name])
            if may_leave and not inputs.out_of_place(row, throat.route.track):
                driven.call_ons.append(throat.route)
    return driven


def is_set(throat: ThroatState, expired: Expired) -> bool:
    """The route is locked and unused, and its signal has nothing more to wait for."""
    return (
        throat.route is not None and throat.phase is Phase.LOCKED and (throat.route.entry or Timer.CROSSING in expired)
    )


def _to_throw(row: ThroatRow, throat: ThroatState, inputs: Inputs) -> list[tuple[str, Lie]]:
    if throat.throwing_for is not None:
        return inputs.out_of_place(row, throat.throwing_for)
    return [throat.single] if throat.single and throat.single not in inputs.detected else []


def _stop_machines(row: ThroatRow, throat: ThroatState, inputs: Inputs, expired: Expired) -> ThroatState:
    """Each stops when it has done its work, or has had its time. A call-on waits for the crank."""
    if throat.reversing and (
        row.name in inputs.outbound or row.name not in inputs.standby_consent or Timer.THROW in expired
    ):
        throat = replace(throat, reversing=False)
    if throat.throwing_for is None and throat.single is None:
        return throat
    if _to_throw(row, throat, inputs) and (throat.calling_on or Timer.THROW not in expired):
        return throat
    return replace(throat, throwing_for=None, single=None)


def _report(station: str, phase: Phase, route: Route, rule: Rule) -> Event | None:
    if rule.released_by:
        return RouteReleased(station, route.name, rule.released_by)
    if rule.refused_as:
        return OrderRefused(station, route.name, rule.refused_as)
    return RouteLocked(station, route.name) if phase is Phase.SETTING and rule.to else None


def _work_signal(table: ControlTable, throat: ThroatState, inputs: Inputs, expired: Expired) -> ThroatState:
    if throat.route is None:
        return throat
    needs = table.routes[throat.route]
    code = inputs.code_ahead(needs.throat)
    is_open = (
        throat.wanted
        and is_set(throat, expired)
        and inputs.detected.issuperset(needs.switches.items())
        and inputs.clear.issuperset((needs.throat.circuit, *needs.clear))
        and (throat.route.entry or code is not None)
    )
    if is_open and not throat.signal_open:  # it is for a new train, so what was known of the last one is dropped
        throat = replace(
            throat.for_a_new_train(), staff_saw=(needs.route.track in inputs.standing) != needs.route.entry
        )
    return replace(
        throat,
        wanted=throat.wanted and (is_open or not throat.signal_open),
        signal_open=is_open,
        has_opened=throat.has_opened or is_open,
        exit_aspect=ASPECT_FOR_CODE[code] if is_open and not needs.route.entry else Aspect.RED,
    )


def _work_track(table: ControlTable, number: int, track: TrackState, inputs: Inputs, entry: Route | None) -> TrackState:
    calling, ready = track.calling, track.ready
    if table.tracks[number] in inputs.clear:
        ready = (ready or calling) if number in inputs.standing else None  # it stays held for one that does not shunt
    elif calling and number in inputs.standing:  # from here on the track circuit protects the train
        calling, ready = None, calling
    facing = (entry.heading if entry else ready) if number in table.main_tracks else None
    return TrackState(calling, ready, facing or track.facing)
