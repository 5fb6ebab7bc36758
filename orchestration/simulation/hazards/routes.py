"""Rules on the locking of routes, switches and directions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations, product

from peregon.config.railway import contacts
from peregon.config.railway.places import StationSite, Stretch, ThroatSite
from peregon.config.railway.terms import PROCEED_ASPECTS, Heading, Route, Side
from peregon.orchestration.simulation.hazards.rule import Conditions, Finding, Rule, at_once
from peregon.orchestration.simulation.hazards.truth import FRAME_S, Truth, throat_of


class SwitchInRoute(Rule):
    """A switch moves in a locked route, in a throat that shows occupied, or before a train that can no longer stop."""

    name = "switch_in_route"

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        throats = ((site, throat) for site in self.layout.stations for throat in site.throats.values())
        self._places = {switch: (site, throat) for site, throat in throats for switch in throat.switches.values()}
        self._called_on: set[ThroatSite] = set()
        """A call-on may throw the switches of a free throat whose circuit has failed."""

    def conditions(self) -> Conditions:
        truth = self.truth
        present: Conditions = {}
        if self._called_on:
            self._called_on -= {throat_of(site, route) for site, routes in truth.locked.items() for route in routes}
        if truth.sealed:
            self._called_on |= {
                throat_of(site, order.route) for site, order in truth.sealed if order.action == "call-on"
            }
        for switch in truth.bus.trackside.moving:
            site, throat = self._places[switch]
            why, limit_s = self._why_held(site, throat), 0.0
            if why is None and not truth.shows_clear(throat.circuit.name) and throat not in self._called_on:
                why, limit_s = "in a throat that shows occupied", self.section.monitor.wired_release_s
            if why:
                present[switch] = limit_s, Finding(site.node, f"{switch} moved {why}")
        for station, name, is_received in truth.orders:
            order = truth.bus.plan.orders.get(station, {}).get(name)
            if is_received and order and order.side and order.action in ("switches", "switch"):
                asked = (site := self.layout.station[station]).throat(order.side, order.track)
                self.arose += bool(asked and (self._why_held(site, asked) or not truth.shows_clear(asked.circuit.name)))
        return present

    def _why_held(self, site: StationSite, throat: ThroatSite) -> str | None:
        if train := self.truth.bearing_down_on(throat):
            return f"before train {train.number}, which could no longer stop"
        if route := next((each for each in self.truth.locked[site] if throat_of(site, each) is throat), None):
            return f"while {route.name} was locked"
        return next((f"while {each.name} was clear" for each in self.truth.showing if each.throat is throat), None)


@dataclass
class _Lock:
    throat: ThroatSite
    has_cleared: bool = False
    approached_s: float | None = None
    """Since when a train has been on the last circuit before its signal."""
    used_s: float | None = None
    """When its throat last showed occupied."""
    cancels: list[tuple[float, float]] = field(default_factory=list)
    """When each was given, and for how long the route must then stay locked."""


class EarlyRelease(Rule):
    """A route is released under or before its train, before its time has run, or with neither a train nor an order."""

    name = "early_release"

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self._locks: dict[tuple[StationSite, Route], _Lock] = {}

    def conditions(self) -> Conditions:
        truth, found = self.truth, []
        for site, routes in () if truth.is_still else truth.locked.items():
            for route in routes:
                if (site, route) not in self._locks:
                    self._locks[site, route] = _Lock(throat_of(site, route))
        for (site, route), lock in list(self._locks.items()):
            if truth.is_still:
                lock.used_s = lock.used_s if truth.shows_clear(lock.throat.circuit.name) else truth.now_s
                continue
            self._follow(site, route, lock)
            if route not in truth.locked[site] and site.node not in truth.down:
                del self._locks[site, route]
                self.arose += 1
                if why := self._why_early(lock):
                    found.append(Finding(site.node, f"{route.name} at {site.name} was released {why}"))
        return at_once(found)

    def _follow(self, site: StationSite, route: Route, lock: _Lock) -> None:
        truth, figures, throat = self.truth, self.section.interlocking, lock.throat
        lock.has_cleared = lock.has_cleared or any(
            signal.throat is throat for signal in (*truth.showing, *truth.calling_on)
        )
        lock.used_s = lock.used_s if truth.shows_clear(throat.circuit.name) else truth.now_s
        before = (
            throat.stretch.blocks[-1 if throat.side is Side.LOW else 0] if route.entry else site.tracks[route.track]
        )
        is_approached = any(each.heading is route.heading for each in truth.bus.rails.circuits[before.name].trains)
        lock.approached_s = (lock.approached_s or truth.now_s) if is_approached else None
        if any(order[:2] == (site.name, f"{throat.name} cancel") for order in truth.orders):
            # A block's relay is slow to fall, so the station does not know of a train at once.
            is_known = truth.now_s - (lock.approached_s or math.inf) >= self.section.monitor.red_release_s
            wait_s = figures.approach_cancel_s if is_known and lock.has_cleared else figures.cancel_s
            lock.cancels.append((truth.now_s, min(wait_s, figures.approach_cancel_s)))
        if any(at is site and order.name == f"{throat.name} release" for at, order in truth.sealed):
            lock.cancels.append((truth.now_s, figures.hand_release_s))

    def _why_early(self, lock: _Lock) -> str | None:
        truth, now_s = self.truth, self.truth.now_s + 2 * FRAME_S
        if truth.bus.rails.circuits[lock.throat.circuit.name].trains:
            return "with a train in its throat"
        if train := truth.bearing_down_on(lock.throat):
            return f"before train {train.number}, which could no longer stop"
        waits = list(lock.cancels)
        waits += [] if lock.used_s is None else [(lock.used_s, self.section.interlocking.release_s)]
        if not waits:
            return "with neither a train nor an order"
        from_s, wait_s = min(waits, key=sum)
        return (
            f"after {truth.now_s - from_s:.0f} s of the {wait_s:g} that it must wait"
            if now_s < from_s + wait_s
            else None
        )


class UnsafeReversal(Rule):
    """A stretch is reversed with a train on it or just off it, or against an exit route that is locked onto it."""

    name = "unsafe_reversal"

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self._stretch_of = {block.name: each for each in self.layout.stretches for block in each.blocks}
        self._relays = {each: truth.bus.contacts.closed_by(each.direction_circuit) for each in self.layout.stretches}
        self._used_s: dict[Stretch, float] = {}
        self._in_use: list[Stretch] = []

    def _see_trains(self) -> dict[Stretch, float]:
        self._in_use = [self._stretch_of[name] for name in self.truth.bus.rails.occupied if name in self._stretch_of]
        return dict.fromkeys(self._in_use, self.truth.now_s)

    def conditions(self) -> Conditions:
        truth, found = self.truth, []
        self._used_s |= dict.fromkeys(self._in_use, truth.now_s) if truth.is_still else self._see_trains()
        for stretch, before in () if truth.is_still else self._relays.items():
            if (relay := truth.bus.contacts.closed_by(stretch.direction_circuit)) is not before:
                self._relays[stretch] = relay
                self.arose += 1
                site, throat = self.layout.end_of(stretch, truth.bus.trackside.direction(stretch).ahead)
                clear_s = truth.now_s - self._used_s.get(stretch, -math.inf)
                if clear_s < self.section.interlocking.reversal_s:
                    why = f"{clear_s:.0f} s after a train left it" if clear_s else "with a train on it"
                elif any(not route.entry and throat_of(site, route) is throat for route in truth.locked[site]):
                    why = f"against an exit route at {site.name}"
                else:
                    continue
                found.append(Finding(site.node, f"{stretch.name} was reversed {why}"))
        return at_once(found)


class ConflictingRoutes(Rule):
    """Two routes are locked or signalled through one throat, or into one track from both ends or from the yard; or
    trains are let onto one stretch from both ends."""

    name = "conflicting_routes"
    steady = True

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self._known: dict[StationSite, tuple[list[Route], list[Finding]]] = {}

    def conditions(self) -> Conditions:
        truth, found = self.truth, []
        for site, locked in truth.locked.items():
            if site not in self._known or self._known[site][0] is not locked:
                self._known[site] = locked, [Finding(site.node, f"{pair} are both set") for pair in self._pairs(site)]
            found += self._known[site][1]
        open_exits = [signal for signal in truth.showing if signal.kind == "exit"]
        for signal in open_exits:
            opposed = any(s.stretch is signal.stretch and s.heading is not signal.heading for s in open_exits) or any(
                wheels.heading is not signal.heading
                for block in signal.stretch.blocks
                for wheels in truth.bus.rails.circuits[block.name].trains
            )
            if opposed:
                found.append(Finding(signal.node, f"{signal.name} is open against a movement on {signal.stretch.name}"))
        for station, name, is_received in truth.orders:
            if is_received and (order := truth.bus.plan.orders.get(station, {}).get(name)) and order.action == "route":
                site = self.layout.station[station]
                self.arose += any(
                    each != order.route and _conflict(site, each, order.route) for each in truth.locked[site]
                )
        return at_once(found)

    def _pairs(self, site: StationSite) -> Iterator[str]:
        closed = self.truth.bus.contacts.closed_by(site.node)
        lit = (route for route in site.routes if any(contacts.lamp(route.name, a) in closed for a in PROCEED_ASPECTS))
        held = {*self.truth.locked[site], *lit}
        routes = [route for route in site.routes if route in held]
        yield from (
            f"{one.name} and {other.name}" for one, other in combinations(routes, 2) if _conflict(site, one, other)
        )
        for route, heading in product(routes, Heading):
            if route.entry and contacts.call(heading, route.track) in closed:
                yield f"{route.name} and a call from the yard to that track"


def _conflict(site: StationSite, one: Route, other: Route) -> bool:
    shared = site.throat(one.side, one.track) is site.throat(other.side, other.track)
    return shared or (one.entry and other.entry and one.track == other.track)
