"""The interlocking of one throat: its switches, its one route at a time, and the signal that guards that route.

    (free) --order--> SETTING --switches lie, direction held--> LOCKED --throat occupied--> ENTERED --passed--> (free)
    LOCKED --cancel--> CANCELLING --time--> (free)        ENTERED --clear again, and no train passed--> LOCKED

A signal clears once for each order: if anything puts it back to red, it needs the order again. The locked route and
the passage relays latch, so after a loss of power the route is still locked, with its signal at red.
"""

from enum import StrEnum
from typing import Any

from peregon.bus.frames import Event
from peregon.config.file.units import ticks
from peregon.config.railway.places import ThroatSite
from peregon.config.railway.terms import Code, Heading, Route
from peregon.config.schema.equipment import Interlocking


class Phase(StrEnum):
    SETTING = "setting"
    LOCKED = "locked"
    ENTERED = "entered"
    CANCELLING = "cancelling"


class Mark(StrEnum):
    """What has been seen of a train in the route."""

    BLOCK = "block"
    THROAT = "throat"
    TRACK = "track"
    VACATED = "vacated"


class Throat:
    def __init__(
        self, station: str, site: ThroatSite, figures: Interlocking, exit_delay_s: float, log: list[Event]
    ) -> None:
        """An exit signal waits `exit_delay_s` for a level crossing to close."""
        self.site, self._blocks, self._exit_delay_s = site, len(site.stretch.blocks), exit_delay_s
        self._station, self._figures, self._log = station, figures, log
        self.inputs: frozenset[str] = frozenset()
        self.now = 0
        self.route: Route | None = None
        self.phase = Phase.SETTING
        self.signal_open = False
        self.passages: set[int] = set()
        """A latching relay for each track, thrown over by each train that passes between the track and this throat."""
        self._throwing_for: int | None = None
        self._wanted = self._has_opened = False
        self._marks: set[Mark] = set()
        self._since = self._release_at = 0
        self._stretch_clear_since: int | None = None

    def latched(self) -> list[Any]:
        route = self.route if self.phase is not Phase.SETTING else None
        state = route and [route.heading.value, route.entry, route.track, sorted(self._marks)]
        return [state, sorted(self.passages)]

    def restore(self, now: int, latched: list[Any]) -> None:
        """A train may have run through the throat while the power was off."""
        state, passages = latched
        self.now, self.passages = now, set(passages)
        if state:
            heading, entry, track, marks = state
            self.route, self._has_opened = Route(Heading(heading), entry, track), True
            self._marks = {Mark.THROAT, Mark.BLOCK, *map(Mark, marks)}
            self._enter(Phase.ENTERED)

    @property
    def waiting(self) -> bool:
        return self._throwing_for is not None or (self.route is not None and not self.is_set)

    @property
    def is_set(self) -> bool:
        """The route is locked and unused, and its signal has nothing more to wait for."""
        route = self.route
        return route is not None and self.phase is Phase.LOCKED and (route.entry or self._waited(self._exit_delay_s))

    def has(self, name: str) -> bool:
        return f"{self.site.name} {name}" in self.inputs

    @property
    def code_ahead(self) -> Code | None:
        """What the coder at this end hears from the stretch, when trains leave this way."""
        return next((code for code in Code if self.has(f"code {code}")), None) if self.has("outbound") else None

    @property
    def stretch_clear(self) -> bool:
        return all(self.has(f"block {number} clear") for number in range(1, self._blocks + 1))

    def block_occupied(self, number: int) -> bool:
        return number <= self._blocks and not self.has(f"block {number} clear")

    def set_route(self, route: Route) -> str | None:
        """Each order returns why it is refused, or None."""
        if self.route not in (None, route):
            return "a conflicting route is set"
        if not self.has("throat clear") or (self.route and self.phase is Phase.ENTERED):
            return "the throat is occupied"
        if not route.entry and not self.has("outbound") and not (self.stretch_clear and self.has("consent")):
            return "the stretch is held the other way"
        if self.route is None:
            self.route, self._throwing_for = route, route.track
            self._has_opened, self._marks = False, set()
            self._enter(Phase.SETTING)
        elif self.phase is Phase.CANCELLING:
            self._enter(Phase.LOCKED)
        self._wanted = True
        return None

    def throw_for(self, track: int) -> str | None:
        if self.route:
            return "the switches are locked in a route"
        if not self.has("throat clear"):
            return "the throat is occupied"
        self._throwing_for, self._since = track, self.now
        return None

    def cancel(self, train_behind_exit: bool) -> str | None:
        if self.route is None:
            return "no route is set"
        if self.phase is Phase.ENTERED:
            return "a train is in the route"
        self._wanted = False
        if self.phase is Phase.SETTING:
            self.route = None
        elif self.phase is Phase.LOCKED:
            near = self.block_occupied(1) or self.block_occupied(2) if self.route.entry else train_behind_exit
            wait_s = self._figures.approach_cancel_s if near and self._has_opened else self._figures.cancel_s
            self._release_at = self.now + ticks(wait_s)
            self._enter(Phase.CANCELLING)
        return None

    def step(self) -> set[str]:
        """Returns the contacts to close, other than those of signals."""
        if not self.stretch_clear:
            self._stretch_clear_since = None
        elif self._stretch_clear_since is None:
            self._stretch_clear_since = self.now
        closed = self._throw()
        if self.route and self.phase is Phase.SETTING:
            closed |= self._lock(self.route)
        elif self.route:
            self._hold(self.route)
        self._work_signal()
        if self.route is None or self.route.entry:
            closed.add(f"{self.site.name} consent")
        if self.route and self.phase is not Phase.SETTING:
            closed.add(f"{self.route.name} locked")
        return closed

    def _enter(self, phase: Phase) -> None:
        self.phase, self._since = phase, self.now

    def _waited(self, seconds: float) -> bool:
        return self.now - self._since >= ticks(seconds)

    def _out_of_place(self, track: int) -> dict[int, str]:
        lies = self.site.lies_for(track)
        return {number: lie for number, lie in lies.items() if not self.has(f"switch {number} {lie}")}

    def _throw(self) -> set[str]:
        if self._throwing_for is None:
            return set()
        wrong = self._out_of_place(self._throwing_for)
        if not wrong or self._waited(self._figures.switch_throw_s + self._figures.setting_limit_s):
            self._throwing_for = None
        elif self.has("throat clear"):
            return {f"{self.site.name} throw {number} {lie}" for number, lie in wrong.items()}
        return set()

    def _lock(self, route: Route) -> set[str]:
        figures, has_direction = self._figures, route.entry or self.has("outbound")
        lying = not self._out_of_place(route.track)
        if lying and has_direction and self._waited(figures.lock_s):
            self._enter(Phase.LOCKED)
            self._tell("route_locked", route=route.name)
        elif self._waited(
            figures.switch_throw_s + figures.setting_limit_s + (0 if has_direction else figures.reversal_s)
        ):
            reason = "the stretch could not be reversed" if lying else "a switch did not throw"
            self._tell("order_refused", order=route.name, reason=reason)
            self.route, self._wanted = None, False
        elif not has_direction and self.has("consent") and self._stretch_has_stayed_clear():
            return {f"{self.site.name} take"}
        return set()

    def _stretch_has_stayed_clear(self) -> bool:
        since = self._stretch_clear_since
        return since is not None and self.now - since >= ticks(self._figures.reversal_s)

    def _hold(self, route: Route) -> None:
        track_occupied = f"track {route.track} clear" not in self.inputs
        # A block's relay is slow to fall, so a light engine may have left the throat before it does.
        if self.block_occupied(1) and (
            not self.has("throat clear") or (Mark.THROAT in self._marks and not route.entry)
        ):
            self._marks.add(Mark.BLOCK)
        if not self.has("throat clear"):
            self._enter(Phase.ENTERED)
            self._wanted, marks = False, self._marks
            marks.add(Mark.THROAT)
            marks |= {Mark.TRACK} if track_occupied else {Mark.VACATED} if Mark.TRACK in marks else set()
        elif self.phase is Phase.ENTERED and not self._waited(self._figures.release_s):
            return
        elif self._train_has_passed(route, track_occupied):
            self._release(route, "train")
        elif self.phase is Phase.ENTERED:
            self._enter(Phase.LOCKED)
        elif self.phase is Phase.CANCELLING and self.now >= self._release_at:
            self._release(route, "cancelled")
        elif not route.entry and (Mark.THROAT not in self._marks or f"standing {route.track}" in self.inputs):
            self._marks = {Mark.TRACK} if track_occupied else set()

    def _train_has_passed(self, route: Route, track_occupied: bool) -> bool:
        """The throat is clear. A train leaves its mark on three circuits; a failed circuit marks only itself."""
        marked = self._marks >= {Mark.BLOCK, Mark.THROAT, Mark.TRACK}
        if route.entry:
            return marked or (Mark.THROAT in self._marks and f"standing {route.track}" in self.inputs)
        return marked and (Mark.VACATED in self._marks or not track_occupied)

    def _release(self, route: Route, cause: str) -> None:
        if cause == "train":
            self.passages ^= {route.track}
        self.route, self._wanted = None, False
        self._tell("route_released", route=route.name, cause=cause)

    def _work_signal(self) -> None:
        route = self.route
        may_open = (
            route is not None
            and self._wanted
            and self.is_set
            and not self._out_of_place(route.track)
            and (f"track {route.track} clear" in self.inputs if route.entry else self.code_ahead is not None)
        )
        if self.signal_open and not may_open:
            self._wanted = False
        self.signal_open = may_open
        self._has_opened |= may_open

    def _tell(self, event: str, **fields: str) -> None:
        self._log.append({"event": event, "station": self._station, **fields})
