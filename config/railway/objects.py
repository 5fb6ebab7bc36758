"""The objects that a station indicates to the post. Each dispatch system gives them its own codes."""

from collections.abc import Callable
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

# The latching relays of the single orders. Each has the name of the order that picks it up.
SEASONAL_CONTROL, INDICATIONS_OFF = Object("seasonal control"), Object("indications off")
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
