"""The automatic dispatcher. It knows the timetable and the indications, and acts only by orders.

About once a second it works out the route that each throat should have, and orders whatever the indications lack. So a
lost command, a restarted station and a garbled order are all mended in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass

from peregon.bus.frames import Event
from peregon.config.file.units import ticks
from peregon.config.plan import Plan
from peregon.config.railway.places import StationSite, ThroatSite
from peregon.config.railway.terms import Route
from peregon.nodes.post.board import View
from peregon.nodes.post.paths import is_safe
from peregon.nodes.post.sheet import Entry, Sheet, Status
from peregon.nodes.systems.interface import PostSide

MOST_PATIENCE = 5
"""The wait before a repeat grows to this many times `repeat_after_s`."""


@dataclass
class _Given:
    order: str
    tick: int
    times: int = 1


class Dispatcher:
    def __init__(self, plan: Plan, sheet: Sheet, line: PostSide, in_charge: Callable[[str], bool]) -> None:
        self._figures, self._sites = plan.section.dispatch, plan.layout.stations
        self._sheet, self._line, self._in_charge = sheet, line, in_charge
        self._capacity = [len(tracks) for tracks in sheet.pools]
        self._given: dict[StationSite, dict[str | int, _Given]] = {site: {} for site in self._sites}
        self._now = 0
        self._views: dict[StationSite, View] = {}

    def think(self, now: int, views: list[View | None], events: list[Event]) -> None:
        self._now = now
        self._views = {
            site: view
            for site, view in zip(self._sites, views, strict=True)
            if view and self._in_charge(site.name) and "seasonal control" not in view.on
        }
        self._promise_stations()
        self._call_trains_out()
        for site in self._sites:
            if self._line.busy_with(site.name):
                for given in self._given[site].values():
                    given.tick = now
            elif view := self._views.get(site):
                for name, throat in site.throats.items():
                    self._give(site, name, self._throat_order(site, view, throat), view, events)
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
            site, _, throat, _ = entry.stop
            assert throat is not None
            users = [other for other in active if other.claims(throat.stretch)]
            if throat.stretch in awaited or not is_safe(entry, entry.berth + 1, active, self._capacity):
                continue
            if any(other.heading is not entry.heading for other in users):
                awaited.add(throat.stretch)
            elif not any(other.stop.site is site for other in users):  # a throat sends one train at a time
                entry.berth, entry.asked = entry.berth + 1, None

    def _wants_to_go_on(self, entry: Entry) -> bool:
        if entry.berth != entry.next_step or entry.stop.exit is None or entry.stop.site not in self._views:
            return False
        if entry.status is Status.STATION:
            return self._now >= entry.due - ticks(self._figures.start_ahead_s)
        return entry.status is Status.STRETCH and self._is_near(entry)

    def _is_near(self, entry: Entry) -> bool:
        (site, throat, _, _), left = entry.stop, entry.stops[entry.step].exit
        assert throat is not None and left is not None
        view = self._views.get(site)
        if view is None or self._sheet.approaching(site, throat) is not entry:
            return False
        distance_m = abs(throat.circuit.low_m - left.circuit.low_m) - entry.train.length_m
        due = entry.moved + ticks(distance_m / entry.train.speed_kmh * 3.6 - self._figures.route_ahead_s)
        return self._now >= due or view.has(throat, "block 1 occupied") or view.has(throat, "block 2 occupied")

    def _call_trains_out(self) -> None:
        for entry in sorted(self._sheet.waiting_in_yards(), key=lambda entry: entry.due):
            view = self._views.get(entry.stop.site)
            if view and self._now >= entry.due - ticks(self._figures.call_out_s):
                free = self._free_tracks(entry, view)
                if free and is_safe(entry, 0, self._sheet.active, self._capacity):
                    self._sheet.call(entry, free[0])

    def _free_tracks(self, entry: Entry, view: View) -> list[int]:
        taken = {other.track for other in self._sheet.at(entry.stop.site) if other is not entry}
        usable = (track for track in self._sheet.pools[entry.pools[entry.next_step]] if track not in taken)
        return [track for track in usable if not view.occupied(track) and f"track {track} calling" not in view.on]

    def _choose_track(self, entry: Entry, view: View, present: Route | None) -> None:
        """A main track, unless this train is to wait for a crossing: then the other train can run through."""
        free, site = self._free_tracks(entry, view), entry.stop.site
        if present and present.entry and present.track in free:
            entry.track = present.track
        elif entry.track is None or (entry.track not in free and present is None):
            near = [stop.site for stop in entry.stops[entry.next_step :][:2]]
            waits = entry.berth == entry.next_step and entry.stop.exit and len(entry.stop.exit.stretch.headings) > 1
            crosses = bool(waits) and any(
                other.heading is not entry.heading
                and other.stops[other.berth].site in near
                and (other.stop.site is not site or other.track is None)
                for other in self._sheet.active
            )
            entry.track = min(free, key=lambda track: (track in site.main_tracks) == crosses, default=None)

    def _throat_order(self, site: StationSite, view: View, throat: ThroatSite) -> str | None:
        present = view.route(throat)
        if view.has(throat, "throat occupied") or view.has(throat, "route setting"):
            return None
        if f"{throat.side} local control" in view.on:
            return None
        if any(self._sheet.passage_pending(site, view, throat, track) for track in throat.tracks):
            return None
        wanted, ripe = self._wanted_route(site, view, throat, present)
        if present and present != wanted:
            return f"{throat.name} cancel"
        is_open = view.has(throat, "entry open") or view.has(throat, "exit open")
        return wanted.name if wanted and ripe and not is_open else None

    def _wanted_route(
        self, site: StationSite, view: View, throat: ThroatSite, present: Route | None
    ) -> tuple[Route | None, bool]:
        """The route that a throat should have, and whether an order for it could take effect now."""
        if coming := self._sheet.approaching(site, throat):
            if coming.track is not None or present is not None or self._is_near(coming):
                self._choose_track(coming, view, present)
            if coming.track is None:
                return None, False
            return Route(coming.heading, True, coming.track), not view.occupied(coming.track)
        for entry in self._sheet.at(site):
            if entry.stop.exit is throat and entry.next_step != entry.berth and entry.track in throat.tracks:
                has_way = view.has(throat, "outbound") or view.has(throat, "stretch clear")
                entering = entry.stop.entry is not None and view.has(entry.stop.entry, "entry open")
                waits_for_block = present is not None and view.has(throat, "block 1 occupied")
                in_place = entry.status is Status.STATION or entering
                return Route(entry.heading, False, entry.track), has_way and in_place and not waits_for_block
        return None, False

    def _yard_order(self, site: StationSite, view: View, track: int) -> str | None:
        calling = f"track {track} calling" in view.on
        for entry in self._sheet.at(site):
            if (entry.status, entry.track) == (Status.CALLED, track):
                return None if calling or view.occupied(track) else f"{entry.heading} train {track}"
        return f"no train {track}" if calling else None

    def _give(self, site: StationSite, place: str | int, order: str | None, view: View, events: list[Event]) -> None:
        """Gives an order, unless the last one for this place has not had time to show in the indications."""
        given = self._given[site].get(place)
        if given:
            patience = ticks(self._figures.repeat_after_s) * min(given.times, MOST_PATIENCE)
            if view.tick <= given.tick + (patience if order in (None, given.order) else 0):
                return
        if order is None:
            self._given[site].pop(place, None)
        elif self._line.queue(site.name, order):
            repeats = given.times if given and given.order == order else 0
            self._given[site][place] = _Given(order, self._now, repeats + 1)
            if repeats:
                events.append({"event": "order_repeated", "station": site.name, "order": order})
