"""A station's interlocking. It alone keeps the station safe, whatever orders reach it."""

from typing import Any

from peregon.bus.frames import Event
from peregon.config.plan import Plan
from peregon.config.railway import MAIN_TRACK, Aspect, Heading, Route, Side
from peregon.config.tables import Order
from peregon.nodes.count_code.codes import ASPECT_FOR_CODE
from peregon.nodes.point.throat import Phase, Throat


class Interlocking:
    def __init__(self, plan: Plan, name: str) -> None:
        self._site = site = plan.layout.station[name]
        self._orders = plan.orders[name]
        self._stretches = {side: plan.layout.stretch_beside(site, side) for side in site.throats}
        self.log: list[Event] = []
        self.throats = {
            side: Throat(site, side, len(stretch.blocks), plan.section.interlocking, self.log)
            for side, stretch in self._stretches.items()
        }
        self.inputs: frozenset[str] = frozenset()
        self._calling: dict[int, Heading] = {}
        """Tracks held for a train from the yard."""
        self._ready: dict[int, Heading] = {}
        """Tracks where such a train now stands."""
        self.main_heading: Heading | None = None
        """Which way the train on the main track faces, and so which end codes it."""
        self.exit_aspects: dict[Route, Aspect] = {}
        self._outbound: dict[Side, bool] = {}
        self.contacts: frozenset[str] = frozenset()
        self.objects: frozenset[str] = frozenset()
        """The indicated objects that are on."""

    def latched(self) -> list[Any]:
        throats = [throat.latched() for throat in self.throats.values()]
        return [throats, sorted(self._calling.items()), sorted(self._ready.items()), self.main_heading]

    def restore(self, now: int, latched: list[Any]) -> None:
        throats, calling, ready, main_heading = latched
        for throat, state in zip(self.throats.values(), throats, strict=True):
            throat.restore(now, state)
        self._calling = {track: Heading(heading) for track, heading in calling}
        self._ready = {track: Heading(heading) for track, heading in ready}
        self.main_heading = main_heading and Heading(main_heading)

    @property
    def waiting(self) -> bool:
        """Whether anything could change with time alone."""
        return any(throat.waiting for throat in self.throats.values())

    def step(self, now: int, inputs: frozenset[str], orders: list[str]) -> None:
        self.inputs = inputs
        for throat in self.throats.values():
            throat.now, throat.inputs = now, inputs
        for name in orders:
            if reason := self._obey(self._orders[name]):
                self.log.append({"event": "order_refused", "station": self._site.name, "order": name, "reason": reason})
        closed = set().union(*(throat.step() for throat in self.throats.values()))
        self.contacts = frozenset(closed | self._work_yard() | self._work_signals())
        self.objects = frozenset(self._objects())
        self._watch_directions()

    def track_clear(self, track: int) -> bool:
        return f"track {track} clear" in self.inputs

    def _routes_on(self, track: int) -> list[Route]:
        return [throat.route for throat in self.throats.values() if throat.route and throat.route.track == track]

    def _obey(self, order: Order) -> str | None:
        """Returns why the order is refused, or None."""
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
        throat = self.throats[order.side]
        if order.action == "switches":
            return throat.throw_for(track)
        if order.action == "cancel":
            track = throat.route.track if throat.route else MAIN_TRACK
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
            if track == MAIN_TRACK:
                self.main_heading = entries[0].heading if entries else self._ready.get(track, self.main_heading)
        return closed

    def _work_signals(self) -> set[str]:
        closed = set()
        for side, throat in self.throats.items():
            for track in self._site.tracks:
                route = Route(side.outbound, False, track)
                is_open = throat.signal_open and throat.route == route
                aspect = ASPECT_FOR_CODE[throat.code_ahead] if is_open else Aspect.RED
                if self.exit_aspects.get(route) is not aspect:
                    self.exit_aspects[route] = aspect
                    self.log.append({"event": "signal_aspect", "signal": route.name, "aspect": aspect.value})
                closed.add(f"{route.name} {aspect}")
        for side, throat in self.throats.items():
            if throat.signal_open and throat.route and throat.route.entry:
                closed.add(f"{side} entry {self._entry_aspect(throat.route)}")
        return closed

    def _entry_aspect(self, route: Route) -> Aspect:
        if route.track != MAIN_TRACK:
            return Aspect.TWO_YELLOW
        beyond = self.exit_aspects.get(Route(route.heading, False, MAIN_TRACK), Aspect.RED)
        return Aspect.YELLOW if beyond is Aspect.RED else Aspect.GREEN

    def _objects(self) -> list[str]:
        on = [f"track {track} occupied" for track in self._site.tracks if not self.track_clear(track)]
        on += [f"track {track} calling" for track in self._calling]
        on += [f"{heading.ahead} ready {track}" for track, heading in self._ready.items()]
        for side, throat in self.throats.items():
            route = throat.route
            states = {
                "throat occupied": not throat.has("throat clear"),
                "route setting": route is not None and throat.phase is not Phase.LOCKED,
                "route is exit": route is not None and not route.entry,
                "entry open": throat.has("entry lit"),
                "exit open": throat.signal_open and route is not None and not route.entry,
                "outbound": throat.has("outbound"),
                "stretch clear": throat.stretch_clear,
                **{
                    f"block {n} occupied": throat.block_occupied(n)
                    for n in range(1, len(self._stretches[side].blocks) + 1)
                },
                f"route {route.track if route else 0}": route is not None,
            }
            on += [f"{side} {name}" for name, is_on in states.items() if is_on]
            on += [f"{side} passage {track}" for track in throat.passages]
            on += [name for name in self.inputs if name.startswith(f"{side} switch ")]
        return on

    def _watch_directions(self) -> None:
        for side, throat in self.throats.items():
            outbound = throat.has("outbound")
            if outbound and self._outbound.get(side) is False:
                stretch, direction = self._stretches[side].name, side.outbound.value
                self.log.append({"event": "direction_changed", "stretch": stretch, "direction": direction})
            self._outbound[side] = outbound
