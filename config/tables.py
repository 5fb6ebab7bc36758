"""A station's orders and indicated objects, by name. Each dispatch system gives them its own codes."""

from dataclasses import dataclass
from typing import Literal

from peregon.config.layout import StationSite
from peregon.config.railway import Heading, Route, Side

THROAT_OBJECTS = (
    "throat occupied",
    "route setting",
    "route is exit",
    "entry open",
    "exit open",
    "outbound",
    "stretch clear",
    "block 1 occupied",
    "block 2 occupied",
)


@dataclass(frozen=True)
class Order:
    action: Literal["route", "switches", "cancel", "call", "cancel call"]
    side: Side | None = None
    track: int = 0
    heading: Heading | None = None

    @classmethod
    def for_route(cls, route: Route) -> "Order":
        return cls("route", route.side, route.track, route.heading)

    @property
    def route(self) -> Route:
        assert self.side and self.heading
        return Route(self.heading, self.heading is self.side.inbound, self.track)

    @property
    def name(self) -> str:
        if self.action == "route":
            return self.route.name
        return {
            "switches": f"{self.side} switches {self.track}",
            "cancel": f"{self.side} cancel",
            "call": f"{self.heading} train {self.track}",
            "cancel call": f"no train {self.track}",
        }[self.action]


def orders_of(site: StationSite, routes: list[Route]) -> dict[str, Order]:
    orders = [Order.for_route(route) for route in routes]
    for side in site.throats:
        orders.append(Order("cancel", side))
        orders += [Order("switches", side, track) for track in site.tracks if len(site.tracks) > 1]
        orders += [Order("call", None, track, side.outbound) for track in site.tracks]
    orders += [Order("cancel call", None, track) for track in site.tracks]
    return {order.name: order for order in orders}


def objects_of(site: StationSite, blocks: int = 2) -> list[str]:
    """`blocks` is how many are reported on each side."""
    objects = [f"track {track} {state}" for track in site.tracks for state in ("occupied", "calling")]
    for side in site.throats:
        objects += [f"{side} {name}" for name in THROAT_OBJECTS]
        objects += [f"{side} block {number} occupied" for number in range(3, blocks + 1)]
        objects += [f"{side} {name} {track}" for track in site.tracks for name in ("route", "passage", "ready")]
        objects += [f"{side} switch {n} {lie}" for n in site.switches(side) for lie in ("normal", "reverse")]
    return objects


def working_tracks(site: StationSite, routes: list[Route]) -> list[int]:
    """The tracks that have all their routes. The automatic dispatcher uses no others."""
    lacking = {route.track for route in site.routes if route not in routes}
    return [track for track in site.tracks if track not in lacking]
