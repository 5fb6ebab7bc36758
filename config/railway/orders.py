"""A station's orders, by name. Each dispatch system gives them its own codes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

from peregon.config.railway.places import StationSite
from peregon.config.railway.terms import Heading, Lie, Route, Side

LOCAL = "local "
"""Before an order's name: it is given at the station's own desk, and does not cross the line."""
PREPARE = "prepare "
SEALED = ("call-on", "release", "reversal")
"""These override a safeguard, so each takes two commands: one that prepares it, and then its own."""
PANEL_KEYS = ("standby control", "no standby control")
"""The key of a station's standby panel."""


SINGLE_ORDERS: dict[str, tuple[int, int, Side | None]] = {
    "low disconnector on": (5, 10, Side.LOW),
    "low disconnector off": (5, 11, Side.LOW),
    "high disconnector on": (5, 12, Side.HIGH),
    "high disconnector off": (5, 13, Side.HIGH),
    "auto routes": (5, 16, None),
    "no auto routes": (5, 17, None),
    "low local control": (6, 10, Side.LOW),
    "high local control": (6, 11, Side.HIGH),
    "high switch 1 local control": (6, 12, Side.HIGH),
    "high switch 2 local control": (6, 13, Side.HIGH),
    "call low": (6, 15, Side.LOW),
    "call high": (6, 16, Side.HIGH),
    "call office": (6, 17, None),
    "odd departure": (7, 10, Side.HIGH),
    "no odd departure": (7, 11, Side.HIGH),
    "even departure": (7, 12, Side.LOW),
    "no even departure": (7, 13, Side.LOW),
    "seasonal control": (7, 14, None),
    "no seasonal control": (7, 15, None),
    "indications on": (7, 16, None),
    "indications off": (7, 17, None),
}
"""Neva's, each with its group, its pulse, and the side that a station must have for it."""


@dataclass(frozen=True)
class Order:
    action: Literal[
        "route",
        "switches",
        "cancel",
        "call",
        "cancel call",
        "single",
        "switch",
        "key",
        "prepare",
        "call-on",
        "release",
        "reversal",
    ]
    name: str
    side: Side | None = None
    track: int = 0
    """In an order for a whole throat it tells a side's throats apart. A switch goes by the track it leads to."""
    heading: Heading | None = None
    lie: Lie | None = None
    prepares: "Order | None" = None
    """A call-on names no side, so it is the command that prepares it that chooses between the entry and the exit."""

    @property
    def is_optional(self) -> bool:
        """It is left out where a system or a station's own table has no code to spare for it."""
        is_rare = self.name.endswith("auto routes") or " switch " in self.name
        return self.action in ("prepare", *SEALED) or is_rare

    @property
    def route(self) -> Route:
        assert self.side and self.heading
        return Route(self.heading, self.heading is self.side.inbound, self.track)


def orders_of(site: StationSite, routes: list[Route], *, single: bool) -> dict[str, Order]:
    orders = [Order("route", route.name, route.side, route.track, route.heading) for route in routes]
    for name, throat in site.throats.items():
        side, heading = throat.side, throat.side.outbound
        orders.append(Order("cancel", f"{name} cancel", side, 0 if name == side else throat.tracks[0]))
        orders += [Order("switches", f"{side} switches {n}", side, n) for n in throat.tracks if throat.switches]
        orders += [
            Order("call", f"{heading} train {n}", None, n, heading) for n in throat.tracks if site.allows(n, heading)
        ]
    orders += [Order("cancel call", f"no train {track}", None, track) for track in site.tracks]
    orders += _single_orders(site) if single else ()
    for order in _sealed_orders(site, routes):
        name = order.route.name if order.heading else order.name
        orders.append(replace(order, side=None) if order.heading else order)
        orders.append(replace(order, action="prepare", name=PREPARE + name, prepares=order))
    return {order.name: order for order in orders}


def _single_orders(site: StationSite) -> Iterator[Order]:
    switches = {f"{name} switch {number}" for name, throat in site.throats.items() for number in throat.switches}
    for name, (*_, side) in SINGLE_ORDERS.items():
        if side in (None, *site.sides) and (" switch " not in name or name.removesuffix(" local control") in switches):
            yield Order("single", name, side)
    for name, throat in site.throats.items():
        for number, lie in product(throat.switches, Lie):
            yield Order("switch", f"{name} switch {number} {lie}", throat.side, throat.tracks[number - 1], lie=lie)


def _sealed_orders(site: StationSite, routes: list[Route]) -> Iterator[Order]:
    for route in routes:
        yield Order("call-on", f"{route.heading} call-on {route.track}", route.side, route.track, route.heading)
    for name, throat in site.throats.items():
        yield Order("release", f"{name} release", throat.side, throat.tracks[0])
        if len(throat.stretch.headings) > 1:
            yield Order("reversal", f"{name} reversal", throat.side, throat.tracks[0])


def preparing(orders: Mapping[str, Order], name: str) -> list[Order]:
    """The commands that can prepare an order. There are none unless it is sealed."""
    return [each for each in orders.values() if each.prepares and each.prepares.name == name]


def working_tracks(site: StationSite, routes: list[Route]) -> list[int]:
    """The tracks that have all their routes. The automatic dispatcher uses no others."""
    lacking = {route.track for route in site.routes if route not in routes}
    return [track for track in site.tracks if track not in lacking]


def local_orders(orders: dict[str, Order]) -> list[str]:
    """Those that a station's own desk has too."""
    return [name for name, order in orders.items() if order.action != "single"]


def post_orders(orders: dict[str, Order]) -> list[str]:
    return [name for name, order in orders.items() if order.action != "key"]
