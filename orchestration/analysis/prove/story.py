"""A counterexample in words."""

from collections.abc import Iterator
from itertools import pairwise

from peregon.bus.plan import Plan
from peregon.config.railway.control_table import Timer
from peregon.config.railway.orders import PREPARE
from peregon.config.railway.terms import Lie
from peregon.orchestration.analysis.prove.ground import Ground
from peregon.orchestration.analysis.prove.search import Beat, Counterexample
from peregon.orchestration.analysis.prove.staging import cast
from peregon.orchestration.analysis.prove.views import View
from peregon.orchestration.analysis.prove.world import Event

TELLING = {
    "order": '{place} is ordered "{what}"',
    "timer": "The {what} timer of the {throat} throat at {place} runs out",
    "blades": "The blades of {place} {blades}",
    "take": "The far station takes {place} for {what} trains",
    "fail": "By a failure, {failure}",
    "repair": "The failure is mended",
    "off": "{place} loses its power",
    "on": "{place} gets its power back",
    "come": "Train {number}, an {heading} one, comes onto {place}",
    "head": "Train {number} runs into {place}",
    "tail": "Train {number} clears {place}",
    "go": "Train {number} is gone from {place}",
}


def tell(plan: Plan, view: View, found: Counterexample) -> list[str]:
    ground, start = Ground(view), found.beats[0].world
    settings = [f"{end.throat.stretch.name} is set for {start.directions[n]} trains" for n, end in enumerate(view.ends)]
    settings += [
        f"the {end.throat.name} switches of {end.site.name} lie for track {ground.lie(start, n)}"
        for n, end in enumerate(view.ends)
        if end.throat.switches
    ]
    lines = [f"At first {', and '.join(dict.fromkeys(settings))}."]
    numbers = {beat: part.number for part in cast(plan, view, found.beats) for beat in part.beats}
    for number, (before, beat) in enumerate(pairwise(found.beats), 1):
        assert beat.event is not None
        results = ", and ".join(dict.fromkeys(_results(ground, before, beat)))
        lines.append(f"{_event(view, beat.event, numbers.get(number))}{': ' if results else ''}{results}.")
    return [*lines, f"Now {found.detail}."]


def _event(view: View, event: Event, train: str | None) -> str:
    if event.kind == "timer" and event.what == Timer.REVERSAL:
        return f"{event.place} has seen {view.ends[event.end].throat.stretch.name} clear for long enough"
    if event.kind == "order" and event.what.startswith(PREPARE):
        name = event.what.removeprefix(PREPARE)
        return f'{event.place} is given both commands of {"a call-on for " * name[-1].isdigit()}"{name}"'
    return TELLING[event.kind].format(
        place=event.place,
        number=train,
        what=event.what,
        throat=view.ends[event.end].throat.name,
        blades=f"come to {Lie(event.what)}" if event.kind == "blades" and event.what else "start to move",
        failure=event.failure and event.failure.text,
        heading=event.train and event.train.heading,
    )


def _results(ground: Ground, before: Beat, after: Beat) -> Iterator[str]:
    for n, end in enumerate(ground.ends):
        if before.world.directions[n] is not after.world.directions[n] and after.event and after.event.kind != "take":
            yield f"{end.throat.stretch.name} is reversed"
        if end.site.name not in (before.world.unpowered, after.world.unpowered):
            was, now = ground.locked(before.closed, n), ground.locked(after.closed, n)
            yield from (f"{route.name} is released" for route in was if route not in now)
            yield from (f"{route.name} locks" for route in now if route not in was)
        was_clear, is_clear = (ground.is_open(each.world, each.closed, n) for each in (before, after))
        if was_clear != is_clear:
            yield f"the {end.throat.name} throat's signal {'clears' if is_clear else 'goes to stop'}"
        if was_clear and not is_clear and any(train.is_bound_for(n) for train in after.world.trains):
            yield "the train is too near to stop for it"
