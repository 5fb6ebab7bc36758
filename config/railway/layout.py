"""Where everything stands, and what it is called: stations, stretches, track circuits, signals and line spans."""

import math
from collections.abc import Iterator
from functools import cached_property

from peregon.config.railway.crossings import crossing_site, stretches_at
from peregon.config.railway.line_map import LineMap
from peregon.config.railway.places import Circuit, HaltSite, Signal, StationSite, Stretch, ThroatSite
from peregon.config.railway.terms import Coding, Heading, Side
from peregon.config.railway.ways import Way, stops_along
from peregon.config.schema.model import MOST_BLOCKS, Neighbours, Section, Train

POST = "post"
TRAFFIC = "traffic"
WHOLE_LINE = "line"
NODE_KINDS = ("post", "point", "coder", "crossing", "loco")
"""Beside `traffic`."""
TRACK_MARGIN_M = 50.0
"""A station track is at least this much longer than a train that uses it."""
SHORTEST_BLOCK_M = 100.0
SHORTEST_TRACK_M = 100.0


class Layout:
    """Tolerates a section that failed its checks, so that names can be checked in the same pass."""

    def __init__(self, section: Section) -> None:
        self._section = section
        self._track_m = _track_lengths_m(section)
        self.stretches = [stretch for between in section.neighbours for stretch in self._stretches(between)]
        self.stretch_of = {coder: stretch for stretch in self.stretches for coder in stretch.coders}
        self.stations = [self._site(index) for index in range(len(section.stations))]
        self.station = {site.name: site for site in self.stations}
        self.circuits: dict[str, Circuit] = {}
        for site in self.stations:
            throats = site.throats.values()
            blocks = [block for throat in throats if throat.side is Side.HIGH for block in throat.stretch.blocks]
            self.circuits |= {c.name: c for c in (*(t.circuit for t in throats), *site.tracks.values(), *blocks)}
        self.signals = [
            signal for stretch in self.stretches for h in stretch.headings for signal in self._signals(stretch, h)
        ]
        self.crossings = [crossing_site(section, crossing, self.stretches) for crossing in section.level_crossings]
        self.halts = {h.name: HaltSite(h.name, h.km * 1000, stretches_at(h, self.stretches)) for h in section.halts}
        self.line = LineMap(section)
        self.taps = {POST: self.line.post} | {site.node: site.index for site in self.stations}
        self._trains = {train.number: train for train in section.trains}
        self._ways: dict[tuple[str, str], Way | None] = {}
        self._taken: dict[tuple[str, Heading], Way] = {}

    def _tracks_m(self, index: int) -> tuple[float, float]:
        station, half_m = self._section.stations[index], self._track_m[index] / 2
        return station.km * 1000 - half_m, station.km * 1000 + half_m

    def _stretches(self, between: Neighbours) -> Iterator[Stretch]:
        section, owner = self._section, self._section.stations[between.owner]
        pair, throat_m = (
            f"{section.stations[between.low].name}-{section.stations[between.high].name}",
            section.interlocking.throat_m,
        )
        start_m, end_m = self._tracks_m(between.low)[1] + throat_m, self._tracks_m(between.high)[0] - throat_m
        count = owner.blocks or min(max(math.ceil((end_m - start_m) / section.track.usual_block_m), 1), MOST_BLOCKS)
        joints_m = [start_m + (end_m - start_m) * k / count for k in range(count)] + [end_m]
        for headings in [(heading,) for heading in Heading] if owner.double else [tuple(Heading)]:
            name = f"{pair}/{headings[0]}" if owner.double else pair
            yield Stretch(
                name=name,
                pair=pair,
                ends={Side.LOW: between.low, Side.HIGH: between.high},
                owner=between.owner,
                blocks=tuple(Circuit(f"rails:{name}/{k + 1}", *joints_m[k : k + 2]) for k in range(count)),
                coders=tuple(f"coder:{name}/{k}" for k in range(count + 1)),
                headings=headings,
                coding=Coding(owner.coding or section.track.coding),
                speed_kmh=owner.speed_kmh,
            )

    def _site(self, index: int) -> StationSite:
        station, (low_m, high_m) = self._section.stations[index], self._tracks_m(index)
        tracks = {n: Circuit(f"rails:{station.name}/track{n}", low_m, high_m) for n in range(1, station.tracks + 1)}
        throats = {throat.name: throat for side in Side for throat in self._throats(index, side)}
        return StationSite(index, station.name, station.km * 1000, tracks, throats)

    def _throats(self, index: int, side: Side) -> Iterator[ThroatSite]:
        """A branch takes the last tracks. Of the others, double track takes the odd ones for its odd line."""
        station, throat_m = self._section.stations[index], self._section.interlocking.throat_m
        low_m, high_m = self._tracks_m(index)
        ends_m = (low_m - throat_m, low_m) if side is Side.LOW else (high_m, high_m + throat_m)
        stretches = [stretch for stretch in self.stretches if stretch.ends[side.opposite] == index]
        every = range(1, station.tracks + 1)
        kept = max(station.tracks - station.branch_tracks, 0) if len({each.owner for each in stretches}) > 1 else None
        for number, stretch in enumerate(stretches):
            if stretch.owner != stretches[0].owner:
                # A second branch on one side is refused by the checks, but until then it needs a name.
                again = stretches[number - 1].owner != stretches[0].owner
                name, tracks = f"{side}-branch{number if again else ''}", every[kept:]
            elif len(stretch.headings) == 1:
                name, tracks = f"{side}-even" if number else side.value, every[number:kept:2]
            else:
                name, tracks = side.value, every[:kept]
            tracks = tracks or every
            switches = {n: f"switch:{station.name}/{name}{n}" for n in range(1, len(tracks))}
            yield ThroatSite(
                name, side, Circuit(f"rails:{station.name}/{name}", *ends_m), tuple(tracks), switches, stretch
            )

    def _signals(self, stretch: Stretch, heading: Heading) -> list[Signal]:
        (start, leaving), (end, entering) = self.end_of(stretch, heading.behind), self.end_of(stretch, heading.ahead)
        blocks, coders = stretch.blocks[:: heading.sign], stretch.coders[:: heading.sign]
        first = len(blocks) if stretch.coding is Coding.INTERMITTENT else 1
        exits = [r for r in start.routes if r.heading is heading and not r.entry and r.track in leaving.tracks]
        exit_m, entry_m = start.tracks[1].end_m(heading.ahead), stretch.end_m(heading.ahead)
        return [
            *(
                Signal(start.node, r.name, "exit", heading, exit_m, stretch, blocks[:first], start, leaving, r.track)
                for r in exits
            ),
            *(
                Signal(coder, heading.value, "block", heading, block.end_m(heading.behind), stretch, (block,))
                for coder, block in zip(coders[first:], blocks[first:], strict=False)
            ),
            Signal(coders[-1], heading.value, "entry", heading, entry_m, stretch, (), end, entering),
        ]

    def end_of(self, stretch: Stretch, side: Side) -> tuple[StationSite, ThroatSite]:
        site = self.stations[stretch.ends[side]]
        return site, next(throat for throat in site.throats.values() if throat.stretch is stretch)

    def heading_of(self, train: Train) -> Heading:
        return (
            Heading.ODD
            if self.station[train.origin].centre_m < self.station[train.destination].centre_m
            else Heading.EVEN
        )

    def way_between(self, origin: str, destination: str) -> Way | None:
        """None if a train would have to reverse."""
        if (origin, destination) not in self._ways:
            self._ways[origin, destination] = self._find_way(self.station[origin], self.station[destination])
        return self._ways[origin, destination]

    def way(self, number: str, heading: Heading) -> Way:
        """A train's way. One that is not in the timetable runs the length of the main line."""
        if (number, heading) not in self._taken:
            train = self._trains.get(number)
            main = sorted(self._section.lines[0], key=lambda index: self.stations[index].centre_m * heading.sign)
            listed = train and self.heading_of(train) is heading and (train.origin, train.destination)
            way = self.way_between(*(listed or (self.stations[main[0]].name, self.stations[main[-1]].name)))
            assert way is not None
            self._taken[number, heading] = way
        return self._taken[number, heading]

    def _find_way(self, origin: StationSite, destination: StationSite) -> Way | None:
        heading = Heading.ODD if origin.centre_m < destination.centre_m else Heading.EVEN

        def onward(stretches: list[Stretch]) -> Iterator[list[Stretch]]:
            site = self.stations[stretches[-1].ends[heading.ahead]] if stretches else origin
            throats = (each for each in site.throats.values() if each.side is heading.ahead)
            return ([*stretches, each.stretch] for each in throats if heading in each.stretch.headings)

        ways = list(onward([]))
        for stretches in ways:
            if stretches[-1].ends[heading.ahead] == destination.index:
                whole = stretches
                while longer := next(onward(whole), None):
                    whole = longer
                stops, beyond = (stops_along(origin, each, heading, self.stations) for each in (stretches, whole))
                return Way(heading, stops, beyond, self.signals)
            ways += onward(stretches)
        return None

    @cached_property
    def lines(self) -> list[list[StationSite | list[Stretch]]]:
        """The main line and each branch, by kilometre, for drawing. A branch leaves its junction out."""
        lines = []
        for number, indexes in enumerate(self._section.lines):
            line: list[StationSite | list[Stretch]] = [] if number else [self.stations[0]]
            for index in indexes[1:]:
                line += [[stretch for stretch in self.stretches if stretch.owner == index], self.stations[index]]
            lines.append(
                line if self.stations[indexes[0]].centre_m < self.stations[indexes[1]].centre_m else line[::-1]
            )
        return lines

    @cached_property
    def next_signal(self) -> dict[Signal, Signal | None]:
        """After an entry signal comes the exit signal of the track that lies straight ahead."""
        exits = {(s.station, s.heading, s.track): s for s in self.signals if s.kind == "exit"}
        following: dict[Signal, Signal | None] = {}
        after = None
        for signal in reversed(self.signals):
            if signal.kind == "entry" and signal.throat:
                after = exits.get((signal.station, signal.heading, signal.throat.tracks[0]))
            following[signal], after = after, after if signal.kind == "exit" else signal
        return following

    @cached_property
    def targets(self) -> dict[str, list[str]]:
        """Everything that a fault can act on, by kind."""
        throats = [throat for site in self.stations for throat in site.throats.values()]
        return {
            "line": [WHOLE_LINE],
            "span": [span.name for span in self.line.spans],
            "repeater": [repeater.name for repeater in self.line.repeaters],
            "rails": list(self.circuits),
            "post": [POST],
            "point": [site.node for site in self.stations],
            "coder": [coder for stretch in self.stretches for coder in stretch.coders],
            "block coder": [coder for stretch in self.stretches for coder in stretch.coders[1:-1]],
            "count coder": [coder for s in self.stretches if s.coding is Coding.CONTINUOUS for coder in s.coders],
            "crossing": [crossing.node for crossing in self.crossings],
            "loco": [loco_of(train.number) for train in self._section.trains],
            "added": [entry.name for entry in self._section.nodes if entry.beside],
            "switch": [name for throat in throats for name in throat.switches.values()],
        }


def _track_lengths_m(section: Section) -> list[float]:
    """Where two stations are too close for tracks of the usual length, theirs only fit the trains that come there."""
    stations, figures = section.stations, section.interlocking
    usual_m = max([figures.track_m, *(train.length_m + TRACK_MARGIN_M for train in section.trains)])
    usual = [station.track_m or usual_m for station in stations]
    lengths_m, kms = list(usual), {station.name: station.km for station in stations}
    runs = [(sorted(kms.get(end, 0.0) for end in (t.origin, t.destination)), t.length_m) for t in section.trains]
    for low, high, owner in section.neighbours:
        needed_m = (
            (usual[low] + usual[high]) / 2 + 2 * figures.throat_m + (stations[owner].blocks or 1) * SHORTEST_BLOCK_M
        )
        if needed_m > (stations[high].km - stations[low].km) * 1000 + 1e-6:
            for index in (low, high):
                trains_m = (length_m for (first, last), length_m in runs if first <= stations[index].km <= last)
                least_m = max(max(trains_m, default=0.0) + TRACK_MARGIN_M, SHORTEST_TRACK_M)
                lengths_m[index] = stations[index].track_m or least_m
    return lengths_m


def loco_of(train_number: str) -> str:
    return f"loco:{train_number}"
