"""What each order does to a station's state, or why it is refused."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from peregon.bus.events import Reason
from peregon.config.railway import objects
from peregon.config.railway.control_table import ControlTable, ThroatRow
from peregon.config.railway.objects import Object
from peregon.config.railway.orders import Order
from peregon.nodes.equipment.point.state import Inputs, Phase, StationState, ThroatState, TrackState

TURNED_OFF_BY = {
    "low disconnector on": {"low disconnector off"},
    "high disconnector on": {"high disconnector off"},
    "no odd departure": {"odd departure"},
    "no even departure": {"even departure"},
    "no seasonal control": {"seasonal control", "odd departure", "even departure"},
    "indications on": {"indications off"},
}
"""Any other single order but a call picks up the latching relay of its own name."""


class Obeyed(NamedTuple):
    state: StationState
    restarts: str | None = None
    """The throat whose timers start again."""
    sounds: str | None = None
    """The place whose horn it sounds."""


class Station(NamedTuple):
    table: ControlTable
    state: StationState
    inputs: Inputs

    def throat_for(self, order: Order) -> tuple[ThroatRow, ThroatState]:
        assert order.side is not None
        row = self.table.throat(order.side, order.track or 1)
        return row, self.state.throats[list(self.table.throats).index(row.name)]

    def with_throat(self, row: ThroatRow, new: ThroatState, *, restart: bool) -> Obeyed:
        pairs = zip(self.table.throats, self.state.throats, strict=True)
        throats = tuple(new if name == row.name else old for name, old in pairs)
        return Obeyed(replace(self.state, throats=throats), row.name if restart else None)

    def with_track(self, number: int, new: TrackState) -> Obeyed:
        tracks = tuple(new if each == number else old for each, old in enumerate(self.state.tracks, 1))
        return Obeyed(replace(self.state, tracks=tracks))

    def with_controls(self, controls: frozenset[Object]) -> Obeyed:
        return Obeyed(replace(self.state, controls=controls))


def obey(station: Station, order: Order, is_local: bool) -> Obeyed | Reason:
    """`is_local` is for an order from the station's own desk."""
    controls, local_control = station.state.controls, objects.local_control(order.side)
    if order.action == "cancel" and local_control in controls and not is_local:
        return station.with_controls(controls - {local_control})
    return _wrong_desk(station, order, is_local) or ACTIONS[order.action](station, order)


def _wrong_desk(station: Station, order: Order, is_local: bool) -> Reason | None:
    controls = station.state.controls
    if station.table.worked_locally or order.action == "single":
        return None
    if objects.local_control(order.side) in controls:
        return None if is_local and order.action == "switches" else Reason.LOCAL_CONTROL
    if is_local != (objects.SEASONAL_CONTROL in controls):
        return Reason.CENTRAL_CONTROL if is_local else Reason.SEASONAL_CONTROL
    leaves = is_local and order.action == "route" and not order.route.entry
    return Reason.NO_DEPARTURE if leaves and objects.departure(order.heading) not in controls else None


def _set_route(station: Station, order: Order) -> Obeyed | Reason:
    (table, state, inputs), route = station, order.route
    needs, (row, throat) = table.routes[route], station.throat_for(order)
    if not inputs.clear.issuperset(needs.clear):
        return Reason.TRACK_OCCUPIED
    is_called_onto = route.entry and state.tracks[route.track - 1].calling
    if is_called_onto or any(each.route in needs.conflicts for each in state.throats):
        return Reason.CONFLICT
    if row.circuit not in inputs.clear or throat.phase is Phase.ENTERED:
        return Reason.THROAT_OCCUPIED
    may_take_stretch = inputs.stretch_clear(row) and row.name in inputs.consent
    if not route.entry and row.name not in inputs.outbound and not may_take_stretch:
        return Reason.STRETCH_HELD
    if throat.phase is Phase.FREE:
        new = replace(throat, phase=Phase.SETTING, route=route, throwing_for=route.track)
    elif throat.phase is Phase.CANCELLING:
        new = replace(throat, phase=Phase.LOCKED, approach_locked=False)
    else:
        new = throat
    return station.with_throat(row, replace(new, wanted=True), restart=new is not throat)


def _throw_switches(station: Station, order: Order) -> Obeyed | Reason:
    row, throat = station.throat_for(order)
    if throat.route:
        return Reason.LOCKED_IN_A_ROUTE
    if row.circuit not in station.inputs.clear:
        return Reason.THROAT_OCCUPIED
    return station.with_throat(row, replace(throat, throwing_for=order.track), restart=True)


def _cancel(station: Station, order: Order) -> Obeyed | Reason:
    (table, state, inputs), (row, throat) = station, station.throat_for(order)
    if throat.route is None:
        return Reason.NO_ROUTE
    if throat.phase is Phase.ENTERED:
        return Reason.TRAIN_IN_ROUTE
    if throat.phase is not Phase.LOCKED:
        return station.with_throat(row, throat.freed() if throat.phase is Phase.SETTING else throat, restart=False)
    needs = table.routes[throat.route]
    is_routed = any(each.route in needs.approach_routes for each in state.throats)
    locked = throat.has_opened and (is_routed or not inputs.clear.issuperset(needs.approach))
    new = replace(throat, phase=Phase.CANCELLING, wanted=False, approach_locked=locked)
    return station.with_throat(row, new, restart=True)


def _call_train(station: Station, order: Order) -> Obeyed | Reason:
    table, state, inputs = station
    track = state.tracks[order.track - 1]
    if table.tracks[order.track] not in inputs.clear or track.ready:
        return Reason.TRACK_OCCUPIED
    is_routed = any(each.route and each.route.track == order.track for each in state.throats)
    if is_routed or track.calling not in (None, order.heading):
        return Reason.CONFLICT
    return station.with_track(order.track, replace(track, calling=order.heading))


def _withdraw_call(station: Station, order: Order) -> Obeyed | Reason:
    track = station.state.tracks[order.track - 1]
    return station.with_track(order.track, replace(track, calling=None)) if track.calling else Reason.NO_CALL


def _single(station: Station, order: Order) -> Obeyed | Reason:
    """Neva's single orders say who controls the station, and work its disconnectors, horns and transmitter."""
    name, state = order.name, station.state
    if name.startswith("call "):
        return Obeyed(state, sounds=name.removeprefix("call "))
    if name in TURNED_OFF_BY:
        return station.with_controls(state.controls - TURNED_OFF_BY[name])
    if name.endswith("local control") and any(each.route and each.route.side is order.side for each in state.throats):
        return Reason.LOCKED_IN_A_ROUTE
    if name.endswith("departure") and objects.SEASONAL_CONTROL not in state.controls:
        return Reason.NOT_SEASONAL
    return station.with_controls(state.controls | {Object(name)})


ACTIONS: dict[str, Callable[[Station, Order], Obeyed | Reason]] = {
    "route": _set_route,
    "switches": _throw_switches,
    "cancel": _cancel,
    "call": _call_train,
    "cancel call": _withdraw_call,
    "single": _single,
}
