"""Where everything stands, and what it is called: stations, stretches, track circuits, signals and line spans."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

from peregon.config.equipment import SpanLoss
from peregon.config.model import MOST_BLOCKS, Section, Train
from peregon.config.railway import Heading, Route, Side

POST = "post"
TRAFFIC = "traffic"
WHOLE_LINE = "line"
TRACK_MARGIN_M = 50.0
"""A station track is at least this much longer than a train that uses it."""


@dataclass(frozen=True)
class Circuit:
    name: str
    low_m: float
    high_m: float

    @property
    def length_m(self) -> float:
        return self.high_m - self.low_m

    def end_m(self, side: Side) -> float:
        return self.low_m if side is Side.LOW else self.high_m


@dataclass(frozen=True, eq=False)
class StationSite:
    index: int
    name: str
    centre_m: float
    tracks: dict[int, Circuit]
    throats: dict[Side, Circuit]
    """A station at an end of the section has one."""

    @property
    def node(self) -> str:
        return f"point:{self.name}"

    @property
    def routes(self) -> list[Route]:
        return [
            Route(side.inbound if entry else side.outbound, entry, track)
            for side in self.throats
            for entry in (True, False)
            for track in self.tracks
        ]

    def switches(self, side: Side) -> dict[int, str]:
        return {number: f"switch:{self.name}/{side}{number}" for number in range(1, len(self.tracks))}


@dataclass(frozen=True, eq=False)
class Stretch:
    """The single track from station `index` to the next. Block k lies between coders k-1 and k."""

    index: int
    name: str
    blocks: tuple[Circuit, ...]
    coders: tuple[str, ...]

    @property
    def direction_circuit(self) -> str:
        return f"direction:{self.name}"

    def coder_at(self, side: Side) -> str:
        return self.coders[0 if side is Side.LOW else -1]


@dataclass(frozen=True, eq=False)
class Signal:
    node: str
    head: str
    """Its name within the node, such as "odd" or "even exit 2"."""
    kind: Literal["block", "entry", "exit"]
    heading: Heading
    at_m: float
    station: StationSite | None
    stretch: Stretch
    block: Circuit | None
    """The block that it protects; an entry signal has none."""
    track: int | None = None

    @cached_property
    def name(self) -> str:
        return f"{self.node} {self.head}"


@dataclass(frozen=True)
class Span:
    """The code line between taps `index` and `index + 1`."""

    index: int
    name: str
    length_km: float
    measured: SpanLoss | None


class Layout:
    """Tolerates a section that failed its checks, so that names can be checked in the same pass."""

    def __init__(self, section: Section) -> None:
        self._section = section
        self.stations = [self._site(index) for index in range(len(section.stations))]
        self.station = {site.name: site for site in self.stations}
        self.stretches = [self._stretch(low, high) for low, high in pairwise(self.stations)]
        self.circuits: dict[str, Circuit] = {}
        self._pieces: list[Circuit | StationSite] = []
        for site in self.stations:
            blocks = self.stretches[site.index].blocks if Side.HIGH in site.throats else ()
            along = (site.throats.get(Side.LOW), site, site.throats.get(Side.HIGH), *blocks)
            self._pieces += [piece for piece in along if piece is not None]
            self.circuits |= {c.name: c for c in (*site.throats.values(), *site.tracks.values(), *blocks)}
        self._starts_m = [(p.tracks[1] if isinstance(p, StationSite) else p).low_m for p in self._pieces]
        self.signals = [signal for stretch in self.stretches for h in Heading for signal in self._signals(stretch, h)]
        self._signal_posts: dict[Heading, dict[float, list[Signal]]] = {heading: {} for heading in Heading}
        for signal in sorted(self.signals, key=lambda signal: signal.at_m * signal.heading.sign):
            self._signal_posts[signal.heading].setdefault(signal.at_m * signal.heading.sign, []).append(signal)
        self._signal_places = {heading: list(posts) for heading, posts in self._signal_posts.items()}
        self.taps, self.spans = self._code_line()

    def _site(self, index: int) -> StationSite:
        section, station = self._section, self._section.stations[index]
        longest_m = max((train.length_m for train in section.trains), default=0.0)
        half_m = (station.track_m or max(section.interlocking.track_m, longest_m + TRACK_MARGIN_M)) / 2
        low_m, high_m = station.km * 1000 - half_m, station.km * 1000 + half_m
        rails, throat_m = f"rails:{station.name}", section.interlocking.throat_m
        throats = {}
        if index > 0:
            throats[Side.LOW] = Circuit(f"{rails}/low", low_m - throat_m, low_m)
        if index < len(section.stations) - 1:
            throats[Side.HIGH] = Circuit(f"{rails}/high", high_m, high_m + throat_m)
        tracks = {n: Circuit(f"{rails}/track{n}", low_m, high_m) for n in range(1, station.tracks + 1)}
        return StationSite(index, station.name, station.km * 1000, tracks, throats)

    def _stretch(self, low: StationSite, high: StationSite) -> Stretch:
        name = f"{low.name}-{high.name}"
        start_m, end_m = low.throats[Side.HIGH].high_m, high.throats[Side.LOW].low_m
        usual = math.ceil((end_m - start_m) / self._section.track.usual_block_m)
        count = self._section.stations[high.index].blocks or min(max(usual, 1), MOST_BLOCKS)
        joints_m = [start_m + (end_m - start_m) * k / count for k in range(count)] + [end_m]
        blocks = tuple(Circuit(f"rails:{name}/{k}", *ends) for k, ends in enumerate(pairwise(joints_m), 1))
        return Stretch(low.index, name, blocks, tuple(f"coder:{name}/{k}" for k in range(count + 1)))

    def _signals(self, stretch: Stretch, heading: Heading) -> list[Signal]:
        start, end = self.stations[stretch.index : stretch.index + 2][:: heading.sign]
        blocks, coders = stretch.blocks[:: heading.sign], stretch.coders[:: heading.sign]
        exit_m, entry_m = start.tracks[1].end_m(heading.ahead), blocks[-1].end_m(heading.ahead)
        return [
            *(
                Signal(start.node, Route(heading, False, n).name, "exit", heading, exit_m, start, stretch, blocks[0], n)
                for n in start.tracks
            ),
            *(
                Signal(coder, heading.value, "block", heading, block.end_m(heading.behind), None, stretch, block)
                for coder, block in zip(coders[1:], blocks[1:], strict=False)
            ),
            Signal(coders[-1], heading.value, "entry", heading, entry_m, end, stretch, None),
        ]

    def _code_line(self) -> tuple[dict[str, int], list[Span]]:
        section, post = self._section, self._section.post
        places = [(station.name, station.km, station.span_loss_db) for station in section.stations]
        first = 0
        if post.km is None or places[0][1] <= post.km <= places[-1][1]:
            post_tap = next((i for i, (name, km, _) in enumerate(places) if post.station == name or post.km == km), 0)
        elif post.km < places[0][1]:
            places[:1] = [(POST, post.km, None), (*places[0][:2], post.span_loss_db)]
            post_tap, first = 0, 1
        else:
            places.append((POST, post.km, post.span_loss_db))
            post_tap = len(places) - 1
        spans = [
            Span(index, f"line:{low}-{high}", high_km - low_km, measured or section.line.span_loss_db)
            for index, ((low, low_km, _), (high, high_km, measured)) in enumerate(pairwise(places))
        ]
        return {POST: post_tap} | {site.node: first + site.index for site in self.stations}, spans

    def stretch_beside(self, site: StationSite, side: Side) -> Stretch:
        return self.stretches[site.index - (side is Side.LOW)]

    def heading_of(self, train: Train) -> Heading:
        return Heading.ODD if self.station[train.origin].index < self.station[train.destination].index else Heading.EVEN

    def signal_ahead(self, head_m: float, heading: Heading, tracks: Mapping[str, int]) -> Signal | None:
        """The next signal beyond a place. `tracks` gives the track taken at a station; the main one otherwise."""
        places = self._signal_places[heading]
        index = bisect_right(places, head_m * heading.sign)
        if index == len(places):
            return None
        signals = self._signal_posts[heading][places[index]]
        station = signals[0].station
        return signals[tracks.get(station.name, 1) - 1] if station and signals[0].kind == "exit" else signals[0]

    def cover(self, low_m: float, high_m: float, tracks: Mapping[str, int]) -> list[tuple[str, float, float]]:
        """The track circuits under a train, from the lower km, each with the part that it covers."""
        covered = []
        for index in range(max(bisect_right(self._starts_m, low_m) - 1, 0), bisect_right(self._starts_m, high_m)):
            piece = self._pieces[index]
            circuit = piece.tracks[tracks.get(piece.name, 1)] if isinstance(piece, StationSite) else piece
            if low_m < circuit.high_m:
                covered.append((circuit.name, max(low_m, circuit.low_m), min(high_m, circuit.high_m)))
        return covered

    @cached_property
    def targets(self) -> dict[str, list[str]]:
        """Everything that a fault can act on, by kind."""
        return {
            "line": [WHOLE_LINE],
            "span": [span.name for span in self.spans],
            "rails": list(self.circuits),
            "post": [POST],
            "point": [site.node for site in self.stations],
            "coder": [coder for stretch in self.stretches for coder in stretch.coders],
            "block coder": [coder for stretch in self.stretches for coder in stretch.coders[1:-1]],
            "loco": [loco_of(train.number) for train in self._section.trains],
            "added": [entry.name for entry in self._section.nodes if entry.beside],
            "switch": [n for site in self.stations for side in site.throats for n in site.switches(side).values()],
        }


def loco_of(train_number: str) -> str:
    return f"loco:{train_number}"
