"""The code line as a tree: its taps, the spans between them, and its repeaters."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from peregon.config.schema.equipment import SpanLoss
from peregon.config.schema.model import Section


@dataclass(frozen=True)
class Span:
    """`low` and `high` are the taps at its ends, by kilometre."""

    index: int
    name: str
    length_km: float
    measured: SpanLoss | None
    low: int
    high: int


class Repeater(NamedTuple):
    name: str
    near: int
    """Its station's tap, which faces the post."""
    far: int
    fed_from: int
    """The post's tap, or the far tap of the repeater before it."""


class LineMap:
    def __init__(self, section: Section, repeaters: Collection[int] | None = None) -> None:
        """`repeaters` are stations' indexes, in place of the section's own."""
        stations, post = section.stations, section.post
        places = [(station.name, station.km) for station in stations]
        neighbours = [(low, high, stations[owner].span_loss_db) for low, high, owner in section.neighbours]
        main = sorted(section.lines[0], key=lambda index: places[index][1])
        self.post = next((i for i, (name, _) in enumerate(places) if post.station == name), 0)
        if post.km is not None and places[main[0]][1] <= post.km <= places[main[-1]][1]:
            self.post = next((index for index in main if places[index][1] == post.km), 0)
        elif post.km is not None:
            self.post = len(places)
            places.append(("post", post.km))
            below = post.km < places[main[0]][1]
            beyond = (self.post, main[0]) if below else (main[-1], self.post)
            neighbours.insert(0 if below else len(neighbours), (*beyond, post.span_loss_db))
        if repeaters is None:
            repeaters = [index for index, station in enumerate(stations) if station.repeater]

        self.paths: dict[int, list[int]] = {self.post: []}
        """For each tap, the spans from the post to it. The taps come in order, outwards."""
        self.repeaters: list[Repeater] = []
        self.before: dict[int, int] = {}
        """For each station's tap, that of its neighbour towards the post."""
        self.size, spans, reached = len(places), {}, [(self.post, self.post)]
        for tap, fed_from in reached:
            onward = [n for n, link in enumerate(neighbours) if tap in link[:2] and n not in spans]
            start = tap
            if tap in repeaters and onward and tap != self.post:
                self.repeaters.append(Repeater(f"repeater:{places[tap][0]}", tap, self.size, fed_from))
                start = fed_from = self.size
                self.paths[start], self.size = self.paths[tap], self.size + 1
            for n in onward:
                low, high, measured = neighbours[n]
                name, length_km = f"line:{places[low][0]}-{places[high][0]}", places[high][1] - places[low][1]
                ends, far = ((start, high), high) if low == tap else ((low, start), low)
                spans[n] = Span(n, name, length_km, measured or section.line.span_loss_db, *ends)
                self.paths[far], self.before[far] = [*self.paths[tap], n], tap
                reached.append((far, fed_from))
        self.spans = [spans[n] for n in sorted(spans)]

    @property
    def ends(self) -> list[int]:
        """The taps where the wire stops."""
        joined = Counter(tap for span in self.spans for tap in (span.low, span.high))
        return [tap for tap, count in joined.items() if count == 1]

    def near_end(self, span: Span) -> int:
        """Its tap that is nearer the post."""
        return span.high if span.index in self.paths[span.low] else span.low

    def leaving(self, tap: int) -> list[Span]:
        """The spans that lead from a tap away from the post."""
        return [span for span in self.spans if self.near_end(span) == tap]

    def length_km(self, taps: Collection[int]) -> float:
        """Of the wire that joins these taps to the post."""
        return sum(self.spans[index].length_km for index in sorted({n for tap in taps for n in self.paths[tap]}))
