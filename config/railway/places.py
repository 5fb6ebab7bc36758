"""The things that a layout is made of."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from peregon.config.railway.terms import Coding, Heading, Lie, Route, Side


@dataclass(frozen=True)
class Circuit:
    name: str
    low_m: float
    high_m: float

    @property
    def length_m(self) -> float:
        return self.high_m - self.low_m

    @property
    def ends_m(self) -> tuple[float, float]:
        return self.low_m, self.high_m

    def end_m(self, side: Side) -> float:
        return self.low_m if side is Side.LOW else self.high_m


@dataclass(frozen=True, eq=False)
class Stretch:
    """One track between two stations; double track is two stretches. Block k lies between coders k-1 and k."""

    name: str
    pair: str
    """Its name without the line of double track."""
    ends: dict[Side, int]
    """The stations' indexes."""
    owner: int
    """The station whose keys describe it."""
    blocks: tuple[Circuit, ...]
    coders: tuple[str, ...]
    headings: tuple[Heading, ...]
    coding: Coding
    speed_kmh: float | None
    """The line speed, from the middle of one station to the middle of the other."""

    @property
    def length_m(self) -> float:
        return self.end_m(Side.HIGH) - self.end_m(Side.LOW)

    @cached_property
    def direction_circuit(self) -> str:
        return f"direction:{self.name}"

    def coder_at(self, side: Side) -> str:
        return self.coders[0 if side is Side.LOW else -1]

    def end_m(self, side: Side) -> float:
        return self.blocks[0 if side is Side.LOW else -1].end_m(side)


@dataclass(frozen=True, eq=False)
class HaltSite:
    name: str
    at_m: float
    stretches: list[Stretch]


@dataclass(frozen=True, eq=False)
class ThroatSite:
    """Joins one stretch to some of a station's tracks. No track has two throats on one side."""

    name: str
    """Its side; or, for a second throat there, such as "low-even" or "high-branch"."""
    side: Side
    circuit: Circuit
    tracks: tuple[int, ...]
    switches: dict[int, str]
    stretch: Stretch

    @property
    def coder(self) -> str:
        return self.stretch.coder_at(self.side.opposite)

    def lies_for(self, track: int) -> dict[int, Lie]:
        """The switches form a ladder: switch n, when normal, leads to the throat's n-th track."""
        place = self.tracks.index(track) + 1
        return {number: Lie.NORMAL if number == place else Lie.REVERSE for number in self.switches if number <= place}


@dataclass(frozen=True, eq=False)
class StationSite:
    index: int
    name: str
    centre_m: float
    tracks: dict[int, Circuit]
    throats: dict[str, ThroatSite]

    @property
    def node(self) -> str:
        return f"point:{self.name}"

    @property
    def sides(self) -> list[Side]:
        """A station at the end of a line has one."""
        return [side for side in Side if side in self.throats]

    def throat(self, side: Side, track: int) -> ThroatSite | None:
        return next((each for each in self.throats.values() if each.side is side and track in each.tracks), None)

    def throats_of(self, track: int) -> list[ThroatSite]:
        return [each for each in self.throats.values() if track in each.tracks]

    def allows(self, track: int, heading: Heading) -> bool:
        """A track that leads to double track is worked one way."""
        return all(heading in each.stretch.headings for each in self.throats_of(track))

    @cached_property
    def main_tracks(self) -> list[int]:
        """Those that are reached over no reversed switch. The others are loops."""
        return [track for track in self.tracks if all(each.tracks[0] == track for each in self.throats_of(track))]

    @cached_property
    def routes(self) -> list[Route]:
        return [
            Route(heading, entry, track)
            for throat in self.throats.values()
            for heading, entry in ((throat.side.inbound, True), (throat.side.outbound, False))
            for track in throat.tracks
            if self.allows(track, heading)
        ]

    def disconnector(self, side: Side) -> str:
        return f"disconnector:{self.name}/{side}"


@dataclass(frozen=True, eq=False)
class Signal:
    node: str
    head: str
    """Its name within the node, such as "odd" or "even exit 2"."""
    kind: Literal["block", "entry", "exit"]
    heading: Heading
    at_m: float
    stretch: Stretch
    blocks: tuple[Circuit, ...]
    """Those that it protects; an entry signal has none."""
    station: StationSite | None = None
    throat: ThroatSite | None = None
    track: int | None = None

    @cached_property
    def name(self) -> str:
        return f"{self.node} {self.head}"

    @cached_property
    def routes(self) -> list[Route]:
        """Those that begin at it. A block signal has none."""
        tracks = self.throat.tracks if self.throat and not self.track else [self.track]
        mine = [Route(self.heading, self.kind == "entry", track) for track in tracks if track]
        return [route for route in mine if self.station and route in self.station.routes]
