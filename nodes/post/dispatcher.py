"""The automatic dispatcher. It knows the timetable and the indications, and acts only by orders.

About once a second it works out the route that each throat should have, and orders whatever the indications lack. So a
lost command, a restarted station and a garbled order are all mended in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass

from peregon.bus.frames import Event
from peregon.config.layout import StationSite
from peregon.config.plan import Plan
from peregon.config.railway import MAIN_TRACK, Route, Side
from peregon.config.tables import Order, working_tracks
from peregon.config.units import ticks
from peregon.nodes.post.board import View
from peregon.nodes.post.paths import is_safe
from peregon.nodes.post.sheet import Entry, Sheet, Status
from peregon.nodes.systems.interface import PostSide

MOST_PATIENCE = 5
"""The wait before a repeat grows to this many times `repeat_after_s`."""


@dataclass
class _Given:
    order: Order
    tick: int
    times: int = 1


class Dispatcher:
    def __init__(self, plan: Plan, sheet: Sheet, line: PostSide, in_charge: Callable[[str], bool]) -> None:
        self._figures, self._sites = plan.section.dispatch, plan.layout.stations
        self._sheet, self._line, self._in_charge = sheet, line, in_charge
        self._tracks = [working_tracks(site, plan.routes[site.name]) for site in self._sites]
        self._capacity = [len(tracks) for tracks in self._tracks]
        self._trains = {train.number: train for train in plan.section.trains}
        self._given: dict[tuple[int, Side | int], _Given] = {}
        self._now = 0
        self._views: list[View | None] = []

    def think(self, now: int, views: list[View | None], events: list[Event]) -> None:
        self._now = now
        self._views = [
            view if self._in_charge(site.name) else None for site, view in zip(self._sites, views, strict=True)
        ]
        self._promise_stations()
        self._call_trains_out()
        for site, view in zip(self._sites, self._views, strict=True):
            if self._line.busy_with(site.name):
                for (index, _), given in self._given.items():
                    given.tick = now if index == site.index else given.tick
            elif view is not None:
                for side in site.throats:
                    self._give(site, side, self._throat_order(site, view, side), view, events)
                for track in site.tracks:
                    self._give(site, track, self._yard_order(site, view, track), view, events)

    def _promise_stations(self) -> None:
        """First come, first served. No train follows another into a stretch that an earlier one waits to have."""
        active = self._sheet.active
        asking = [entry for entry in active if self._wants_to_go_on(entry)]
        for entry in asking:
            entry.asked = self._now if entry.asked is None else entry.asked
        awaited = set()
        for entry in sorted(asking, key=lambda entry: (entry.asked, entry.due)):
            berth = entry.berth + entry.heading.sign
            stretch = min(entry.berth, berth)
            users = [other for other in active if other.claims(stretch)]
            if stretch in awaited or not is_safe(entry, berth, active, self._capacity):
                continue
            if any(other.heading is not entry.heading for other in users):
                awaited.add(stretch)
            elif not any(other.holds(entry.berth) for other in users):  # a throat sends one train at a time
                entry.berth, entry.asked = berth, None

    def _wants_to_go_on(self, entry: Entry) -> bool:
        if entry.berth != entry.next_station or entry.berth == entry.destination or self._views[entry.berth] is None:
            return False
        if entry.status is Status.STATION:
            return self._now >= entry.due - ticks(self._figures.start_ahead_s)
        return entry.status is Status.STRETCH and self._is_near(entry)

    def _is_near(self, entry: Entry) -> bool:
        side, view = entry.heading.behind, self._views[entry.next_station]
        if view is None or self._sheet.approaching(entry.next_station, side) is not entry:
            return False
        train, left = self._trains[entry.number], self._sites[entry.station].throats[entry.heading.ahead]
        distance_m = abs(self._sites[entry.next_station].throats[side].low_m - left.low_m) - train.length_m
        due = entry.moved + ticks(distance_m / train.speed_kmh * 3.6 - self._figures.route_ahead_s)
        return self._now >= due or view.has(side, "block 1 occupied") or view.has(side, "block 2 occupied")

    def _call_trains_out(self) -> None:
        for entry in sorted(self._sheet.waiting_in_yards(), key=lambda entry: entry.due):
            view = self._views[entry.origin]
            if view and self._now >= entry.due - ticks(self._figures.call_out_s):
                free = self._free_tracks(entry, view)
                if free and is_safe(entry, entry.origin, self._sheet.active, self._capacity):
                    self._sheet.call(entry, free[0])

    def _free_tracks(self, entry: Entry, view: View) -> list[int]:
        station = entry.next_station
        taken = {other.track for other in self._sheet.active if other is not entry and other.next_station == station}
        usable = (track for track in self._tracks[station] if track not in taken)
        return [track for track in usable if not view.occupied(track) and f"track {track} calling" not in view.on]

    def _choose_track(self, entry: Entry, view: View, present: Route | None) -> None:
        """The main track, unless this train is to wait for a crossing: then the other train can run through."""
        free = self._free_tracks(entry, view)
        if present and present.entry and present.track in free:
            entry.track = present.track
        elif entry.track is None or (entry.track not in free and present is None):
            crosses = entry.berth == entry.next_station != entry.destination and any(
                other.heading is not entry.heading
                and 0 <= (other.berth - entry.berth) * entry.heading.sign <= 1
                and (other.next_station != entry.berth or other.track is None)
                for other in self._sheet.active
            )
            entry.track = min(free, key=lambda track: (track == MAIN_TRACK) == crosses, default=None)

    def _throat_order(self, site: StationSite, view: View, side: Side) -> Order | None:
        present = view.route(side, site.tracks)
        if view.has(side, "throat occupied") or view.has(side, "route setting"):
            return None
        if any(self._sheet.passage_pending(site, view, side, track) for track in site.tracks):
            return None
        wanted, ripe = self._wanted_route(site, view, side, present)
        if present and present != wanted:
            return Order("cancel", side)
        is_open = view.has(side, "entry open") or view.has(side, "exit open")
        return Order.for_route(wanted) if wanted and ripe and not is_open else None

    def _wanted_route(
        self, site: StationSite, view: View, side: Side, present: Route | None
    ) -> tuple[Route | None, bool]:
        """The route that a throat should have, and whether an order for it could take effect now."""
        if coming := self._sheet.approaching(site.index, side):
            if coming.track is not None or present is not None or self._is_near(coming):
                self._choose_track(coming, view, present)
            if coming.track is None:
                return None, False
            return Route(coming.heading, True, coming.track), not view.occupied(coming.track)
        for entry in self._sheet.active:
            here = entry.heading is side.outbound and entry.next_station == site.index != entry.berth
            if here and entry.track is not None:
                has_way = view.has(side, "outbound") or view.has(side, "stretch clear")
                in_place = entry.status is Status.STATION or view.has(side.opposite, "entry open")
                waits_for_block = present is not None and view.has(side, "block 1 occupied")
                return Route(entry.heading, False, entry.track), has_way and in_place and not waits_for_block
        return None, False

    def _yard_order(self, site: StationSite, view: View, track: int) -> Order | None:
        calling = f"track {track} calling" in view.on
        for entry in self._sheet.active:
            if (entry.status, entry.station, entry.track) == (Status.CALLED, site.index, track):
                return None if calling or view.occupied(track) else Order("call", None, track, entry.heading)
        return Order("cancel call", None, track) if calling else None

    def _give(self, site: StationSite, place: Side | int, order: Order | None, view: View, events: list[Event]) -> None:
        """Gives an order, unless the last one for this place has not had time to show in the indications."""
        key = site.index, place
        given = self._given.get(key)
        if given:
            patience = ticks(self._figures.repeat_after_s) * min(given.times, MOST_PATIENCE)
            if view.tick <= given.tick + (patience if order in (None, given.order) else 0):
                return
        if order is None:
            self._given.pop(key, None)
        elif self._line.queue(site.name, order.name):
            repeats = given.times if given and given.order == order else 0
            self._given[key] = _Given(order, self._now, repeats + 1)
            if repeats:
                events.append({"event": "order_repeated", "station": site.name, "order": order.name})
