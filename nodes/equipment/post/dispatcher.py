"""The automatic dispatcher. It knows the timetable and the indications, and acts only by orders.

About once a second it works out the route that each throat should have, and orders whatever the indications lack. So a
lost command, a restarted station and a garbled order are all mended in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass

from peregon.bus.events import Event, OrderRepeated
from peregon.bus.plan import Plan
from peregon.config.file.units import ticks
from peregon.config.railway import objects
from peregon.config.railway.places import StationSite, ThroatSite
from peregon.config.railway.terms import Route
from peregon.nodes.equipment.post.board import View
from peregon.nodes.equipment.post.failures import Failures
from peregon.nodes.equipment.post.planner import Planner
from peregon.nodes.equipment.post.sealing import Sealing
from peregon.nodes.equipment.post.sheet import Entry, Sheet, Status

MOST_PATIENCE = 5
"""The wait before a repeat grows to this many times `repeat_after_s`."""

WORKED_ELSEWHERE = (objects.SEASONAL_CONTROL, objects.STANDBY_CONTROL, objects.AUTO_ROUTES)


@dataclass
class _Given:
    order: str
    tick: int
    times: int = 1


class Dispatcher:
    def __init__(self, plan: Plan, sheet: Sheet, line: Sealing, in_charge: Callable[[str], bool]) -> None:
        self._figures, self._sites = plan.section.dispatch, plan.layout.stations
        self._sheet, self._line, self._in_charge = sheet, line, in_charge
        self._orders = plan.orders
        self._failures = Failures(plan, sheet) if self._figures.work_round_failures else None
        self._planner = Planner(plan, sheet, self._failures)
        self._given: dict[StationSite, dict[str | int, _Given]] = {site: {} for site in self._sites}
        self._now = 0

    def think(self, now: int, views: list[View | None], events: list[Event]) -> None:
        self._now = now
        worked = {
            site: view
            for site, view in zip(self._sites, views, strict=True)
            if view and self._in_charge(site.name) and view.on.isdisjoint(WORKED_ELSEWHERE)
        }
        if self._failures:
            self._failures.look(now, worked)
        self._planner.plan(now, worked)
        for site in self._sites:
            if self._line.busy_with(site.name):
                for given in self._given[site].values():
                    given.tick = now
            elif view := worked.get(site):
                for name, throat in site.throats.items():
                    self._give(site, name, self._throat_order(site, view, throat), view, events)
                for track in site.tracks:
                    self._give(site, track, self._yard_order(site, view, track), view, events)

    def _throat_order(self, site: StationSite, view: View, throat: ThroatSite) -> str | None:
        present, failures = view.route(throat), self._failures
        is_busy = view.has(throat, objects.THROAT_OCCUPIED) or view.has(throat, objects.SETTING)
        if (is_busy and not failures) or objects.local_control(throat.side) in view.on:
            return None
        if any(self._sheet.passage_pending(site, view, throat, track) for track in throat.tracks):
            return None
        wanted, ripe, train = self._wanted_route(site, view, throat, present)
        if failures and (order := failures.order(site, throat, wanted, train)) in self._orders[site.name]:
            self._line.queue(self._now, site.name, str(order), is_entry=bool(wanted and wanted.entry))
            return None
        if is_busy:
            return None
        if present and present != wanted:
            return f"{throat.name} cancel"
        is_open = view.has(throat, objects.ENTRY_OPEN) or view.has(throat, objects.EXIT_OPEN)
        if is_open or (failures and failures.may_hide_a_train(throat)):
            return None
        return wanted.name if wanted and ripe else None

    def _wanted_route(
        self, site: StationSite, view: View, throat: ThroatSite, present: Route | None
    ) -> tuple[Route | None, bool, Entry | None]:
        """The route that a throat should have, whether an order for it could take effect now, and its train."""
        if coming := self._sheet.approaching(site, throat):
            track = self._planner.receive(coming, view, present)
            return (
                Route(coming.heading, True, track) if track else None,
                bool(track and not view.occupied(track)),
                coming,
            )
        if (coming := self._sheet.setting_out(throat)) and (
            track := self._planner.receive_ahead(coming, view, present)
        ):
            return Route(coming.heading, True, track), not view.occupied(track), coming
        for entry in self._sheet.at(site):
            may_go = entry.next_step != entry.berth and entry.recalled is None
            if entry.stop.exit is throat and may_go and entry.track in throat.tracks:
                has_way = view.has(throat, objects.OUTBOUND) or view.has(throat, objects.STRETCH_CLEAR)
                entering = entry.stop.entry is not None and view.has(entry.stop.entry, objects.ENTRY_OPEN)
                waits_for_block = present is not None and view.has(throat, objects.block_occupied(1))
                in_place = entry.status is Status.STATION or entering
                return Route(entry.heading, False, entry.track), has_way and in_place and not waits_for_block, entry
        return None, False, None

    def _yard_order(self, site: StationSite, view: View, track: int) -> str | None:
        calling = objects.calling(track) in view.on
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
        elif self._line.queue(self._now, site.name, order):
            repeats = given.times if given and given.order == order else 0
            self._given[site][place] = _Given(order, self._now, repeats + 1)
            if repeats:
                events.append(OrderRepeated(site.name, order))
