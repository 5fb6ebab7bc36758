"""A station's orders, by name. Each dispatch system gives them its own codes."""

from dataclasses import dataclass
from typing import Literal

from peregon.config.railway.places import StationSite
from peregon.config.railway.terms import Heading, Route, Side

LOCAL = "local "
"""Before an order's name: it is given at the station's own desk, and does not cross the line."""


SINGLE_ORDERS: dict[str, tuple[int, int, Side | None]] = {
    "low disconnector on": (5, 10, Side.LOW),
    "low disconnector off": (5, 11, Side.LOW),
    "high disconnector on": (5, 12, Side.HIGH),
    "high disconnector off": (5, 13, Side.HIGH),
    "low local control": (6, 10, Side.LOW),
    "high local control": (6, 11, Side.HIGH),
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
    action: Literal["route", "switches", "cancel", "call", "cancel call", "single"]
    name: str
    side: Side | None = None
    track: int = 0
    """A cancel has one only to name a side's second throat."""
    heading: Heading | None = None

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
    if single:
        orders += [
            Order("single", name, side) for name, (*_, side) in SINGLE_ORDERS.items() if side in (None, *site.sides)
        ]
    return {order.name: order for order in orders}


def working_tracks(site: StationSite, routes: list[Route]) -> list[int]:
    """The tracks that have all their routes. The automatic dispatcher uses no others."""
    lacking = {route.track for route in site.routes if route not in routes}
    return [track for track in site.tracks if track not in lacking]


def local_orders(orders: dict[str, Order]) -> list[str]:
    """Those that a station's own desk has too."""
    return [name for name, order in orders.items() if order.action != "single"]
