"""What each order does to a station's state, or why it is refused."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from peregon.bus.events import Reason
from peregon.config.railway import objects
from peregon.config.railway.control_table import ControlTable, RouteRow, ThroatRow
from peregon.config.railway.objects import Object
from peregon.config.railway.orders import Order
from peregon.nodes.equipment.point.state import Inputs, Phase, StationState, ThroatState, TrackState

TURNED_OFF_BY = {
    "low disconnector on": {"low disconnector off"},
    "high disconnector on": {"high disconnector off"},
    "no odd departure": {"odd departure"},
    "no even departure": {"even departure"},
    "no seasonal control": {"seasonal control", "odd departure", "even departure"},
    "no auto routes": {"auto routes"},
    "no standby control": {"standby control"},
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
    if order.action == "cancel" and not is_local and (handed_over := _handed_over(station, order)):
        return station.with_controls(station.state.controls - handed_over)
    return _wrong_desk(station, order, is_local) or ACTIONS[order.action](station, order)


def _handed_over(station: Station, order: Order) -> frozenset[Object]:
    """The relays that give the switches of an order's side, or some of them, to the station's staff."""
    return frozenset(
        each for each in station.state.controls if each.startswith(f"{order.side} ") and each.endswith("local control")
    )


def _wrong_desk(station: Station, order: Order, is_local: bool) -> Reason | None:
    controls = station.state.controls
    if station.table.worked_locally or order.action in ("single", "key"):
        return None
    if objects.STANDBY_CONTROL in controls:
        return None if is_local else Reason.STANDBY_CONTROL
    if handed_over := _handed_over(station, order):
        is_whole = objects.local_control(order.side) in handed_over
        if order.action == "switch" and not is_whole:
            is_theirs = f"{order.name.rpartition(' ')[0]} local control" in handed_over
            return None if is_local == is_theirs else Reason.LOCAL_CONTROL if is_theirs else Reason.CENTRAL_CONTROL
        return None if is_local and is_whole and order.action in ("switches", "switch") else Reason.LOCAL_CONTROL
    if is_local != (objects.SEASONAL_CONTROL in controls):
        return Reason.CENTRAL_CONTROL if is_local else Reason.SEASONAL_CONTROL
    leaves = is_local and order.action in ("route", "call-on") and not order.route.entry
    return Reason.NO_DEPARTURE if leaves and objects.departure(order.heading) not in controls else None


def _conflicts(station: Station, needs: RouteRow) -> bool:
    is_called_onto = needs.route.entry and station.state.tracks[needs.route.track - 1].calling
    return bool(is_called_onto) or any(each.route in needs.conflicts for each in station.state.throats)


def _set_route(station: Station, order: Order) -> Obeyed | Reason:
    (table, _, inputs), route = station, order.route
    needs, (row, throat) = table.routes[route], station.throat_for(order)
    if not inputs.clear.issuperset(needs.clear):
        return Reason.TRACK_OCCUPIED
    if _conflicts(station, needs):
        return Reason.CONFLICT
    if row.circuit not in inputs.clear or throat.phase is Phase.ENTERED:
        return Reason.THROAT_OCCUPIED
    may_take_stretch = inputs.stretch_clear(row) and row.name in inputs.consent
    if not route.entry and row.name not in inputs.outbound and not may_take_stretch:
        return Reason.STRETCH_HELD
    if throat.phase is Phase.FREE:
        new = replace(throat, phase=Phase.SETTING, route=route, throwing_for=route.track, single=None)
    elif throat.phase in (Phase.CANCELLING, Phase.CALLING_ON, Phase.RELEASING):
        new = replace(throat, phase=Phase.LOCKED, approach_locked=False, was_clear=frozenset())
    elif throat.calling_on:
        new = replace(throat, calling_on=False)
    else:
        new = throat
    return station.with_throat(row, replace(new, wanted=True), restart=new is not throat)


def _throw_switches(station: Station, order: Order) -> Obeyed | Reason:
    row, throat = station.throat_for(order)
    if throat.route:
        return Reason.LOCKED_IN_A_ROUTE
    if row.circuit not in station.inputs.clear:
        return Reason.THROAT_OCCUPIED
    if order.lie:
        single = row.switches[row.tracks.index(order.track) + 1], order.lie
        return station.with_throat(row, replace(throat, throwing_for=None, single=single), restart=True)
    return station.with_throat(row, replace(throat, throwing_for=order.track, single=None), restart=True)


def _call_on(station: Station, order: Order) -> Obeyed | Reason:
    """It asks nothing of the track circuits. A train can be in a throat only while a route is locked there, so the
    switches of a free throat are thrown whatever its circuit shows."""
    (table, _, inputs), route, (row, throat) = station, order.route, station.throat_for(order)
    if _conflicts(station, table.routes[route]):
        return Reason.CONFLICT
    may_take_stretch = throat.route is None and inputs.stretch_clear(row) and row.name in inputs.standby_consent
    if not route.entry and row.name not in inputs.outbound and not may_take_stretch:
        return Reason.STRETCH_HELD
    if throat.phase is Phase.CALLING_ON or throat.calling_on:
        return Obeyed(station.state)
    if throat.phase in (Phase.FREE, Phase.SETTING):
        new = replace(throat, phase=Phase.SETTING, route=route, throwing_for=route.track, single=None, calling_on=True)
    else:
        new = replace(throat.for_a_new_train(), phase=Phase.CALLING_ON, approach_locked=False, was_clear=frozenset())
    return station.with_throat(row, replace(new, wanted=False), restart=True)


def _release(station: Station, order: Order) -> Obeyed | Reason:
    row, throat = station.throat_for(order)
    if throat.phase in (Phase.FREE, Phase.SETTING, Phase.RELEASING):
        return _cancel(station, order)
    new = replace(throat, phase=Phase.RELEASING, wanted=False, was_clear=station.inputs.clear & {row.circuit})
    return station.with_throat(row, new, restart=True)


def _reverse(station: Station, order: Order) -> Obeyed | Reason:
    """It asks nothing of the blocks: the dispatcher answers for their being empty."""
    row, throat = station.throat_for(order)
    if row.name in station.inputs.outbound:
        return Obeyed(station.state)
    if throat.route:
        return Reason.CONFLICT
    if row.name not in station.inputs.standby_consent:
        return Reason.STRETCH_HELD
    return station.with_throat(row, replace(throat, reversing=True), restart=True)


def _cancel(station: Station, order: Order) -> Obeyed | Reason:
    (table, state, inputs), (row, throat) = station, station.throat_for(order)
    if throat.route is None:
        return Reason.NO_ROUTE
    station = station._replace(state=replace(state, controls=state.controls - {objects.AUTO_ROUTES}))
    if throat.phase is Phase.ENTERED:
        return Reason.TRAIN_IN_ROUTE
    if throat.phase not in (Phase.LOCKED, Phase.CALLING_ON):
        return station.with_throat(row, throat.freed() if throat.phase is Phase.SETTING else throat, restart=False)
    needs = table.routes[throat.route]
    is_routed = any(each.route in needs.approach_routes for each in state.throats)
    locked = throat.has_opened and (is_routed or not inputs.clear.issuperset(needs.approach))
    new = replace(throat, phase=Phase.CANCELLING, wanted=False, was_clear=frozenset(), approach_locked=locked)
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
    "switch": _throw_switches,
    "cancel": _cancel,
    "call-on": _call_on,
    "release": _release,
    "reversal": _reverse,
    "call": _call_train,
    "cancel call": _withdraw_call,
    "single": _single,
    "key": _single,
}
