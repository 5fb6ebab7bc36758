"""A station's interlocking. It alone keeps the station safe, whatever orders reach it."""

from typing import Any

from peregon.bus.frames import Event
from peregon.config.plan import Plan
from peregon.config.railway.places import ThroatSite
from peregon.config.railway.tables import Order
from peregon.config.railway.terms import Aspect, Heading, Route, Side
from peregon.nodes.count_code.codes import ASPECT_FOR_CODE
from peregon.nodes.point.controls import Controls
from peregon.nodes.point.throat import Throat


class Interlocking:
    def __init__(self, plan: Plan, name: str) -> None:
        self._site = site = plan.layout.station[name]
        self._orders = plan.orders[name]
        self.log: list[Event] = []
        self.controls = Controls(name, plan.section.worked_locally, self.log)
        self.throats = {
            each.name: Throat(name, each, plan.section.interlocking, _exit_delay_s(plan, each), self.log)
            for each in site.throats.values()
        }
        self._exits = [(route, self._throat(route.side, route.track)) for route in site.routes if not route.entry]
        self.inputs: frozenset[str] = frozenset()
        self._calling: dict[int, Heading] = {}
        """Tracks held for a train from the yard."""
        self._ready: dict[int, Heading] = {}
        """Tracks where such a train now stands."""
        self.main_headings: dict[int, Heading] = {}
        """Which way the train on each main track faces, and so which end codes it."""
        self.exit_aspects: dict[Route, Aspect] = {}
        self._outbound: dict[str, bool] = {}
        self.contacts: frozenset[str] = frozenset()
        self.objects: frozenset[str] = frozenset()
        """The indicated objects that are on."""

    def latched(self) -> list[Any]:
        throats = [throat.latched() for throat in self.throats.values()]
        tracks = [sorted(each.items()) for each in (self._calling, self._ready, self.main_headings)]
        return [throats, tracks, sorted(self.controls.on)]

    def restore(self, now: int, latched: list[Any]) -> None:
        throats, tracks, controls = latched
        for throat, state in zip(self.throats.values(), throats, strict=True):
            throat.restore(now, state)
        self._calling, self._ready, self.main_headings = ({n: Heading(way) for n, way in each} for each in tracks)
        self.controls.on = set(controls)

    @property
    def waiting(self) -> bool:
        """Whether anything could change with time alone."""
        return any(throat.waiting for throat in self.throats.values())

    def step(self, now: int, inputs: frozenset[str], orders: list[str], local_orders: list[str]) -> None:
        self.inputs = inputs
        for throat in self.throats.values():
            throat.now, throat.inputs = now, inputs
        for name, is_local in [(name, False) for name in orders] + [(name, True) for name in local_orders]:
            if reason := self._admit(self._orders[name], is_local):
                self.log.append({"event": "order_refused", "station": self._site.name, "order": name, "reason": reason})
        closed = set().union(*(throat.step() for throat in self.throats.values()))
        self.contacts = frozenset(
            closed | self.controls.contacts(self._site.sides) | self._work_yard() | self._work_signals()
        )
        self.objects = frozenset(self._objects())
        self._watch_directions()

    def track_clear(self, track: int) -> bool:
        return f"track {track} clear" in self.inputs

    def _routes_on(self, track: int) -> list[Route]:
        return [throat.route for throat in self.throats.values() if throat.route and throat.route.track == track]

    def _throat(self, side: Side, track: int) -> Throat:
        return next(each for each in self.throats.values() if each.site.side is side and track in each.site.tracks)

    def _admit(self, order: Order, is_local: bool) -> str | None:
        """Returns why the order is refused, or None."""
        controls = self.controls
        if order.action == "single":
            return controls.obey(
                order, any(each.route for each in self.throats.values() if each.site.side is order.side)
            )
        if order.action == "cancel" and controls.is_local(order.side) and not is_local:
            controls.on.remove(f"{order.side} local control")
            return None
        return controls.refusal(order, is_local) or self._obey(order)

    def _obey(self, order: Order) -> str | None:
        track = order.track
        if order.action == "cancel call":
            return None if self._calling.pop(track, None) else "no train is called"
        if order.side is None:
            assert order.heading is not None
            if not self.track_clear(track) or track in self._ready:
                return "the track is occupied"
            if self._routes_on(track) or self._calling.get(track, order.heading) is not order.heading:
                return "a conflicting route is set"
            self._calling[track] = order.heading
            return None
        throat = self._throat(order.side, track or 1)
        if order.action == "switches":
            return throat.throw_for(track)
        if order.action == "cancel":
            track = throat.route.track if throat.route else throat.site.tracks[0]
            return throat.cancel(not self.track_clear(track) or any(route.entry for route in self._routes_on(track)))
        route = order.route
        if route.entry and not self.track_clear(track):
            return "the track is occupied"
        if route.entry and (track in self._calling or any(r.entry and r != route for r in self._routes_on(track))):
            return "a conflicting route is set"
        return throat.set_route(route)

    def _work_yard(self) -> set[str]:
        closed = set()
        for track in self._site.tracks:
            if track in self._calling and f"standing {track}" in self.inputs:
                self._ready[track] = self._calling.pop(track)
            elif self.track_clear(track) and f"standing {track}" not in self.inputs:
                self._ready.pop(track, None)
            entries = [route for route in self._routes_on(track) if route.entry]
            if track in self._calling and self.track_clear(track):
                closed.add(f"call {self._calling[track]} {track}")
            if not entries:
                closed.add(f"free {track}")
            if track in self._site.main_tracks and (
                heading := entries[0].heading if entries else self._ready.get(track)
            ):
                self.main_headings[track] = heading
        return closed

    def _work_signals(self) -> set[str]:
        closed = set()
        for route, throat in self._exits:
            is_open = throat.signal_open and throat.route == route
            aspect = ASPECT_FOR_CODE[throat.code_ahead] if is_open else Aspect.RED
            if self.exit_aspects.get(route) is not aspect:
                self.exit_aspects[route] = aspect
                self.log.append({"event": "signal_aspect", "signal": route.name, "aspect": aspect.value})
                if is_open:  # a permission is for one train
                    self.controls.on.discard(f"{route.heading} departure")
            closed.add(f"{route.name} {aspect}")
        for name, throat in self.throats.items():
            if throat.signal_open and throat.route and throat.route.entry:
                closed.add(f"{name} entry {self._entry_aspect(throat.route)}")
        return closed

    def _entry_aspect(self, route: Route) -> Aspect:
        if route.track not in self._site.main_tracks:
            return Aspect.TWO_YELLOW
        beyond = self.exit_aspects.get(Route(route.heading, False, route.track), Aspect.RED)
        return Aspect.YELLOW if beyond is Aspect.RED else Aspect.GREEN

    def _objects(self) -> list[str]:
        on = [f"track {track} occupied" for track in self._site.tracks if not self.track_clear(track)]
        on += [f"track {track} calling" for track in self._calling]
        on += [f"{self._throat(heading.ahead, n).site.name} ready {n}" for n, heading in self._ready.items()]
        on += [name for name in self.controls.on if "disconnector" not in name or name in self.inputs]
        for name, throat in self.throats.items():
            route = throat.route
            states = {
                "throat occupied": not throat.has("throat clear"),
                "route setting": route is not None and not throat.is_set,
                "route is exit": route is not None and not route.entry,
                "entry open": throat.has("entry lit"),
                "exit open": throat.signal_open and route is not None and not route.entry,
                "outbound": throat.has("outbound"),
                "stretch clear": throat.stretch_clear,
                **{
                    f"block {n} occupied": throat.block_occupied(n)
                    for n in range(1, len(throat.site.stretch.blocks) + 1)
                },
                f"route {route.track if route else 0}": route is not None,
            }
            on += [f"{name} {state}" for state, is_on in states.items() if is_on]
            on += [f"{name} passage {track}" for track in throat.passages]
            on += [each for each in self.inputs if each.startswith(f"{name} switch ")]
        return on

    def _watch_directions(self) -> None:
        for name, throat in self.throats.items():
            outbound = throat.has("outbound")
            if outbound and self._outbound.get(name) is False:
                stretch, direction = throat.site.stretch.name, throat.site.side.outbound.value
                self.log.append({"event": "direction_changed", "stretch": stretch, "direction": direction})
            self._outbound[name] = outbound


def _exit_delay_s(plan: Plan, throat: ThroatSite) -> float:
    approaches = (approach for crossing in plan.layout.crossings for approach in crossing.approaches)
    leaving = (each for each in approaches if (each.stretch, each.heading) == (throat.stretch, throat.side.outbound))
    return max((each.exit_delay_s or 0.0 for each in leaving), default=0.0)
