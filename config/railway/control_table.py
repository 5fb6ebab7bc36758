"""A station's control table: what each route needs, what it bars, what it shows, and how it is released.

The interlocking knows its station from this table alone. The hazard monitor never reads it, so a wrong row is caught.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from peregon.config.railway.layout import Layout
from peregon.config.railway.places import StationSite, ThroatSite
from peregon.config.railway.terms import Aspect, Lie, Route, Side
from peregon.config.schema.model import Section

APPROACH_BLOCKS = 2


class Timer(StrEnum):
    """A throat's time relays. All but the last start again when it enters a phase, or is ordered to throw switches."""

    LOCK = "lock"
    THROW = "throw"
    """The switches are given up."""
    SETTING = "setting"
    """The route is given up, if it is still waiting for the stretch."""
    CROSSING = "crossing"
    """A level crossing beyond the exit signal has had time to close."""
    RELEASE = "release"
    CANCEL = "cancel"
    APPROACH_CANCEL = "approach cancel"
    HAND_RELEASE = "hand release"
    CRANK = "crank"
    """The staff have reached the switches of a call-on."""
    REVERSAL = "reversal"
    """Runs for as long as the whole stretch is clear."""


@dataclass(frozen=True)
class ThroatRow:
    name: str
    side: Side
    stretch: str
    circuit: str
    tracks: tuple[int, ...]
    blocks: tuple[str, ...]
    """The stretch's, counted from the station."""
    switches: Mapping[int, str]
    lies_for: Mapping[int, Mapping[str, Lie]]
    """By track."""
    timers_s: Mapping[Timer, float]


@dataclass(frozen=True)
class RouteRow:
    route: Route
    throat: ThroatRow
    switches: Mapping[str, Lie]
    track: str
    clear: tuple[str, ...]
    """The circuits beyond the throat that must be clear. An exit signal proves its block by the code in the rails."""
    conflicts: frozenset[Route]
    aspect: Aspect | None
    """What an entry signal shows. An exit signal shows what the code allows."""
    green_with: Route | None
    """The exit whose open signal raises that aspect to green."""
    approach: tuple[str, ...]
    approach_routes: frozenset[Route]
    """While one of those circuits is occupied, or one of these routes is set, a cancel takes the longer time."""

    @property
    def beyond(self) -> str:
        """The circuit that a train reaches after the throat."""
        return self.release[-1]

    @property
    def release(self) -> tuple[str, str, str]:
        """The circuits that a train marks, in the order in which it reaches them."""
        block, throat = self.throat.blocks[0], self.throat.circuit
        return (block, throat, self.track) if self.route.entry else (self.track, throat, block)


@dataclass(frozen=True)
class ControlTable:
    station: str
    tracks: Mapping[int, str]
    main_tracks: tuple[int, ...]
    throats: Mapping[str, ThroatRow]
    routes: Mapping[Route, RouteRow]
    worked_locally: bool
    """Orders come from the station's own desk, and the post only watches."""

    @cached_property
    def sides(self) -> list[Side]:
        return [side for side in Side if side in self.throats]

    def throat(self, side: Side, track: int) -> ThroatRow:
        return next(each for each in self.throats.values() if each.side is side and track in each.tracks)


def control_table(section: Section, layout: Layout, site: StationSite, worked_locally: bool) -> ControlTable:
    throats = {name: _throat_row(section, layout, throat) for name, throat in site.throats.items()}
    through = {
        route: next(each for each in throats.values() if each.side is route.side and route.track in each.tracks)
        for route in site.routes
    }

    def row(route: Route) -> RouteRow:
        throat, track = through[route], site.tracks[route.track].name
        entries = frozenset(other for other in through if other.entry and other.track == route.track)
        sharing = frozenset(other for other in through if through[other] is throat)
        is_main, onward = route.track in site.main_tracks, Route(route.heading, False, route.track)
        return RouteRow(
            route=route,
            throat=throat,
            switches=throat.lies_for[route.track],
            track=track,
            clear=(track,) if route.entry else (),
            conflicts=(sharing | entries if route.entry else sharing) - {route},
            aspect=(Aspect.YELLOW if is_main else Aspect.TWO_YELLOW) if route.entry else None,
            green_with=onward if route.entry and is_main and onward in through else None,
            approach=throat.blocks[:APPROACH_BLOCKS] if route.entry else (track,),
            approach_routes=frozenset() if route.entry else entries - sharing,
        )

    tracks = {number: circuit.name for number, circuit in site.tracks.items()}
    routes = {route: row(route) for route in through}
    return ControlTable(site.name, tracks, tuple(site.main_tracks), throats, routes, worked_locally)


def _throat_row(section: Section, layout: Layout, throat: ThroatSite) -> ThroatRow:
    figures, stretch, outbound = section.interlocking, throat.stretch, throat.side.outbound
    approaches = (approach for crossing in layout.crossings for approach in crossing.approaches)
    delays_s = (each.exit_delay_s or 0.0 for each in approaches if (each.stretch, each.heading) == (stretch, outbound))
    return ThroatRow(
        name=throat.name,
        side=throat.side,
        stretch=stretch.name,
        circuit=throat.circuit.name,
        tracks=throat.tracks,
        blocks=tuple(block.name for block in stretch.blocks[:: outbound.sign]),
        switches=throat.switches,
        lies_for={
            track: {throat.switches[number]: lie for number, lie in throat.lies_for(track).items()}
            for track in throat.tracks
        },
        timers_s={
            Timer.LOCK: figures.lock_s,
            Timer.THROW: figures.switch_throw_s + figures.setting_limit_s,
            Timer.SETTING: figures.switch_throw_s + figures.setting_limit_s + figures.reversal_s,
            Timer.CROSSING: max(delays_s, default=0.0),
            Timer.RELEASE: figures.release_s,
            Timer.CANCEL: figures.cancel_s,
            Timer.APPROACH_CANCEL: figures.approach_cancel_s,
            Timer.HAND_RELEASE: figures.hand_release_s,
            Timer.CRANK: figures.crank_s,
            Timer.REVERSAL: figures.reversal_s,
        },
    )
