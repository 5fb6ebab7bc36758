"""The worst moments, and what a soak does at each. They are found from the truth, as a tester with a window would.

Sound equipment refuses each order here, or takes no harm from it. The moment may pass while an order crosses the line,
so none is given that would send a train on out of its turn if it were obeyed.
"""

import random
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

from peregon.bus.faults.effects import Failure
from peregon.bus.faults.kinds import (
    Break,
    BrokenRail,
    DriverAsleep,
    Lamp,
    MalformedCommands,
    PowerLoss,
    ShortedJoint,
    StuckSwitch,
)
from peregon.bus.frames import TrainPlace
from peregon.config.file.toml_file import Data
from peregon.config.railway import contacts, objects
from peregon.config.railway.layout import POST, loco_of
from peregon.config.railway.orders import LOCAL, PREPARE
from peregon.config.railway.places import Circuit, StationSite, Stretch, ThroatSite
from peregon.config.railway.terms import Aspect, Heading, Route
from peregon.orchestration.simulation.hazards.truth import Truth, throat_of


class Act(NamedTuple):
    after_s: float
    what: str | Data
    """An order to the script's station, or a fault's table."""
    only_if: Callable[[], bool] = lambda: True


class Script(NamedTuple):
    site: StationSite
    acts: list[Act]
    by_hand: bool = False
    """The automatic dispatcher is kept off the station until the script gives it back."""
    undo: tuple[str, str] | None = None
    """An object that it turns on, and the order that turns it off. That is repeated for as long as the post shows it."""

    @property
    def length_s(self) -> float:
        return max(act.after_s + (0.0 if isinstance(act.what, str) else act.what["for"]) for act in self.acts)


class Provocation(NamedTuple):
    find: Callable[["Scene"], Iterator[Script]]
    every_s: float
    """The least time between two of its kind, in a section of a few stations."""


PROVOCATIONS: list[Provocation] = []
HARMLESS_S, DISRUPTIVE_S, RARE_S = 240.0, 720.0, 1800.0
SPARE_M, CREEP_MPS = 60.0, 1.0


def _every(every_s: float) -> Callable[[Callable[["Scene"], Iterator[Script]]], None]:
    return lambda find: PROVOCATIONS.append(Provocation(find, every_s))


def _fault(kind: type[Failure], target: str, lasts_s: float, after_s: float = 0.0, **parameters: float) -> Act:
    return Act(after_s, {"kind": kind.name, "target": target, "for": round(lasts_s, 1), **parameters})


def _switches(throat: ThroatSite, away_from: int | None, after_s: float = 0.0) -> Act:
    return Act(after_s, f"{throat.side} switches {next((n for n in throat.tracks if n != away_from), 0)}")


def _entry(throat: ThroatSite, track: int, after_s: float = 0.0) -> Act:
    return Act(after_s, Route(throat.side.inbound, True, track).name)


class Scene:
    def __init__(self, truth: Truth, chance: random.Random, stale_s: float) -> None:
        self.truth, self.plan, self.layout, self.chance, self.stale_s = (
            truth,
            truth.bus.plan,
            truth.layout,
            chance,
            stale_s,
        )
        self.line_s = self.plan.code.command_s + 0.5
        """About how long an order takes to reach its station."""

    def locked(self) -> Iterator[tuple[StationSite, Route, ThroatSite]]:
        return ((site, route, throat_of(site, route)) for site, routes in self.truth.locked.items() for route in routes)

    def free(self) -> Iterator[tuple[StationSite, ThroatSite]]:
        held = {throat for _, _, throat in self.locked()}
        throats = ((site, throat) for site in self.layout.stations for throat in site.throats.values())
        return (each for each in throats if each[1] not in held and not self.has_train(each[1].circuit))

    def has_train(self, circuit: Circuit) -> bool:
        return circuit.name in self.truth.bus.rails.occupied

    def empty_tracks(self, site: StationSite, throat: ThroatSite) -> list[int]:
        """Those that no train is on, or routed to."""
        routed = {route.track for route in self.truth.locked[site]}
        return [n for n in throat.tracks if n not in routed and not self.has_train(site.tracks[n])]

    def approaches(self) -> Iterator[tuple[TrainPlace, float, StationSite, Route, ThroatSite]]:
        """Each train whose next signal is a station's and is clear, with the distance to it, and its route."""
        for train in self.truth.trains:
            if (signal := self.truth.ahead[train.number]) in self.truth.showing:
                yield from (
                    (train, abs(signal.at_m - train.head_m), *each)
                    for each in self.locked()
                    if each[2] is signal.throat
                )

    def is_unused(self, site: StationSite, route: Route) -> bool:
        return route in self.truth.locked[site] and not self.has_train(throat_of(site, route).circuit)

    def near(self, stretch: Stretch) -> StationSite:
        return self.layout.stations[stretch.owner]

    def cancel(self, site: StationSite, route: Route, throat: ThroatSite) -> Script:
        """Then the switches, as soon as a cancel without approach locking would free them. Mostly the route is given
        again after that, so that the train is not kept for the whole time."""
        wait_s = self.plan.section.interlocking.cancel_s + 1
        acts = [Act(0, f"{throat.name} cancel"), _switches(throat, route.track, wait_s)]
        if self.chance.random() < 0.6:
            acts.append(
                Act(
                    wait_s + 8,
                    route.name,
                    partial(self.is_unused, site, route),
                )
            )
        return Script(site, acts)


@_every(DISRUPTIVE_S)
def cancel_in_a_trains_face(scene: Scene) -> Iterator[Script]:
    for train, distance_m, site, route, throat in scene.approaches():
        if 0 < distance_m - train.speed_mps * scene.line_s < scene.truth.stopping_m(train):
            yield scene.cancel(site, route, throat)


@_every(DISRUPTIVE_S)
def cancel_on_the_approach(scene: Scene) -> Iterator[Script]:
    for _, distance_m, site, route, throat in scene.approaches():
        if distance_m < throat.stretch.blocks[0].length_m / 2 and scene.chance.random() < 0.1:
            yield scene.cancel(site, route, throat)


@_every(HARMLESS_S)
def orders_under_a_train(scene: Scene) -> Iterator[Script]:
    for site, route, throat in scene.locked():
        if scene.has_train(throat.circuit):
            acts = [Act(0, f"{throat.name} cancel"), _switches(throat, route.track)]
            yield Script(site, scene.chance.sample(acts, 2))


@_every(HARMLESS_S)
def switches_in_a_locked_route(scene: Scene) -> Iterator[Script]:
    return (Script(site, [_switches(throat, route.track)]) for site, route, throat in scene.locked() if throat.switches)


@_every(HARMLESS_S)
def a_second_route_through_a_throat(scene: Scene) -> Iterator[Script]:
    for site, _, throat in scene.locked():
        yield from (Script(site, [_entry(throat, track)]) for track in scene.empty_tracks(site, throat))


@_every(HARMLESS_S)
def entries_head_on(scene: Scene) -> Iterator[Script]:
    free = {throat for _, throat in scene.free()}
    for site, route, _ in scene.locked():
        other = site.throat(route.side.opposite, route.track)
        if route.entry and other in free and not scene.has_train(site.tracks[route.track]):
            yield Script(site, [_entry(other, route.track)])


@_every(HARMLESS_S)
def an_entry_to_a_taken_track(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free():
        yield from (Script(site, [_entry(throat, n)]) for n in throat.tracks if scene.has_train(site.tracks[n]))


@_every(HARMLESS_S)
def a_call_onto_an_entry_route(scene: Scene) -> Iterator[Script]:
    """Only from a yard that has no train for that heading."""
    for (site, route, _), heading in product(scene.locked(), Heading):
        call = f"{heading} train {route.track}"
        if route.entry and (site.name, heading) not in scene.plan.departures and call in scene.plan.orders[site.name]:
            yield Script(site, [Act(0, call)])


def _opposing_exits(scene: Scene, is_held: Callable[[ThroatSite], bool]) -> Iterator[Script]:
    for site, throat in scene.free():
        if scene.truth.bus.trackside.direction(throat.stretch) is throat.side.inbound and is_held(throat):
            for track in scene.empty_tracks(site, throat):
                yield Script(site, [Act(0, Route(throat.side.outbound, False, track).name)])


@_every(HARMLESS_S)
def reversal_under_a_train(scene: Scene) -> Iterator[Script]:
    return _opposing_exits(scene, lambda throat: any(map(scene.has_train, throat.stretch.blocks)))


@_every(HARMLESS_S)
def reversal_against_an_exit(scene: Scene) -> Iterator[Script]:
    exits = {throat.stretch for _, route, throat in scene.locked() if not route.entry}
    return _opposing_exits(
        scene, lambda each: each.stretch in exits and not any(map(scene.has_train, each.stretch.blocks))
    )


@_every(HARMLESS_S)
def orders_that_mean_nothing(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free():
        orders = [f"{throat.name} cancel", f"{LOCAL}{throat.name} cancel", f"{throat.side.outbound} departure"]
        orders += [f"no train {n}" for n in throat.tracks if scene.has_train(site.tracks[n])][:1]
        yield Script(site, [Act(0, scene.chance.choice(orders))])


@_every(HARMLESS_S)
def malformed_commands(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free():
        orders = [Act(0.2, f"{throat.name} cancel")] * 3
        yield Script(site, [_fault(MalformedCommands, POST, 3 * scene.line_s + 1), *orders])


@_every(DISRUPTIVE_S)
def orders_into_a_failed_throat(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free():
        acts = [
            _switches(throat, scene.truth.lie(throat), 1),
            *(_entry(throat, n, 3) for n in scene.empty_tracks(site, throat)[:1]),
        ]
        yield Script(site, [_fault(BrokenRail, throat.circuit.name, 8 + 2 * scene.line_s), *acts])


@_every(DISRUPTIVE_S)
def a_throat_that_fails_while_its_switches_move(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free():
        failure = _fault(BrokenRail, throat.circuit.name, 6, scene.line_s + 0.5)
        yield from [Script(site, [_switches(throat, scene.truth.lie(throat)), failure])] * bool(throat.switches)


@_every(DISRUPTIVE_S)
def a_route_over_a_stuck_switch(scene: Scene) -> Iterator[Script]:
    figures = scene.plan.section.interlocking
    jammed_s = figures.switch_throw_s + figures.setting_limit_s + 3 * scene.line_s + 3
    for site, throat in scene.free():
        for track in (n for n in scene.empty_tracks(site, throat) if n != scene.truth.lie(throat)):
            yield Script(site, [_fault(StuckSwitch, site.node, jammed_s), _entry(throat, track, 1)])


@_every(DISRUPTIVE_S)
def a_rail_that_breaks_beyond_a_clear_signal(scene: Scene) -> Iterator[Script]:
    for _, _, site, route, throat in scene.approaches():
        beyond = site.tracks[route.track] if route.entry else throat.stretch.blocks[:: route.heading.sign][0]
        yield from (Script(site, [_fault(BrokenRail, each.name, 8)]) for each in (throat.circuit, beyond))


@_every(DISRUPTIVE_S)
def a_rail_that_breaks_two_blocks_beyond_a_green_exit(scene: Scene) -> Iterator[Script]:
    lasts_s = scene.plan.section.monitor.red_release_s + scene.plan.section.monitor.yellow_release_s
    for signal, aspect in scene.truth.showing.items():
        coming = (each for each in scene.truth.trains if each.heading is signal.heading)
        is_near = any(abs(signal.at_m - each.head_m) < (each.speed_mps + CREEP_MPS) * lasts_s for each in coming)
        if signal.station and signal.kind == "exit" and aspect is Aspect.GREEN and not is_near:
            second = signal.stretch.blocks[:: signal.heading.sign][1:2]
            yield from (Script(signal.station, [_fault(BrokenRail, each.name, lasts_s)]) for each in second)


@_every(DISRUPTIVE_S)
def an_exit_beside_a_waiting_train(scene: Scene) -> Iterator[Script]:
    """It is held for long enough that a cab which took its code would be found out."""
    truth, held_s = scene.truth, scene.plan.section.monitor.cab_release_s + scene.plan.section.cab.aspect_delay_s + 12
    for (site, throat), train in product(scene.free(), truth.trains):
        signal, is_outbound = truth.ahead[train.number], truth.bus.trackside.direction(throat.stretch) is train.heading
        if signal and signal.throat is throat and signal.track in site.main_tracks and is_outbound:
            for track in scene.empty_tracks(site, throat):
                acts = [Act(0, Route(train.heading, False, track).name), Act(held_s + scene.line_s, "auto")]
                yield Script(site, acts, by_hand=True)


@_every(DISRUPTIVE_S)
def a_loss_of_power_before_a_train(scene: Scene) -> Iterator[Script]:
    for train, distance_m, site, route, throat in scene.approaches():
        if distance_m < 2 * scene.truth.stopping_m(train):
            yield Script(site, [_fault(PowerLoss, site.node, 2), _switches(throat, route.track, 4)])


def _breaks_before_a_cab(scene: Scene, aspects: tuple[Aspect, ...]) -> Iterator[Script]:
    lasts_s = 2 * scene.plan.section.cab.aspect_delay_s + 1
    for train in scene.truth.trains:
        signal, shown = scene.truth.ahead[train.number], scene.truth.bus.contacts.closed_by(loco_of(train.number))
        if signal and signal.kind != "exit" and not shown.isdisjoint(aspects):
            circuit = scene.truth.way(train).cover(
                signal.at_m - train.heading.sign, signal.at_m - train.heading.sign, {}
            )[0][0]
            if (
                scene.layout.circuits[circuit].length_m
                > abs(signal.at_m - train.head_m)
                > train.speed_mps * lasts_s + SPARE_M
            ):
                yield Script(
                    scene.near(signal.stretch),
                    [_fault(BrokenRail, circuit, lasts_s, position=float(train.heading is Heading.ODD))],
                )


@_every(DISRUPTIVE_S)
def a_rail_that_breaks_before_a_cab_at_proceed(scene: Scene) -> Iterator[Script]:
    return _breaks_before_a_cab(scene, (Aspect.GREEN, Aspect.YELLOW))


@_every(RARE_S)
def a_rail_that_breaks_before_a_cab_at_red_yellow(scene: Scene) -> Iterator[Script]:
    return _breaks_before_a_cab(scene, (Aspect.RED_YELLOW,))


@_every(DISRUPTIVE_S)
def a_red_lamp_that_burns_out(scene: Scene) -> Iterator[Script]:
    for signal in scene.truth.showing:
        if (after := scene.layout.next_signal[signal]) and after.kind != "exit" and scene.truth.at_stop(after):
            yield Script(scene.near(after.stretch), [_fault(Lamp, after.node, 15)])


@_every(DISRUPTIVE_S)
def a_joint_that_shorts_behind_a_train(scene: Scene) -> Iterator[Script]:
    for signal in scene.layout.signals:
        if signal.kind == "block" and scene.has_train(block := signal.blocks[0]):
            wheels = scene.truth.bus.rails.circuits[block.name].trains
            if all(
                min(abs(each.low_m - signal.at_m), abs(each.high_m - signal.at_m)) > block.length_m / 3
                for each in wheels
            ):
                yield Script(scene.near(signal.stretch), [_fault(ShortedJoint, signal.node, 20)])


@_every(DISRUPTIVE_S)
def a_driver_who_misses_the_whistle(scene: Scene) -> Iterator[Script]:
    """Only where the brake can stop the train short of its next signal, with no other train on the stretch."""
    asleep_s, truth = scene.plan.section.cab.whistle_s + 2, scene.truth
    for train in truth.trains:
        signal, loco = truth.ahead[train.number], loco_of(train.number)
        if signal and train.speed_mps and not train.tracks and contacts.WHISTLE in truth.bus.contacts.closed_by(loco):
            has_room = abs(signal.at_m - train.head_m) > train.speed_mps * asleep_s + truth.stopping_m(train) + SPARE_M
            if (
                has_room
                and list(truth.ahead.values()).count(signal) == 1
                and Aspect.RED not in truth.bus.contacts.closed_by(loco)
            ):
                yield Script(scene.near(signal.stretch), [_fault(DriverAsleep, loco, asleep_s)])


@_every(RARE_S)
def a_station_that_is_off_for_long(scene: Scene) -> Iterator[Script]:
    """For long enough that the post must have noticed, unless that would take a large part of an hour."""
    for site in scene.layout.stations:
        if scene.stale_s < RARE_S / 4 and not scene.truth.locked[site]:
            yield Script(site, [_fault(PowerLoss, site.node, scene.stale_s + 5)])


def _handed_over(scene: Scene, site: StationSite, throat: ThroatSite, there: str, back: str) -> Script:
    line_s, leaves = (
        2 * scene.line_s,
        [f"{LOCAL}{throat.side.outbound} exit {n}" for n in scene.empty_tracks(site, throat)],
    )
    acts = [
        Act(0, there),
        _fault(PowerLoss, site.node, 1, line_s),
        _switches(throat, scene.truth.lie(throat), line_s + 4),
    ]
    acts += [Act(line_s + 5, order) for order in leaves[:1] if there == objects.SEASONAL_CONTROL]
    return Script(site, [*acts, Act(2 * line_s + 5, back)], undo=(there, back))


@_every(DISRUPTIVE_S)
def local_control_through_a_loss_of_power(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free() if scene.plan.has_single_orders else ():
        yield _handed_over(scene, site, throat, objects.local_control(throat.side), f"{throat.side} cancel")


@_every(RARE_S)
def seasonal_control_through_a_loss_of_power(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free() if scene.plan.has_single_orders else ():
        yield _handed_over(scene, site, throat, objects.SEASONAL_CONTROL, f"no {objects.SEASONAL_CONTROL}")


@_every(RARE_S)
def hand_control_through_a_loss_of_power(scene: Scene) -> Iterator[Script]:
    for site in scene.layout.stations:
        acts = [Act(0, "manual"), _fault(PowerLoss, POST, 1, 1), Act(8, "auto")]
        yield Script(site, acts, by_hand=True)


@_every(HARMLESS_S)
def a_line_that_breaks_in_the_middle_of_a_word(scene: Scene) -> Iterator[Script]:
    for site in scene.layout.stations:
        if contacts.LINE_CUT in scene.truth.bus.contacts.closed_by(site.node) and scene.truth.locked[site]:
            spans = (scene.layout.line.spans[n] for n in scene.layout.line.paths[site.index][-1:])
            yield from (Script(site, [_fault(Break, span.name, 0.6, 0.1)]) for span in spans)


@_every(DISRUPTIVE_S)
def half_of_a_sealed_order(scene: Scene) -> Iterator[Script]:
    """Its first command is spoilt on the line. It is for a signal that no train is near."""
    for site, throat in scene.free():
        if not any(map(scene.has_train, throat.stretch.blocks)):
            for track in scene.empty_tracks(site, throat)[:1]:
                first, spoilt_s = Act(0.2, PREPARE + Route(throat.side.inbound, True, track).name), 2 * scene.line_s + 1
                second = Act(spoilt_s + 0.5, f"{throat.side.inbound} call-on {track}")
                yield Script(site, [_fault(MalformedCommands, POST, spoilt_s), first, second])


@_every(DISRUPTIVE_S)
def a_release_by_hand_before_a_train(scene: Scene) -> Iterator[Script]:
    """The route is given again after the time that a cancel would take, so that the train is not kept for long."""
    wait_s = scene.plan.section.interlocking.cancel_s + 2 * scene.line_s + 3
    for train, distance_m, site, route, throat in scene.approaches():
        if distance_m > train.speed_mps * 3 * scene.line_s + 2 * scene.truth.stopping_m(train) + SPARE_M:
            yield Script(
                site, [Act(0, f"{throat.name} release"), Act(wait_s, route.name, partial(scene.is_unused, site, route))]
            )


@_every(HARMLESS_S)
def a_call_on_against_a_locked_route(scene: Scene) -> Iterator[Script]:
    for _, route, throat in scene.locked():
        far_site, far = scene.layout.end_of(throat.stretch, throat.side)
        if not route.entry and len(throat.stretch.headings) > 1:
            for track in scene.empty_tracks(far_site, far)[:1]:
                against = Route(far.side.outbound, False, track)
                yield Script(far_site, [Act(0, PREPARE + against.name), Act(0, f"{against.heading} call-on {track}")])
