"""The train sheet: where the dispatcher believes each train to be. It is on paper, so it outlives the post.

Trains are followed by latched indications, not by watching changes, so nothing is lost while a station goes unheard.
"""

from collections.abc import Iterator
from enum import StrEnum
from operator import attrgetter

from msgspec import Struct

from peregon.bus.events import Event, TrainFound
from peregon.bus.plan import Plan
from peregon.config.file.units import seconds, ticks
from peregon.config.railway import objects
from peregon.config.railway.places import StationSite, Stretch, ThroatSite
from peregon.config.railway.terms import Heading
from peregon.config.railway.timetable import Pool
from peregon.config.railway.ways import Stop
from peregon.config.schema.model import Train
from peregon.nodes.equipment.post.board import View

REPORT_LAG_S = 30.0
"""A station may report that a train has left this long after it has reached the next."""
LONGEST_ARRIVAL_S = 600.0
"""A train that has come into its last station has reached its stop within this time."""


class Status(StrEnum):
    YARD = "yard"
    CALLED = "called"
    STATION = "station"
    STRETCH = "stretch"
    ARRIVED = "arrived"
    GONE = "gone"


class Row(Struct, array_like=True, eq=False):
    """What is written of a train. A step is an index into the stops of its way."""

    due: int
    status: Status = Status.YARD
    step: int = 0
    """Where it is, or the station that it last left."""
    berth: int = 0
    """The farthest step where a track is promised to it."""
    track: int | None = None
    """The track that it is on, or that it will be taken onto."""
    moved: int = 0
    """When it was seen to leave a station or to reach one."""
    asked: int | None = None
    """Since when it has waited to go on."""
    next_track: int | None = None
    """The track that is made ready for it at the next station, while it is still shown at this one."""
    promised: int = 0
    recalled: int | None = None
    """Since when its exit route is being taken back."""
    stalled: bool = False
    """It has let a turn to leave this station go by."""
    shift_s: float = 0.0
    """How much later than its timetable a train runs again."""


class Written(Struct):
    rows: list[Row]
    called: list[int]
    passages: list[tuple[int, str, int]]


_row_of = attrgetter(*Row.__struct_fields__)


class Entry(Row, kw_only=True):
    train: Train
    heading: Heading
    stops: list[Stop]
    pools: tuple[int, ...]
    """The tracks that it is to use at each stop."""

    @property
    def next_step(self) -> int:
        """The station that it is in or is approaching."""
        return self.step + (self.status is Status.STRETCH)

    @property
    def stop(self) -> Stop:
        return self.stops[self.next_step]

    def track_at(self, step: int) -> int | None:
        return self.track if step == self.next_step else self.next_track if step == self.next_step + 1 else None

    def holds(self, pool: int) -> bool:
        return pool in self.pools[self.next_step : self.berth + 1]

    def claims(self, stretch: Stretch) -> bool:
        return any(stop.exit and stop.exit.stretch is stretch for stop in self.stops[self.step : self.berth])


class Sheet:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.pool_numbers: dict[Pool, int] = {}
        self._queues = {key: [self._entry(train) for train in trains] for key, trains in plan.departures.items()}
        self.pools = [tracks for _, tracks in self.pool_numbers]
        self.entries = [entry for queue in self._queues.values() for entry in queue]
        self._called = dict.fromkeys(self._queues, 0)
        self._passages: set[tuple[int, str, int]] = set()
        self._works_round = plan.section.dispatch.work_round_failures
        self.heard: dict[StationSite, int] = {}
        """How new the last indications of each station were."""
        self.found: dict[Stretch, int] = {}
        """When a train was last found to have crossed each stretch unseen."""
        self._since: dict[tuple[StationSite, str, int], int] = {}
        """Since when a passage has gone unexplained, or a train has been free to be put away."""
        self.active: list[Entry] = []
        self._at: dict[StationSite, list[Entry]] = {}

    def _entry(self, train: Train) -> Entry:
        schedule, numbers = self._plan.schedules[train.number], self.pool_numbers
        pools = tuple(numbers.setdefault(pool, len(numbers)) for pool in schedule.pools)
        return Entry(ticks(train.ready_s), train=train, heading=schedule.heading, stops=schedule.way.stops, pools=pools)

    def written(self) -> Written:
        rows = [Row(*_row_of(entry)) for entry in self.entries]
        return Written(rows, list(self._called.values()), sorted(self._passages))

    def restore(self, written: Written) -> None:
        for entry, row in zip(self.entries, written.rows, strict=True):
            for key in Row.__struct_fields__:
                setattr(entry, key, getattr(row, key))
        self._called, self._passages = dict(zip(self._queues, written.called, strict=True)), set(written.passages)
        self._list_active()

    def next_from_yard(self, station: str, heading: Heading) -> Entry | None:
        queue = self._queues.get((station, heading))
        entry = queue[self._called[station, heading] % len(queue)] if queue else None
        return entry if entry and entry.status in (Status.YARD, Status.CALLED) else None

    def waiting_in_yards(self) -> list[Entry]:
        entries = (self.next_from_yard(*key) for key in self._queues)
        return [entry for entry in entries if entry and entry.status is Status.YARD]

    def yards(self) -> Iterator[list[Entry]]:
        """The trains that each yard has still to send out, in their order."""
        for key, queue in self._queues.items():
            first = self._called[key] % len(queue)
            yield [entry for entry in queue[first:] + queue[:first] if entry.status in (Status.YARD, Status.CALLED)]

    def due_from_yards(self, until: int) -> Iterator[Entry]:
        """The trains that could be called out by then. Each yard sends its own out in order."""
        for key, queue in self._queues.items():
            first = self._called[key] % len(queue)
            for entry in (queue[(first + n) % len(queue)] for n in range(len(queue))):
                if entry.status is Status.YARD and entry.due <= until:
                    yield entry
                elif entry.status is not Status.CALLED:
                    break

    def call(self, entry: Entry, track: int) -> None:
        entry.status, entry.track = Status.CALLED, track
        self._list_active()

    def send_back(self, entry: Entry) -> None:
        """For a train that was called to a track that has failed."""
        entry.status, entry.track = Status.YARD, None
        self._list_active()

    def at(self, site: StationSite) -> list[Entry]:
        """The trains that are in a station, or approaching it."""
        return self._at.get(site, [])

    def approaching(self, site: StationSite, throat: ThroatSite) -> Entry | None:
        """The first train on the stretch towards a throat."""
        running = (e for e in self.at(site) if e.status is Status.STRETCH and e.stop.entry is throat)
        return min(running, key=lambda entry: entry.moved, default=None)

    def setting_out(self, throat: ThroatSite) -> Entry | None:
        """The train that is promised the stretch towards a throat, and is still shown at the station before.

        When failures are worked round, that may be one which ran through that station unseen.
        """
        states = (Status.STATION, Status.STRETCH) if self._works_round else (Status.STATION,)
        promised = (e for e in self.active if e.status in states and e.berth > e.next_step and e.recalled is None)
        return next((entry for entry in promised if entry.stops[entry.next_step + 1].entry is throat), None)

    def standing(self, site: StationSite, track: int) -> Entry | None:
        there = (e for e in self.at(site) if e.status in (Status.STATION, Status.ARRIVED))
        return next((entry for entry in there if entry.track == track), None)

    def passage_pending(self, site: StationSite, view: View, throat: ThroatSite, track: int) -> bool:
        """Whether a train has passed that the sheet does not show yet."""
        return view.has(throat, objects.passage(track)) != ((site.index, throat.name, track) in self._passages)

    def follow(self, now: int, site: StationSite, view: View, events: list[Event]) -> None:
        self.heard[site] = view.tick
        for track in site.tracks:
            throats = site.throats_of(track)
            for throat in throats:
                self._follow_yard(site, view, throat, track)
            for throat in throats * 2:  # twice, as a train may have come in by either and gone
                pending = self.passage_pending(site, view, throat, track)
                if self._works_round:
                    self._find(now, site, throat, track, pending, events)
                if pending and self._follow_passage(now, site, view, throat, track):
                    self._passages ^= {(site.index, throat.name, track)}
                    self._list_active()
            entry = self.standing(site, track)
            if entry and entry.status is Status.ARRIVED and self._has_gone(now, entry, view, track):
                self._put_away(now, entry)

    def _find(
        self, now: int, site: StationSite, throat: ThroatSite, track: int, pending: bool, events: list[Event]
    ) -> None:
        """A train has come in, and the station before it has since been heard and has not reported it gone."""
        key, entry = (site, throat.name, track), self.setting_out(throat) if pending else None
        if entry is None or self.approaching(site, throat) or self.standing(site, track):
            self._since.pop(key, None)
        elif self.heard.get(entry.stop.site, 0) > self._since.setdefault(key, now) + ticks(REPORT_LAG_S):
            entry.step, entry.status, entry.asked, entry.stalled = entry.next_step, Status.STRETCH, None, False
            entry.track, entry.next_track, self.found[throat.stretch] = track, None, now
            self._list_active()
            events.append(TrainFound(entry.train.number, site.name))

    def _has_gone(self, now: int, entry: Entry, view: View, track: int) -> bool:
        """A track circuit that may have failed is not believed. A train is put away some time after its route goes."""
        throat, key = entry.stop.entry, (entry.stop.site, "", track)
        if not self._works_round or throat is None:
            return not view.occupied(track)
        if view.has(throat, objects.route(track)) and not view.has(throat, objects.IS_EXIT):
            self._since[key] = now
            return False
        waited_s = seconds(now - self._since.setdefault(key, now)) - self._plan.section.traffic.put_away_s
        is_gone = waited_s >= (LONGEST_ARRIVAL_S if view.occupied(track) else 0)
        if is_gone:
            del self._since[key]
        return is_gone

    def _follow_yard(self, site: StationSite, view: View, throat: ThroatSite, track: int) -> None:
        entry = self.next_from_yard(site.name, throat.side.outbound)
        if entry is None or entry.stop.exit is not throat or self.standing(site, track):
            return
        left_unseen = entry.track == track and self.passage_pending(site, view, throat, track)
        if left_unseen or (view.has(throat, objects.ready(track)) and (view.occupied(track) or self._works_round)):
            if left_unseen and self.approaching(site, throat):
                return
            entry.status, entry.track = Status.STATION, track
            self._called[site.name, entry.heading] += 1
            self._list_active()

    def _follow_passage(self, now: int, site: StationSite, view: View, throat: ThroatSite, track: int) -> bool:
        """Moves the train that explains a thrown passage relay, if the other indications bear it out."""
        routed = view.has(throat, objects.route(track))  # a late repeat of the order may have set it again
        standing, coming = self.standing(site, track), self.approaching(site, throat)
        is_leaving = view.has(throat, objects.IS_EXIT) or bool(standing and standing.stop.exit is throat)
        has_moved = view.occupied(track) != is_leaving  # a late call-on is "setting" for good
        is_borne_out = self._works_round and (has_moved or view.has(throat, objects.THROAT_OCCUPIED))
        if routed and view.has(throat, objects.SETTING) and not is_borne_out:
            return False
        is_unseen = self._works_round and routed  # the route has not released, and the track may have failed
        if standing and standing.stop.exit is throat and (is_unseen or not view.occupied(track)):
            standing.status, standing.moved, standing.asked = Status.STRETCH, now, None
            standing.track, standing.next_track, standing.recalled, standing.stalled = (
                standing.next_track,
                None,
                None,
                False,
            )
            standing.berth = max(standing.berth, standing.next_step)  # it may have been sent on by hand
            return True
        if coming and not standing:
            leaving = coming.stop.exit
            has_gone = self.passage_pending(site, view, leaving, track) if leaving else not routed
            if has_gone or is_unseen or view.occupied(track):
                coming.step, coming.track, coming.moved = coming.next_step, track, now
                coming.status = Status.STATION if leaving else Status.ARRIVED
                return True
        expected = self.setting_out(throat)  # its arrival may be heard of before its departure
        return not self.at(site) and not (expected and expected.next_track == track)

    def _put_away(self, now: int, entry: Entry) -> None:
        section = self._plan.section
        entry.status = Status.YARD if section.traffic.repeat else Status.GONE
        entry.step, entry.berth, entry.track, entry.asked = 0, 0, None, None
        entry.due = now + ticks(section.dispatch.call_out_s)
        entry.shift_s = seconds(entry.due) - entry.train.depart
        self._list_active()

    def _list_active(self) -> None:
        self.active = [entry for entry in self.entries if entry.status not in (Status.YARD, Status.GONE)]
        self._at = {}
        for entry in self.active:
            self._at.setdefault(entry.stop.site, []).append(entry)
