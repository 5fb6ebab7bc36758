"""The overlapping parts of a section that are searched, and what each lets vary. All come from the layout."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from itertools import combinations, permutations
from typing import NamedTuple

from peregon.bus.plan import Plan
from peregon.config.railway.orders import LOCAL, SEALED, Order, local_orders
from peregon.config.railway.places import Circuit, StationSite, ThroatSite
from peregon.config.railway.terms import Heading, Route, Side
from peregon.orchestration.analysis.prove.lengths import stoppings


class End(NamedTuple):
    """A throat that a view works, with the tracks that trains use and the blocks that they run on."""

    site: StationSite
    throat: ThroatSite
    tracks: tuple[int, ...]
    blocks: tuple[Circuit, ...]
    """Counted from the station."""
    routes: tuple[Route, ...]
    stopping_s: float
    stopping_m: float


class Command(NamedTuple):
    station: str
    order: str
    is_followed: bool = True
    """If not, the state that it leads to is judged, and what comes after that is left to another view."""


@dataclass(frozen=True)
class View:
    name: str
    ends: tuple[End, ...]
    commands: tuple[Command, ...]
    failures: tuple[str, ...]
    """The rows of `FAILURES` that apply."""
    trains: int = 2
    reverses: bool = False
    """The stretch's direction can change. If its far station is not in the view, that takes it whenever it may."""
    from_yard: bool = False
    """Trains come onto a track only when they are called. Otherwise they also come by throats outside the view."""
    is_sealed: bool = False
    """It has the sealed orders, of which a call-on may throw the switches of a throat that only shows occupied."""

    @property
    def sites(self) -> list[StationSite]:
        return list(dict.fromkeys(end.site for end in self.ends))


def distinct_views(plan: Plan) -> list[View]:
    """Of the views that differ only in the names of places, the first stands for all."""
    views: dict[object, View] = {}
    for kind in (_throat_views, _track_views, _stretch_views, _ladder_views, _desk_views, _sealed_views):
        for view in kind(plan):
            views.setdefault(_likeness(plan, view), view)
    return list(views.values())


def _end(plan: Plan, site: StationSite, throat: ThroatSite, tracks: tuple[int, ...], entry: bool | None = None) -> End:
    """`entry` keeps only the entries, or only the exits. The blocks are those too near the signal to stop from."""
    trains = stoppings(plan, site)
    time_s, distance_m = max(each.time_s for each in trains), max(each.distance_m for each in trains)
    blocks = throat.stretch.blocks[:: throat.side.outbound.sign]
    near = tuple(block for n, block in enumerate(blocks) if sum(each.length_m for each in blocks[:n]) < distance_m)
    routes = (each for each in plan.routes[site.name] if each.side is throat.side and each.track in tracks)
    kept = tuple(route for route in routes if entry in (None, route.entry))
    return End(site, throat, tracks, near[:1] if entry is False else near, kept, time_s, distance_m)


def _orders_at(plan: Plan, site: StationSite, throat: ThroatSite) -> Iterator[Order]:
    for order in plan.orders[site.name].values():
        is_plain = order.action not in ("single", "key", "prepare", *SEALED)
        if is_plain and (not order.side or site.throat(order.side, order.track or 1) is throat):
            yield order


def _sealed(plan: Plan, end: End, *actions: str) -> Iterator[Command]:
    """Each goes by the name of its first command. A call-on for another track is only tried."""
    for name, order in ((name, each.prepares) for name, each in plan.orders[end.site.name].items()):
        if order and order.side and order.action in actions and end.site.throat(order.side, order.track) is end.throat:
            yield Command(end.site.name, name, not order.heading or order.route in end.routes)


def _commands(plan: Plan, end: End, *, calls: bool = False, throws: bool = True) -> Iterator[Command]:
    """The throat's orders for the view's routes and tracks, and all those that name no track."""
    for order in _orders_at(plan, end.site, end.throat):
        if order.side is None and order.track:
            is_kept = calls and order.track in end.tracks
        elif order.side and order.heading and order.track:
            is_kept = order.route in end.routes
        else:
            is_kept = order.action == "cancel" or (throws and order.action == "switches" and order.track in end.tracks)
        if is_kept:
            yield Command(end.site.name, order.name)


def _throats(plan: Plan) -> Iterator[tuple[StationSite, ThroatSite]]:
    return ((site, throat) for site in plan.layout.stations for throat in site.throats.values())


def _throat_views(plan: Plan) -> Iterator[View]:
    for site, throat in _throats(plan):
        for track in throat.tracks:
            end = _end(plan, site, throat, (track,))
            followed = tuple(_commands(plan, end))
            others = (each.name for each in _orders_at(plan, site, throat) if each.side)
            tried = tuple(Command(site.name, name, False) for name in others if (site.name, name, True) not in followed)
            name = f"{site.name}, {throat.name} throat and track {track}"
            yield View(name, (end,), followed + tried, ("circuit", "beyond", "code", "detection"), reverses=True)


def _ladder_views(plan: Plan) -> Iterator[View]:
    for site, throat in _throats(plan):
        for tracks in combinations(throat.tracks, 2):
            end = _end(plan, site, throat, tracks)
            name = f"{site.name}, {throat.name} throat between tracks {tracks[0]} and {tracks[1]}"
            yield View(name, (end,), tuple(_commands(plan, end)), ("detection",), reverses=True)


def _track_views(plan: Plan) -> Iterator[View]:
    for site in plan.layout.stations:
        for track in site.tracks:
            throats = site.throats_of(track)
            name = f"{site.name}, track {track}"
            ends = tuple(_end(plan, site, throat, (track,), entry=True) for throat in throats)
            commands = tuple(
                dict.fromkeys(each for end in ends for each in _commands(plan, end, calls=True, throws=False))
            )
            yield View(f"{name} entered", ends, commands, ("circuit",), from_yard=True)
            for first, second in permutations(throats, 2):
                ends = _end(plan, site, first, (track,), entry=True), _end(plan, site, second, (track,), entry=False)
                if all(end.routes for end in ends):
                    commands = tuple(dict.fromkeys(each for end in ends for each in _commands(plan, end, throws=False)))
                    is_short = site.tracks[track].length_m < ends[1].stopping_m
                    failures = ("circuit",) if is_short else ("track",)
                    yield View(
                        f"{name} run through by {first.side.inbound} trains", ends, commands, failures, from_yard=True
                    )


def _sealed_views(plan: Plan) -> Iterator[View]:
    for site, throat in _throats(plan):
        for entry, word in ((True, "in"), (False, "out")):
            if (end := _end(plan, site, throat, throat.tracks[:1], entry)).routes:
                commands = *_commands(plan, end, throws=False), *_sealed(plan, end, "call-on", "release")
                yield View(
                    f"{site.name}, called {word} by the {throat.name} throat",
                    (end,),
                    commands,
                    ("circuit",),
                    is_sealed=True,
                )
        if throat.switches:
            end = _end(plan, site, throat, throat.tracks[:2])
            commands = Command(site.name, f"{throat.name} cancel"), *_sealed(plan, end, "call-on", "release")
            name = f"{site.name}, called on between the first two tracks of the {throat.name} throat"
            yield View(name, (end,), commands, ("throat", "detection"), trains=1, reverses=True, is_sealed=True)
    for view in (each for each in _stretch_views(plan) if len(each.ends[0].throat.stretch.headings) > 1):
        sealed = (each for end in view.ends for each in _sealed(plan, end, "call-on", "reversal") if each.is_followed)
        yield replace(
            view,
            name=f"{view.name} under sealed orders",
            commands=(*view.commands, *sealed),
            failures=("first block", "consent"),
            trains=1,
            is_sealed=True,
        )


def _stretch_views(plan: Plan) -> Iterator[View]:
    for stretch in plan.layout.stretches:
        ends = []
        for site, throat in (plan.layout.end_of(stretch, side) for side in Side):
            track = next((each for each in throat.tracks if each in plan.working_tracks[site.name]), throat.tracks[0])
            end = _end(plan, site, throat, (track,), entry=False)
            ends.append(end._replace(blocks=stretch.blocks[:: throat.side.outbound.sign]))
        commands = tuple(each for end in ends for each in _commands(plan, end, throws=False))
        yield View(f"the stretch {stretch.name}", tuple(ends), commands, ("block", "consent"), reverses=True)


def _desk_views(plan: Plan) -> Iterator[View]:
    for site, throat in _throats(plan):
        orders, end = plan.orders[site.name], _end(plan, site, throat, throat.tracks[:1])
        singles = [
            each for each in orders.values() if each.action in ("single", "key") and each.side in (None, throat.side)
        ]
        if singles:
            central = list(_commands(plan, end))
            local = [Command(site.name, LOCAL + each.order) for each in central if each.order in local_orders(orders)]
            others = (
                each for each in _orders_at(plan, site, throat) if each.side and each.track not in (0, *end.tracks)
            )
            local += [
                Command(site.name, LOCAL + each.name, False) for each in others if each.name in local_orders(orders)
            ]
            hand_over = [
                Command(
                    site.name,
                    LOCAL * (each.action == "key") + each.name,
                    each.name.endswith(("control", "departure")) and " switch " not in each.name,
                )
                for each in singles
            ]
            name = f"{site.name}, {throat.name} throat from either desk"
            yield View(name, (end,), (*central, *local, *hand_over), (), trains=1, reverses=True)


def _likeness(plan: Plan, view: View) -> object:
    """All that a view's search depends on, with each place named by its part in the station."""
    found: list[object] = [view.failures, view.trains, view.reverses, view.from_yard, view.is_sealed]
    for site in view.sites:
        parts: dict[str, object] = {circuit.name: number for number, circuit in site.tracks.items()}
        for name, throat in site.throats.items():
            parts |= {throat.circuit.name: ("throat", name), throat.stretch.name: ("stretch", name)}
            parts |= {switch: ("switch", name, number) for number, switch in throat.switches.items()}
            parts |= {block.name: ("block", name, n) for n, block in enumerate(throat.stretch.blocks)}
        table = plan.control_tables[site.name]
        found.append(
            tuple(_plain(getattr(table, each.name), parts) for each in fields(table) if each.name != "station")
        )
        found.append(tuple(each[1:] for each in view.commands if each.station == site.name))
        for end in (each for each in view.ends if each.site is site):
            outlast = tuple(time_s >= end.stopping_s for time_s in table.throats[end.throat.name].timers_s.values())
            found.append((end.throat.name, end.throat.tracks, end.throat.stretch.headings, tuple(site.main_tracks)))
            found.append((end.tracks, end.routes, len(end.blocks), len(too_near_the_exit(view, end)), outlast))
    return tuple(found)


def too_near_the_exit(view: View, end: End) -> list[Circuit]:
    """The circuits before a track from which a train could not stop at this end's exit signal."""
    left_m, found = end.stopping_m - end.site.tracks[end.tracks[0]].length_m, []
    for other in (each for each in view.ends if each.site is end.site and each is not end):
        for circuit in (other.throat.circuit, *other.blocks):
            if left_m > 0:
                found.append(circuit)
            left_m -= circuit.length_m
    return found


def directions(view: View, end: End) -> tuple[Heading, ...]:
    """Those that an end's stretch can have."""
    stretch = end.throat.stretch
    return stretch.headings if view.reverses else tuple(each.heading for each in end.routes) or stretch.headings[:1]


def _plain(value: object, parts: Mapping[str, object]) -> object:
    if isinstance(value, str):
        return parts.get(value, value)
    if isinstance(value, Mapping):
        return _plain(tuple(value.items()), parts)
    if isinstance(value, tuple | frozenset):
        return type(value)(_plain(each, parts) for each in value)
    if is_dataclass(value):
        return tuple(_plain(getattr(value, each.name), parts) for each in fields(value))
    return value
