"""How to tell that a station has carried out an order that it received, and how long that may take."""

import re
from collections.abc import Callable
from typing import NamedTuple

from peregon.bus.core import Bus
from peregon.bus.events import Record
from peregon.config.railway import contacts
from peregon.config.railway.places import StationSite, ThroatSite
from peregon.config.railway.terms import Side

MARGIN_S = 30.0


class Effect(NamedTuple):
    shows: Callable[[list[Record]], bool]
    """Asked after each frame, with that frame's events."""
    within_s: float
    routes: tuple[str, ...] = ()
    """A refusal of one of these, while the order is being carried out, is a refusal of the order."""


def effect_of(bus: Bus, site: StationSite, order: str) -> Effect:
    times = bus.plan.section.interlocking
    usual_s = times.switch_throw_s + times.setting_limit_s + times.lock_s + times.reversal_s + MARGIN_S

    def is_closed(contact: str) -> bool:
        return contact in bus.contacts.closed_by(site.node)

    def lie_so(throat: ThroatSite, lies: dict[int, str]) -> Effect:
        return Effect(lambda _: all(bus.trackside.lie(throat.switches[n]) == lie for n, lie in lies.items()), usual_s)

    match order.split():
        case [_, "entry" | "exit", _]:
            return Effect(lambda _: is_closed(contacts.locked(order)), usual_s)
        case [side, "switches", track] if throat := site.throat(Side(side), int(track)):
            return lie_so(throat, dict(throat.lies_for(int(track))))
        case [name, "switch", number, lie]:
            return lie_so(site.throats[name], {int(number): lie})
        case [name, "cancel"]:
            locks = [contacts.locked(route) for route in _routes_through(site, name)]
            return Effect(
                lambda _: not any(map(is_closed, locks)), max(times.approach_cancel_s, times.cancel_s) + usual_s
            )
        case [heading, "call-on", track]:
            routes = (f"{heading} entry {track}", f"{heading} exit {track}")
            return Effect(
                lambda _: not set(routes).isdisjoint(call_ons(bus, site)), times.crank_s + 2 * usual_s, routes
            )
        case [name, "release"]:
            locks = [contacts.locked(route) for route in _routes_through(site, name)]
            return Effect(lambda _: not any(map(is_closed, locks)), times.hand_release_s + usual_s)
        case [name, "reversal"]:
            stretch, outbound = site.throats[name].stretch, site.throats[name].side.outbound
            return Effect(lambda _: bus.trackside.direction(stretch) is outbound, usual_s)
    return Effect(lambda _: True, usual_s)  # the rest pick up or drop a relay as they are received


def call_ons(bus: Bus, site: StationSite) -> list[str]:
    """The routes whose call-on lamp is lit."""
    return sorted(
        each.removesuffix(" call-on") for each in bus.contacts.closed_by(site.node) if each.endswith(" call-on")
    )


def is_route_order(order: str) -> bool:
    return bool(re.fullmatch(r"(odd|even) (entry|exit|call-on) \d+", order))


def _routes_through(site: StationSite, throat: str) -> list[str]:
    return [route.name for route in site.routes if site.throat(route.side, route.track) is site.throats[throat]]
