"""The dispatcher's decisions, which it writes on the train sheet: who goes on, who is called out, and onto which track.

Without a timetable, trains are served in turn. With one, the regulator says when each asks, and who gives way.
"""

from peregon.bus.plan import Plan
from peregon.config.file.units import seconds, ticks
from peregon.config.railway import objects
from peregon.config.railway.places import StationSite
from peregon.config.railway.terms import Route
from peregon.config.railway.timetable import draining_pools
from peregon.nodes.equipment.post.board import View
from peregon.nodes.equipment.post.failures import Failures
from peregon.nodes.equipment.post.paths import UNLIMITED, Capacity, can_all_finish, is_safe
from peregon.nodes.equipment.post.regulator import Regulator
from peregon.nodes.equipment.post.sheet import Entry, Sheet, Status

STOPPING_SLACK_M = 5.0
"""A driver may stop this far before the mark."""


class Planner:
    def __init__(self, plan: Plan, sheet: Sheet, failures: Failures | None) -> None:
        section, self._sheet, self._failures = plan.section, sheet, failures
        self._figures, self._short_m = section.dispatch, section.traffic.stop_short_m + STOPPING_SLACK_M
        draining = draining_pools(plan.schedules) if section.has_timetable else set()
        promises = [UNLIMITED if pool in draining else len(pool.tracks) for pool in sheet.pool_numbers]
        self._all_promises, self._promises = promises, list(promises)
        self._capacity = Capacity([len(tracks) for tracks in sheet.pools], self._promises)
        self._pool_sites = [pool.site for pool in sheet.pool_numbers]
        self._regulator = Regulator(plan, sheet, self._capacity) if section.has_timetable else None
        self._now = 0
        self._views: dict[StationSite, View] = {}

    def plan(self, now: int, views: dict[StationSite, View]) -> None:
        """`views` has the stations that the dispatcher hears and is in charge of."""
        self._now, self._views = now, views
        if self._failures:
            self._avoid(self._failures)
        self._promise_stations()
        if self._regulator and self._figures.move_meets:
            self._recall_promises(self._regulator)
        self._call_trains_out()

    def receive(self, entry: Entry, view: View, present: Route | None) -> int | None:
        """The track for the first train on a stretch, once it is time to set its route."""
        if entry.track is not None or present is not None or self._is_near(entry):
            entry.track = self._choose_track(entry, entry.next_step, view, present)
        return entry.track

    def receive_ahead(self, entry: Entry, view: View, present: Route | None) -> int | None:
        """The same for a train that is shown at the station before. It shows there until its tail has left the throat.

        A train that is longer than the stretch cannot get so far without this route, and on a short stretch any
        other would have to slow for it.
        """
        step, leaving = entry.next_step + 1, entry.stop.exit
        arriving = entry.stops[step].entry
        assert leaving is not None and arriving is not None
        if self._failures and view.has(arriving, objects.block_occupied(1)):  # it may have left unseen
            entry.next_track = self._choose_track(entry, step, view, present)
        if entry.status is Status.STRETCH:
            return entry.next_track
        too_long = entry.train.length_m + self._short_m > leaving.stretch.length_m
        soon = self._regulator and self._regulator.arrives_within(entry, self._now, self._figures.route_ahead_s, step)
        if too_long or soon or entry.next_track is not None:
            entry.next_track = self._choose_track(entry, step, view, present)
        return entry.next_track

    def _avoid(self, failures: Failures) -> None:
        """Counts a station's failed tracks out, which moves its meets, unless the trains that are out need them."""
        sheet = self._sheet
        for entry in [each for each in sheet.active if each.status is Status.CALLED]:
            if entry.track and failures.is_dead(entry.stop.site, entry.track):
                sheet.send_back(entry)
        fewer = [
            most if most == UNLIMITED else max(len(set(tracks) - failures.unfit(site)), 1)
            for most, tracks, site in zip(self._all_promises, sheet.pools, self._pool_sites, strict=True)
        ]
        journeys = [entry.pools[entry.berth :] for entry in sheet.active]
        self._promises[:] = (
            fewer if fewer == self._all_promises or can_all_finish(journeys, fewer) else self._all_promises
        )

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
            if throat.stretch in awaited or not is_safe(entry, entry.berth + 1, active, self._capacity.promises):
                continue
            if self._regulator and self._regulator.holds(entry, self._now):
                continue
            if any(other.heading is not entry.heading for other in users):
                awaited.add(throat.stretch)
            elif not any(other.stop.site is site for other in users):  # a throat sends one train at a time
                entry.berth, entry.asked, entry.promised = entry.berth + 1, None, self._now

    def _wants_to_go_on(self, entry: Entry) -> bool:
        figures, view, leaving = self._figures, self._views.get(entry.stop.site), entry.stop.exit
        if entry.berth != entry.next_step or leaving is None or view is None:
            return False
        if entry.status is not Status.STATION and not (entry.status is Status.STRETCH and self._is_near(entry)):
            return False
        if self._regulator is None:
            return entry.status is Status.STRETCH or self._now >= entry.due - ticks(figures.start_ahead_s)
        queues = entry.track is None and self._capacity.drains(entry.pools[entry.next_step])
        if queues and not self._free_tracks(entry, entry.next_step, view):
            return False  # it would take the exit from the trains that have to make room for it
        # A stretch that has to be reversed first takes as long again.
        starting_s = figures.start_ahead_s * (1 if view.has(leaving, objects.OUTBOUND) else 2)
        ahead_s = starting_s if self._regulator.stops_at(entry, entry.next_step) else figures.route_ahead_s
        return entry.asked is not None or seconds(self._now) >= self._regulator.due_out_s(entry) - ahead_s

    def _is_near(self, entry: Entry) -> bool:
        (site, throat, _, _), left = entry.stop, entry.stops[entry.step].exit
        assert throat is not None and left is not None
        view, ahead_s = self._views.get(site), self._figures.route_ahead_s
        if view is None or self._sheet.approaching(site, throat) is not entry:
            return False
        if self._regulator:
            soon = self._regulator.arrives_within(entry, self._now, ahead_s, entry.next_step)
        else:
            distance_m = abs(throat.circuit.low_m - left.circuit.low_m) - entry.train.length_m
            soon = self._now >= entry.moved + ticks(distance_m / entry.train.speed_kmh * 3.6 - ahead_s)
        return soon or view.has(throat, objects.block_occupied(1)) or view.has(throat, objects.block_occupied(2))

    def _recall_promises(self, regulator: Regulator) -> None:
        """A train that does not start gives the stretch up to one that waits, once its route is seen to be gone."""
        active, figures = self._sheet.active, self._figures
        for entry in (each for each in active if each.status is Status.STATION and each.berth > each.step):
            (site, _, throat, _), view = entry.stop, self._views.get(entry.stop.site)
            assert throat is not None and entry.track is not None
            if view is None or view.has(throat, objects.THROAT_OCCUPIED) or not view.occupied(entry.track):
                continue
            if entry.recalled is None:
                idle_s = seconds(self._now) - max(regulator.due_out_s(entry), seconds(entry.promised))
                wanted = (each.stop.exit for each in active if each.asked is not None)
                if idle_s >= figures.give_up_s and any(each and each.stretch is throat.stretch for each in wanted):
                    entry.recalled = self._now
            elif view.route(throat) is None and view.tick > entry.recalled + ticks(figures.repeat_after_s):
                others = [each.pools[each.berth :] for each in active if each is not entry]
                gone = self._sheet.passage_pending(site, view, throat, entry.track)
                if not gone and can_all_finish([*others, entry.pools[entry.step :]], self._capacity.promises):
                    entry.berth, entry.next_track, entry.stalled = entry.step, None, True
                entry.recalled, entry.promised = None, self._now

    def _call_trains_out(self) -> None:
        for entry in sorted(self._sheet.waiting_in_yards(), key=lambda entry: entry.due):
            view = self._views.get(entry.stop.site)
            if view and self._now >= entry.due - ticks(self._figures.call_out_s):
                free, pool = self._free_tracks(entry, 0, view), entry.pools[0]
                # A train that has been promised the stretch beyond must still find a track here.
                owed = sum(
                    e.track is None and e.berth > e.next_step for e in self._sheet.at(entry.stop.site) if e.holds(pool)
                )
                if len(free) > owed * self._capacity.drains(pool) and is_safe(
                    entry, 0, self._sheet.active, self._capacity.promises
                ):
                    self._sheet.call(entry, self._best_track(entry, 0, free) if self._regulator else free[0])

    def _free_tracks(self, entry: Entry, step: int, view: View) -> list[int]:
        site = entry.stops[step].site
        taken = {other.track for other in self._sheet.at(site) if other is not entry}
        ahead = (other for other in self._sheet.active if other.next_track is not None and other is not entry)
        taken |= {other.next_track for other in ahead if other.stops[other.next_step + 1].site is site}
        tracks = self._sheet.pools[entry.pools[step]]
        usable = [track for track in tracks if track not in taken and objects.calling(track) not in view.on]
        free = [track for track in usable if not view.occupied(track)]
        if failures := self._failures:  # a train can be called on to a dead track, but not out of the yard
            dead = [track for track in usable if step and failures.is_dead(site, track)]
            return [track for track in free if track not in failures.unfit(site)] or free or dead
        return free

    def _choose_track(self, entry: Entry, step: int, view: View, present: Route | None) -> int | None:
        free, chosen = self._free_tracks(entry, step, view), entry.track_at(step)
        if present and present.entry and present.track in free:
            return present.track
        site, throat, _, _ = entry.stops[step]
        is_at_rest = throat and not view.has(throat, objects.SETTING)
        if chosen and free and is_at_rest and self._failures and self._failures.is_dead(site, chosen):
            chosen = chosen if chosen in free else None
        if chosen is not None and (chosen in free or present is not None):
            return chosen
        if not free or self._waits_for_main_track(entry, step, view, free):
            return None
        return self._best_track(entry, step, free)

    def _best_track(self, entry: Entry, step: int, free: list[int]) -> int:
        """A main track, unless this train is to wait for another: then the other can run through."""
        site, _, leaving, _ = entry.stops[step]
        if self._regulator:
            gives_way = self._regulator.gives_way(entry, step, self._now)
        else:
            near = [stop.site for stop in entry.stops[step:][:2]]
            gives_way = bool(entry.berth == step and leaving and len(leaving.stretch.headings) > 1) and any(
                other.heading is not entry.heading
                and other.stops[other.berth].site in near
                and (other.stop.site is not site or other.track is None)
                for other in self._sheet.active
            )
        return min(free, key=lambda track: (track in site.main_tracks) == gives_way)

    def _waits_for_main_track(self, entry: Entry, step: int, view: View, free: list[int]) -> bool:
        """A train that runs through is not put into a loop while the one ahead is about to clear the main track."""
        site, throat, _, _ = entry.stops[step]
        assert throat is not None
        if not self._regulator or self._regulator.stops_at(entry, step) or view.has(throat, objects.block_occupied(1)):
            return False
        leaving = (other for other in self._sheet.at(site) if other is not entry and other.berth > other.next_step)
        return set(site.main_tracks).isdisjoint(free) and any(
            other.heading is entry.heading and other.track in site.main_tracks for other in leaving
        )
