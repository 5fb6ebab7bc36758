"""The objects that a station indicates to the post. Each dispatch system gives them its own codes."""

from collections.abc import Callable, Collection
from functools import cache
from typing import NewType, cast

from peregon.config.railway.places import StationSite
from peregon.config.railway.terms import Heading, Lie, Side

Object = NewType("Object", str)
ThroatObject = NewType("ThroatObject", str)
"""One that each throat has. `at` gives its whole name."""


def _named(pattern: str) -> Callable[..., Object]:
    return cast("Callable[..., Object]", cache(pattern.format))


def _of_throat(pattern: str) -> Callable[..., ThroatObject]:
    return cast("Callable[..., ThroatObject]", _named(pattern))


occupied: Callable[[int], Object] = _named("track {} occupied")
calling: Callable[[int], Object] = _named("track {} calling")
at: Callable[[str, ThroatObject], Object] = _named("{} {}")

_PLAIN = ("throat occupied", "route setting", "route is exit", "entry open", "exit open", "outbound", "stretch clear")
THROAT_OCCUPIED, SETTING, IS_EXIT, ENTRY_OPEN, EXIT_OPEN, OUTBOUND, STRETCH_CLEAR = map(ThroatObject, _PLAIN)
block_occupied: Callable[[int], ThroatObject] = _of_throat("block {} occupied")
route: Callable[[int], ThroatObject] = _of_throat("route {}")
passage: Callable[[int], ThroatObject] = _of_throat("passage {}")
ready: Callable[[int], ThroatObject] = _of_throat("ready {}")
switch: Callable[[int, Lie], ThroatObject] = _of_throat("switch {} {}")
CALL_ON, STRETCH_OCCUPIED = ThroatObject("call-on"), ThroatObject("stretch occupied")
received: Callable[[str, int], ThroatObject] = _of_throat("{} {}")
is_set: Callable[[str, int], ThroatObject] = _of_throat("{} {} set")
locked: Callable[[str], ThroatObject] = _of_throat("{} locked")
"""The first argument of these three is "entry", "exit", or "route" for either."""

# The latching relays of the single orders. Each has the name of the order that picks it up.
SEASONAL_CONTROL, INDICATIONS_OFF = Object("seasonal control"), Object("indications off")
AUTO_ROUTES, STANDBY_CONTROL = Object("auto routes"), Object("standby control")
switch_control: Callable[[str, int], Object] = _named("{} switch {} local control")
disconnected: Callable[[Side], Object] = _named("{} disconnector off")
local_control: Callable[[Side | None], Object] = _named("{} local control")
departure: Callable[[Heading | None], Object] = _named("{} departure")


def objects_of(site: StationSite, blocks: int = 2) -> list[Object]:
    """Those that the post needs. `blocks` is how many are reported on each side."""
    objects = [each(track) for track in site.tracks for each in (occupied, calling)]
    for name, throat in site.throats.items():
        own = [*map(ThroatObject, _PLAIN), *map(block_occupied, range(1, blocks + 1))]
        own += [each(track) for track in throat.tracks for each in (route, passage, ready)]
        own += [switch(number, lie) for number in throat.switches for lie in Lie]
        objects += [at(name, each) for each in own]
    return objects


def single_objects_of(site: StationSite) -> list[Object]:
    sides = ((disconnected(side), local_control(side), departure(side.outbound)) for side in site.sides)
    return [SEASONAL_CONTROL, *(name for each in sides for name in each)]


def extra_objects_of(site: StationSite, orders: Collection[str]) -> list[Object]:
    """Those that are sent where there is room, the most useful first."""
    latches = [AUTO_ROUTES, STANDBY_CONTROL, *(switch_control(Side.HIGH, number) for number in (1, 2))]
    return [*(at(name, CALL_ON) for name in site.throats), *(each for each in latches if each in orders)]


def route_details_of(site: StationSite) -> list[Object]:
    """Those that only tell again what the others do, in the way of Neva's typical table."""
    found = []
    for name, throat in site.throats.items():
        own = [STRETCH_OCCUPIED, *map(locked, ("route", "entry", "exit")), *(is_set("route", n) for n in throat.tracks)]
        own += [each(kind, n) for kind in ("entry", "exit") for n in throat.tracks for each in (received, is_set)]
        found += [at(name, each) for each in own]
    return found
