"""The life of a route through one throat, as a table.

    FREE --order--> SETTING --switches lie, direction held--> LOCKED --throat occupied--> ENTERED --passed--> FREE
    LOCKED --cancel--> CANCELLING --time--> FREE              ENTERED --clear again, and no train passed--> LOCKED
    SETTING or any later --call-on--> CALLING_ON --a circuit beyond the signal becomes occupied--> LOCKED
    LOCKED or any later --release--> RELEASING --a long time, with no change in the throat--> FREE

Orders move a throat as `orders.py` says. In each step the first rule of its phase whose condition holds moves it on.
"""

from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from peregon.bus.events import Reason, ReleaseCause
from peregon.config.railway.control_table import RouteRow, Timer
from peregon.nodes.equipment.point.state import Expired, Inputs, Mark, Phase, ThroatState


class Situation(NamedTuple):
    row: RouteRow
    throat: ThroatState
    inputs: Inputs
    expired: Expired

    def is_occupied(self) -> bool:
        return self.row.throat.circuit not in self.inputs.clear

    def switches_lie(self) -> bool:
        return self.inputs.detected.issuperset(self.row.switches.items())

    def has_direction(self) -> bool:
        return self.row.route.entry or self.row.throat.name in self.inputs.outbound

    def can_lock(self) -> bool:
        return self.switches_lie() and self.has_direction() and Timer.LOCK in self.expired

    def is_for_a_call_on(self) -> bool:
        return self.throat.calling_on

    def can_call_on(self) -> bool:
        return self.throat.calling_on and self.can_lock()

    def throat_has_changed(self) -> bool:
        return self.is_occupied() == (self.row.throat.circuit in self.throat.was_clear)

    def train_has_come(self) -> bool:
        return not self.throat.was_clear <= self.inputs.clear

    def release_has_run_out(self) -> bool:
        return Timer.HAND_RELEASE in self.expired

    def is_out_of_time(self) -> bool:
        return (Timer.THROW if self.has_direction() else Timer.SETTING) in self.expired

    def lacks_a_switch(self) -> bool:
        return self.is_out_of_time() and not self.switches_lie()

    def has_only_just_cleared(self) -> bool:
        return Timer.RELEASE not in self.expired

    def train_has_passed(self) -> bool:
        """A train leaves its mark on three circuits; a failed circuit marks only itself."""
        route, marks = self.row.route, self.throat.marks
        marked = marks >= {Mark.BLOCK, Mark.THROAT, Mark.TRACK}
        if route.entry:
            return marked and (Mark.BLIND not in marks or self.block_is_clear())
        return marked and (Mark.VACATED in marks or self.row.track in self.inputs.clear)

    def block_is_clear(self) -> bool:
        return self.row.throat.blocks[0] in self.inputs.clear

    def train_went_by_unseen(self) -> bool:
        """That is enough to tell the post where the train is. It never releases a route, which needs an order."""
        route, throat, stands = self.row.route, self.throat, self.row.route.track in self.inputs.standing
        if throat.reported or throat.phase is Phase.SETTING:
            return False
        if self.train_has_passed() and not self.is_occupied():  # its release counts it, unless that is one by hand
            return throat.phase is Phase.RELEASING
        if route.entry and stands and (throat.staff_saw or throat.was_off):
            return True
        if self.is_occupied():  # it has failed, if the circuits on both sides have been occupied and are clear again
            return throat.marks >= {Mark.VACATED, Mark.BLOCK} and self.block_is_clear() and not stands
        if route.entry or stands:
            return False
        has_started = throat.staff_saw and throat.marks >= {Mark.THROAT, Mark.BLOCK} and throat.phase is Phase.LOCKED
        return has_started or (throat.was_off and Mark.TRACK in throat.marks and self.row.track in self.inputs.clear)

    def staff_see_it_before_the_move(self) -> bool:
        """A train that is already inside a clear throat was counted by its own route, though it has yet to stop."""
        route = self.row.route
        is_inside = route.entry and self.row.track not in self.inputs.clear and not self.is_occupied()
        return (route.track in self.inputs.standing) != route.entry and not is_inside

    def cancel_has_run_out(self) -> bool:
        return (Timer.APPROACH_CANCEL if self.throat.approach_locked else Timer.CANCEL) in self.expired

    def train_has_not_left(self) -> bool:
        return not self.row.route.entry and Mark.THROAT not in self.throat.marks

    def always(self) -> bool:
        return True


def _as_it_is(now: Situation) -> ThroatState:
    return now.throat


def _mark_the_train(now: Situation) -> ThroatState:
    marks = now.throat.marks | {Mark.THROAT}
    if now.row.track not in now.inputs.clear:
        marks |= {Mark.TRACK}
    elif Mark.TRACK in marks:
        marks |= {Mark.VACATED}
    return replace(now.throat, wanted=False, approach_locked=False, marks=marks)


def _forget_stray_marks(now: Situation) -> ThroatState:
    return replace(now.throat, marks=frozenset(() if now.row.track in now.inputs.clear else [Mark.TRACK]))


def _watch_for_the_train(now: Situation) -> ThroatState:
    """A failed circuit cannot show the train, so the lamp goes out with the first one that has been clear."""
    row, throat, clear = now.row, now.throat, now.inputs.clear
    mark = Mark.BLIND if row.route.entry else Mark.TRACK
    marks = throat.marks - {mark} if row.track in clear else throat.marks | {mark}
    was_clear = throat.was_clear | (clear & {row.throat.circuit, row.beyond})
    return replace(throat, marks=marks, was_clear=was_clear, calling_on=False, has_opened=True)


def _count_the_passage(now: Situation) -> ThroatState:
    return _reported(now.throat)


def _reported(throat: ThroatState) -> ThroatState:
    if throat.reported or throat.route is None:
        return throat
    return replace(throat, passages=throat.passages ^ {throat.route.track}, reported=True)


class Rule(NamedTuple):
    when: Callable[[Situation], bool]
    to: Phase | None
    """Entering any phase but FREE starts the throat's timers again. None stays in the phase, and lets them run."""
    do: Callable[[Situation], ThroatState] = _as_it_is
    released_by: ReleaseCause | None = None
    refused_as: Reason | None = None


_BLOCK_AND_THROAT = frozenset({Mark.BLOCK, Mark.THROAT})
_ENTER = Rule(Situation.is_occupied, Phase.ENTERED, _mark_the_train)
_RELEASE = Rule(Situation.train_has_passed, Phase.FREE, _count_the_passage, released_by="train")
_FORGET = Rule(Situation.train_has_not_left, None, _forget_stray_marks)

PHASES: dict[Phase, tuple[Rule, ...]] = {
    Phase.SETTING: (
        Rule(Situation.can_call_on, Phase.CALLING_ON, _watch_for_the_train),
        Rule(Situation.is_for_a_call_on, None),
        Rule(Situation.can_lock, Phase.LOCKED),
        Rule(Situation.lacks_a_switch, Phase.FREE, refused_as=Reason.NOT_THROWN),
        Rule(Situation.is_out_of_time, Phase.FREE, refused_as=Reason.NOT_REVERSED),
    ),
    Phase.LOCKED: (_ENTER, _RELEASE, _FORGET),
    Phase.ENTERED: (
        _ENTER,
        Rule(Situation.has_only_just_cleared, None),
        _RELEASE,
        Rule(Situation.always, Phase.LOCKED),
    ),
    Phase.CANCELLING: (
        _ENTER,
        _RELEASE,
        Rule(Situation.cancel_has_run_out, Phase.FREE, released_by="cancelled"),
        _FORGET,
    ),
    Phase.CALLING_ON: (
        Rule(Situation.train_has_come, Phase.LOCKED),
        Rule(Situation.always, None, _watch_for_the_train),
    ),
    Phase.RELEASING: (
        Rule(Situation.throat_has_changed, Phase.ENTERED),
        Rule(Situation.release_has_run_out, Phase.FREE, released_by="by hand"),
        Rule(Situation.is_occupied, None, _mark_the_train),
    ),
}


def advance(now: Situation) -> tuple[ThroatState, Rule | None]:
    """The next state of a throat that has a route, and the rule that led to it."""
    if now.throat.phase is not Phase.SETTING and _marks_the_block(now):
        now = now._replace(throat=replace(now.throat, marks=now.throat.marks | {Mark.BLOCK}))
    if not now.throat.staff_saw and now.staff_see_it_before_the_move():
        now = now._replace(throat=replace(now.throat, staff_saw=True))
    if now.train_went_by_unseen():
        now = now._replace(throat=_count_the_passage(now))
    for rule in PHASES[now.throat.phase]:
        if rule.when(now):
            throat = rule.do(now)
            if rule.to and rule.to is not Phase.CALLING_ON:
                throat = replace(throat, was_clear=frozenset())
            return throat.freed() if rule.to is Phase.FREE else replace(throat, phase=rule.to or throat.phase), rule
    return now.throat, None


def _marks_the_block(now: Situation) -> bool:
    """A block's relay is slow to fall, so a light engine may have left the throat before it does."""
    has_left = Mark.THROAT in now.throat.marks and not now.row.route.entry
    return now.row.throat.blocks[0] not in now.inputs.clear and (now.is_occupied() or has_left)


def with_unseen_runs_through(throats: list[ThroatState]) -> list[ThroatState]:
    """Reports a train that has marked the block and the throat at both ends of a track that never showed it."""
    unseen = [each.route for each in throats if each.marks == _BLOCK_AND_THROAT and each.phase is Phase.LOCKED]
    if len(unseen) < 2:
        return throats
    ways = [(route.heading, route.track) for route in unseen if route]
    through = [route for route in unseen if route and ways.count((route.heading, route.track)) == 2]
    return [_reported(each) if each.route in through else each for each in throats]
