"""The train sheet: where the dispatcher believes each train to be. It is on paper, so it outlives the post.

Trains are followed by latched indications, not by watching changes, so nothing is lost while a station goes unheard.
"""

from dataclasses import astuple, dataclass
from enum import StrEnum
from typing import Any

from peregon.config.layout import StationSite
from peregon.config.plan import Plan
from peregon.config.railway import Heading, Side
from peregon.config.units import ticks
from peregon.nodes.post.board import View


class Status(StrEnum):
    YARD = "yard"
    CALLED = "called"
    STATION = "station"
    STRETCH = "stretch"
    ARRIVED = "arrived"
    GONE = "gone"


@dataclass(eq=False)
class Entry:
    """Stations are indexes into the layout."""

    number: str
    heading: Heading
    origin: int
    destination: int
    due: int
    status: Status
    station: int
    """Where it is, or the station that it last left."""
    berth: int
    """The farthest station where a track is promised to it."""
    track: int | None = None
    """The track that it is on, or that it will be taken onto."""
    moved: int = 0
    asked: int | None = None
    """Since when it has waited to go on."""

    @property
    def next_station(self) -> int:
        """The station that it is in or is approaching."""
        return self.station + (self.heading.sign if self.status is Status.STRETCH else 0)

    def holds(self, station: int) -> bool:
        return 0 <= (station - self.next_station) * self.heading.sign <= abs(self.berth - self.next_station)

    def claims(self, stretch: int) -> bool:
        return min(self.station, self.berth) <= stretch < max(self.station, self.berth)


class Sheet:
    def __init__(self, plan: Plan) -> None:
        self._plan, station = plan, plan.layout.station
        self._queues: dict[tuple[int, Heading], list[Entry]] = {}
        for (origin, heading), trains in plan.departures.items():
            start = station[origin].index
            self._queues[start, heading] = [
                Entry(
                    t.number, heading, start, station[t.destination].index, ticks(t.depart), Status.YARD, start, start
                )
                for t in trains
            ]
        self.entries = [entry for queue in self._queues.values() for entry in queue]
        self._called = dict.fromkeys(self._queues, 0)
        self._passages: set[tuple[int, str, int]] = set()
        self.active: list[Entry] = []

    def written(self) -> list[Any]:
        return [[astuple(entry)[4:] for entry in self.entries], list(self._called.values()), sorted(self._passages)]

    def restore(self, written: list[Any]) -> None:
        rows, called, passages = written
        for entry, row in zip(self.entries, rows, strict=True):
            entry.due, status, entry.station, entry.berth, entry.track, entry.moved, entry.asked = row
            entry.status = Status(status)
        self._called = dict(zip(self._queues, called, strict=True))
        self._passages = {(station, side, track) for station, side, track in passages}
        self._list_active()

    def next_from_yard(self, station: int, heading: Heading) -> Entry | None:
        queue = self._queues.get((station, heading))
        entry = queue[self._called[station, heading] % len(queue)] if queue else None
        return entry if entry and entry.status in (Status.YARD, Status.CALLED) else None

    def waiting_in_yards(self) -> list[Entry]:
        entries = (self.next_from_yard(*key) for key in self._queues)
        return [entry for entry in entries if entry and entry.status is Status.YARD]

    def call(self, entry: Entry, track: int) -> None:
        entry.status, entry.track = Status.CALLED, track
        self._list_active()

    def approaching(self, station: int, side: Side) -> Entry | None:
        """The first train on the stretch towards a station."""
        running = (e for e in self.active if e.status is Status.STRETCH and e.heading is side.inbound)
        return min((e for e in running if e.next_station == station), key=lambda entry: entry.moved, default=None)

    def standing(self, station: int, track: int) -> Entry | None:
        there = (e for e in self.active if e.status in (Status.STATION, Status.ARRIVED))
        return next((entry for entry in there if (entry.station, entry.track) == (station, track)), None)

    def passage_pending(self, site: StationSite, view: View, side: Side, track: int) -> bool:
        """Whether a train has passed that the sheet does not show yet."""
        return view.has(side, f"passage {track}") != ((site.index, side, track) in self._passages)

    def follow(self, now: int, site: StationSite, view: View) -> None:
        for track in site.tracks:
            for side in site.throats:
                self._follow_yard(site, view, side, track)
            for side in (*site.throats, *site.throats):  # twice, as a train may have come in by either and gone
                if self.passage_pending(site, view, side, track) and self._follow_passage(now, site, view, side, track):
                    self._passages ^= {(site.index, side.value, track)}
            entry = self.standing(site.index, track)
            if entry and entry.status is Status.ARRIVED and not view.occupied(track):
                self._put_away(now, entry)

    def _follow_yard(self, site: StationSite, view: View, side: Side, track: int) -> None:
        entry = self.next_from_yard(site.index, side.outbound)
        if entry is None or self.standing(site.index, track):
            return
        left_unseen = entry.track == track and self.passage_pending(site, view, side, track)
        if left_unseen or (view.has(side, f"ready {track}") and view.occupied(track)):
            if left_unseen and self.approaching(site.index, side):
                return
            entry.status, entry.track = Status.STATION, track
            self._called[site.index, side.outbound] += 1
            self._list_active()

    def _follow_passage(self, now: int, site: StationSite, view: View, side: Side, track: int) -> bool:
        """Moves the train that explains a thrown passage relay, if the other indications bear it out."""
        if view.has(side, f"route {track}"):
            return False
        standing, coming = self.standing(site.index, track), self.approaching(site.index, side)
        if standing and standing.heading is side.outbound and not view.occupied(track):
            standing.status, standing.track, standing.moved, standing.asked = Status.STRETCH, None, now, None
            if standing.berth == site.index:  # sent on by hand
                standing.berth += standing.heading.sign
            return True
        if coming and not standing:
            ends = coming.destination == site.index
            if ends or view.occupied(track) or self.passage_pending(site, view, side.opposite, track):
                coming.status, coming.station, coming.track = (
                    Status.ARRIVED if ends else Status.STATION,
                    site.index,
                    track,
                )
                return True
        return not any(entry.next_station == site.index for entry in self.active)

    def _put_away(self, now: int, entry: Entry) -> None:
        section = self._plan.section
        entry.status = Status.YARD if section.traffic.repeat else Status.GONE
        entry.station, entry.berth, entry.track, entry.asked = entry.origin, entry.origin, None, None
        entry.due = now + ticks(section.dispatch.call_out_s)
        self._list_active()

    def _list_active(self) -> None:
        self.active = [entry for entry in self.entries if entry.status not in (Status.YARD, Status.GONE)]
