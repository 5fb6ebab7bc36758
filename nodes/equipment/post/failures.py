"""What the dispatcher takes to have failed, and the sealed orders by which it works round that.

It knows no more than the indications and the train sheet. A thing has failed when it has stayed wrong for
`patience_s`. A hand release and a reversal override the track circuits, so each is given only when the sheet
accounts for every train that could be there.
"""

from collections.abc import Hashable, Mapping

from peregon.bus.plan import Plan
from peregon.config.file.units import ticks
from peregon.config.railway import objects
from peregon.config.railway.places import StationSite, ThroatSite
from peregon.config.railway.terms import Route
from peregon.nodes.equipment.post.board import View
from peregon.nodes.equipment.post.sheet import Entry, Sheet, Status

FIRST_BLOCK = objects.block_occupied(1)
HIDDEN_S = 240.0
"""A train on a track that does not show it has stopped, or has run through, within this time."""


class Failures:
    def __init__(self, plan: Plan, sheet: Sheet) -> None:
        self._layout, self._sheet = plan.layout, sheet
        figures = plan.section.dispatch
        self._patience, self._mistrust = ticks(figures.patience_s), ticks(figures.mistrust_s)
        self._now = 0
        self._views: Mapping[StationSite, View] = {}
        self._since: dict[Hashable, tuple[object, int]] = {}
        self._dead: set[tuple[StationSite, int]] = set()
        self._doubted: dict[Hashable, int] = {}
        """Until when it avoids each throat's switches, and each track that did not show a train."""
        self._unfit: dict[StationSite, set[int]] = {}
        self._entered: dict[ThroatSite, int] = {}
        self._hidden_until: dict[ThroatSite, int] = {}

    def look(self, now: int, views: Mapping[StationSite, View]) -> None:
        self._now, self._views = now, views
        for site, view in views.items():
            for throat in site.throats.values():
                self._watch_the_entry(view, throat)
            for track in site.tracks:
                is_dead = self._lasted((site, track), self._is_unexplained(site, view, track)) >= self._patience
                (self._dead.add if is_dead else self._dead.discard)((site, track))
                there = self._sheet.standing(site, track)
                if self._lasted((site, track, "shunt"), not view.occupied(track) and there) >= self._patience // 2:
                    self._doubted[site, track] = now + self._mistrust
            self._unfit[site] = {track for track in site.tracks if not self._is_fit(site, view, track)}

    def is_dead(self, site: StationSite, track: int) -> bool:
        """It shows occupied with no train on it, so that a train can only be called on to it."""
        return (site, track) in self._dead

    def unfit(self, site: StationSite) -> set[int]:
        """The tracks to use only when there is no other."""
        return self._unfit.get(site, set())

    def may_hide_a_train(self, throat: ThroatSite) -> bool:
        """A train seems to have come in by its locked entry, and the track shows clear."""
        return self._now < self._hidden_until.get(throat, 0)

    def _watch_the_entry(self, view: View, throat: ThroatSite) -> None:
        route, is_occupied = view.route(throat), view.has(throat, objects.THROAT_OCCUPIED)
        if route is None or not route.entry or view.occupied(route.track):
            self._entered.pop(throat, None)
            self._hidden_until.pop(throat, None)
        elif view.has(throat, FIRST_BLOCK):
            self._entered |= {throat: self._now} if is_occupied else {}
        elif self._entered.pop(throat, -self._patience) + self._patience > self._now:
            self._hidden_until[throat] = self._now + ticks(HIDDEN_S)

    def order(self, site: StationSite, throat: ThroatSite, wanted: Route | None, train: Entry | None) -> str | None:
        """The order that has now been waited for long enough, if any. It comes again after as long."""
        view = self._views[site]
        present = view.route(throat)
        is_setting = present is not None and present == wanted and not _lies_for(view, throat, present.track)
        is_stuck = (
            wanted and not _lies_for(view, throat, wanted.track) and (is_setting or (throat, "lie") in self._since)
        )
        if self._lasted((throat, "lie"), is_stuck and wanted) >= self._patience // 2:
            self._doubted[throat] = self._now + self._mistrust
        order, wait = None, self._patience
        if present and present != wanted:
            order, wait = self._to_clear_away(site, view, throat, present), wait // 4
        elif wanted and train:
            order = self._to_move(site, view, throat, wanted, train)
        if self._lasted(throat, order) < wait:
            return None
        self._since[throat] = order, self._now + self._patience - wait
        return order

    def _to_clear_away(self, site: StationSite, view: View, throat: ThroatSite, route: Route) -> str | None:
        if not view.has(throat, objects.THROAT_OCCUPIED):
            return f"{throat.name} cancel" if view.has(throat, objects.SETTING) else None
        has_come_in = route.entry and self._sheet.standing(site, route.track)
        return (
            None
            if view.has(throat, FIRST_BLOCK) and view.occupied(route.track) and not has_come_in
            else f"{throat.name} release"
        )

    def _to_move(self, site: StationSite, view: View, throat: ThroatSite, route: Route, train: Entry) -> str | None:
        if any(view.has(throat, each) for each in (objects.ENTRY_OPEN, objects.EXIT_OPEN, objects.CALL_ON)):
            return None
        call_on, is_occupied = f"{route.heading} call-on {route.track}", view.has(throat, objects.THROAT_OCCUPIED)
        if route.entry:
            is_waiting = self._sheet.approaching(site, throat) is train and view.has(throat, FIRST_BLOCK)
            is_barred = view.occupied(route.track) and (is_occupied or not self.is_dead(site, route.track))
            return call_on if is_waiting and not is_barred and not self.may_hide_a_train(throat) else None
        far_site, far = self._layout.end_of(throat.stretch, throat.side)
        is_opposed = any(
            each.heading is not train.heading and each.claims(throat.stretch) for each in self._sheet.active
        )
        if train.status is not Status.STATION or is_opposed or self._sheet.approaching(far_site, far):
            return None
        if view.has(throat, objects.OUTBOUND):
            return (
                call_on if view.occupied(route.track) and not (is_occupied and view.has(throat, FIRST_BLOCK)) else None
            )
        is_sure = self._sheet.found.get(throat.stretch, -self._mistrust) + self._mistrust <= self._now
        return f"{throat.name} reversal" if is_sure and self._far_end_is_idle(throat) else None

    def _far_end_is_idle(self, throat: ThroatSite) -> bool:
        """True, too, while it is changing: the station itself needs its consent."""
        site, far = self._layout.end_of(throat.stretch, throat.side)
        if (view := self._views.get(site)) is None:
            return self._sheet.heard.get(site, 0) > self._now - self._patience // 2
        is_pending = any(self._sheet.passage_pending(site, view, far, track) for track in far.tracks)
        return not is_pending and not view.has(far, objects.IS_EXIT)

    def _is_unexplained(self, site: StationSite, view: View, track: int) -> bool:
        for throat in site.throats_of(track):
            is_passing = view.has(throat, objects.route(track)) and view.has(throat, objects.THROAT_OCCUPIED)
            if (
                is_passing
                or view.has(throat, objects.ready(track))
                or self._sheet.passage_pending(site, view, throat, track)
            ):
                return False
        return view.occupied(track) and not self._sheet.standing(site, track)

    def _is_fit(self, site: StationSite, view: View, track: int) -> bool:
        stuck = (each for each in site.throats_of(track) if self._doubted.get(each, 0) > self._now)
        is_doubted = self._doubted.get((site, track), 0) > self._now
        return not is_doubted and not self.is_dead(site, track) and all(_lies_for(view, each, track) for each in stuck)

    def _lasted(self, key: Hashable, state: object) -> int:
        """For how many ticks a thing has been in this state; -1 if that is false."""
        if not state:
            self._since.pop(key, None)
            return -1
        if self._since.get(key, (None,))[0] != state:
            self._since[key] = state, self._now
        return self._now - self._since[key][1]


def _lies_for(view: View, throat: ThroatSite, track: int) -> bool:
    return all(view.has(throat, objects.switch(number, lie)) for number, lie in throat.lies_for(track).items())
