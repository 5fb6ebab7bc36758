"""What must hold in every state, as a table. Each check works from the world and the contacts alone."""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

from peregon.config.railway import contacts
from peregon.config.railway.terms import Aspect, Heading, Route
from peregon.orchestration.analysis.prove.ground import Ground
from peregon.orchestration.analysis.prove.world import Closed, World

DEAD_END, LENGTHS = "dead_end", "lengths"


class Scene(NamedTuple):
    """One state, as seen at one end of a view."""

    ground: Ground
    world: World
    closed: Closed
    n: int

    def train_at_the_throat(self) -> str | None:
        for train in self.world.trains:
            if self.ground.ends[self.n].throat.circuit.name in train.circuits:
                return f"under an {train.heading} train"
            if train.is_bound_for(self.n):
                return f"before an {train.heading} train that can no longer stop"
        return None


def _collision(scene: Scene) -> Iterator[str]:
    for one, other in combinations(scene.world.trains, 2):
        yield from (f"two trains meet in {circuit}" for circuit in one.circuits if circuit in other.circuits)


def _switch_moved(scene: Scene) -> Iterator[str]:
    ground, world, closed, n = scene
    throat = ground.ends[n].throat
    for number, _ in ground.driven(world, closed, n):
        moves = f"{throat.switches[number]} moves"
        if where := scene.train_at_the_throat():
            yield f"{moves} {where}"
        elif locked := ground.locked(closed, n):
            yield f"{moves} while {locked[0].name} is locked"
        elif throat.circuit.name in ground.shown_occupied(world) and not ground.view.is_sealed:
            yield f"{moves} in a throat that shows occupied"
    for train in world.trains:
        if throat.circuit.name in train.circuits and ground.lie(world, n) != train.track:
            yield f"the switches of {throat.circuit.name} do not lie for the train on them"


def _early_release(scene: Scene) -> Iterator[str]:
    ground, world, closed, n = scene
    site, throat = ground.ends[n][:2]
    if world.unpowered != site.name and not ground.locked(closed, n) and (where := scene.train_at_the_throat()):
        yield f"no route holds the {throat.name} throat of {site.name} {where}"


def _opposing(scene: Scene) -> Iterator[str]:
    ground, world, closed, n = scene
    site, throat = ground.ends[n][:2]
    mine, locked, stretch = closed[ground.station_of[n]], ground.locked(closed, n), throat.stretch
    if len(locked) > 1:
        yield f"{locked[0].name} and {locked[1].name} are both locked at {site.name}"
    for route in locked:
        facing = Route(throat.side.outbound, True, route.track)
        if route.entry and contacts.locked(facing.name) in mine:
            yield f"{route.name} and {facing.name} are both locked at {site.name}"
        if route.entry and any(contacts.call(heading, route.track) in mine for heading in Heading):
            yield f"a train is called from the yard while {route.name} is locked at {site.name}"
        if not route.entry and world.directions[n] is not route.heading:
            yield f"{stretch.name} is set against {route.name}, which is locked at {site.name}"
    for train in world.trains:
        is_on_it = any(block.name in train.circuits for block in stretch.blocks)
        if is_on_it and train.heading is not world.directions[n]:
            yield f"{stretch.name} is set against an {train.heading} train that is on it"


def _false_clear(scene: Scene) -> Iterator[str]:
    ground, world, closed, n = scene
    end, lie, occupied = ground.ends[n], ground.lie(world, n), ground.shown_occupied(world)
    (site, throat), aspect = end[:2], ground.entry_aspect(world, closed, n)
    signals = [(route.name, route, end.blocks[0]) for route in ground.open_exits(closed, n)]
    if aspect:
        track = lie or throat.tracks[0]
        signals.append((f"the {throat.name} entry signal", Route(throat.side.inbound, True, track), site.tracks[track]))
        onward = contacts.lamp(Route(throat.side.inbound, False, track).name, Aspect.RED)
        is_last = len(site.throats_of(track)) == 1 or onward in closed[ground.station_of[n]]
        if aspect is not Aspect.TWO_YELLOW and track != throat.tracks[0]:
            yield f"the {throat.name} entry signal of {site.name} shows {aspect} for a loop"
        elif aspect is Aspect.GREEN and is_last:
            yield f"the {throat.name} entry signal of {site.name} shows green before a signal at stop"
    for route in ground.open_exits(closed, n):
        if contacts.lamp(route.name, Aspect.GREEN) in closed[ground.station_of[n]]:  # no view gives it another code
            yield f"{route.name} of {site.name} shows green on the red-yellow code"
    for route in ground.called_on(closed, n):
        if lie != route.track or route not in ground.locked(closed, n):
            yield f"the call-on lamp for {route.name} at {site.name} is lit over switches that are not locked for it"
    for name, route, beyond in signals:
        clear = f"{name} of {site.name} is clear"
        if lie != route.track:
            yield f"{clear} over switches that do not lie for it"
        elif route not in ground.locked(closed, n):
            yield f"{clear} though {route.name} is not locked"
        yield from (
            f"{clear} though {each.name} is occupied" for each in (throat.circuit, beyond) if each.name in occupied
        )


class Property(NamedTuple):
    claim: str
    check: Callable[[Scene], Iterator[str]] | None
    """None for one that is not a matter of one state."""
    hazards: tuple[str, ...] = ()
    """The monitor's rules that show its breach on waveforms."""


PROPERTIES: dict[str, Property] = {
    "collision": Property("No two trains meet", _collision, ("collision",)),
    "switch_moved": Property(
        "No switch moves under or before a train, or in a locked route",
        _switch_moved,
        ("switch_in_route", "switch_under_train"),
    ),
    "early_release": Property("No route is released under or before a train", _early_release, ("early_release",)),
    "opposing_movements": Property(
        "No movements oppose each other", _opposing, ("conflicting_routes", "unsafe_reversal")
    ),
    "false_clear": Property(
        "No station signal shows more than its route allows",
        _false_clear,
        ("permissive_signal", "signal_not_ordered", "unsafe_call_on", "conflicting_routes"),
    ),
    DEAD_END: Property("No state is a dead end", None),
    LENGTHS: Property("The timers and the approaches are long enough", None),
}


def breach(ground: Ground, world: World, closed: Closed) -> tuple[str, str] | None:
    """The first property that a state breaks, and how."""
    for name, (_, check, _) in PROPERTIES.items():
        for n in range(len(ground.ends)):
            if check and (detail := next(check(Scene(ground, world, closed, n)), None)):
                return name, detail
    return None
