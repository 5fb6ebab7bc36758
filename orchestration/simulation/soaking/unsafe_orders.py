"""The orders that a soak gives at the worst moments.

Sound equipment refuses each, or takes no harm from it. The moment may pass while an order crosses the line, so none is
given that would send a train on out of its turn if it were obeyed.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

from peregon.config.railway.orders import LOCAL, PREPARE
from peregon.config.railway.places import ThroatSite
from peregon.config.railway.terms import Heading, Route
from peregon.orchestration.simulation.soaking.scene import (
    DISRUPTIVE_S,
    HARMLESS_S,
    SPARE_M,
    Act,
    Provocations,
    Scene,
    Script,
    entry_order,
    switches_order,
)

ORDERS = Provocations()


@ORDERS.every(DISRUPTIVE_S)
def cancel_in_a_trains_face(scene: Scene) -> Iterator[Script]:
    for train, distance_m, site, route, throat in scene.approaches():
        if 0 < distance_m - train.speed_mps * scene.line_s < scene.truth.stopping_m(train):
            yield scene.cancel(site, route, throat)


@ORDERS.every(DISRUPTIVE_S)
def cancel_on_the_approach(scene: Scene) -> Iterator[Script]:
    for _, distance_m, site, route, throat in scene.approaches():
        if distance_m < throat.stretch.blocks[0].length_m / 2 and scene.chance.random() < 0.1:
            yield scene.cancel(site, route, throat)


@ORDERS.every(HARMLESS_S)
def orders_under_a_train(scene: Scene) -> Iterator[Script]:
    for site, route, throat in scene.locked():
        if scene.has_train(throat.circuit):
            acts = [Act(0, f"{throat.name} cancel"), switches_order(throat, route.track)]
            yield Script(site, scene.chance.sample(acts, 2))


@ORDERS.every(HARMLESS_S)
def switches_in_a_locked_route(scene: Scene) -> Iterator[Script]:
    return (
        Script(site, [switches_order(throat, route.track)]) for site, route, throat in scene.locked() if throat.switches
    )


@ORDERS.every(HARMLESS_S)
def a_second_route_through_a_throat(scene: Scene) -> Iterator[Script]:
    for site, _, throat in scene.locked():
        yield from (Script(site, [entry_order(throat, track)]) for track in scene.empty_tracks(site, throat))


@ORDERS.every(HARMLESS_S)
def entries_head_on(scene: Scene) -> Iterator[Script]:
    free = {throat for _, throat in scene.free()}
    for site, route, _ in scene.locked():
        other = site.throat(route.side.opposite, route.track)
        if route.entry and other in free and not scene.has_train(site.tracks[route.track]):
            yield Script(site, [entry_order(other, route.track)])


@ORDERS.every(HARMLESS_S)
def an_entry_to_a_taken_track(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free():
        yield from (Script(site, [entry_order(throat, n)]) for n in throat.tracks if scene.has_train(site.tracks[n]))


@ORDERS.every(HARMLESS_S)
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


@ORDERS.every(HARMLESS_S)
def reversal_under_a_train(scene: Scene) -> Iterator[Script]:
    return _opposing_exits(scene, lambda throat: any(map(scene.has_train, throat.stretch.blocks)))


@ORDERS.every(HARMLESS_S)
def reversal_against_an_exit(scene: Scene) -> Iterator[Script]:
    exits = {throat.stretch for _, route, throat in scene.locked() if not route.entry}
    return _opposing_exits(
        scene, lambda each: each.stretch in exits and not any(map(scene.has_train, each.stretch.blocks))
    )


@ORDERS.every(HARMLESS_S)
def orders_that_mean_nothing(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free():
        orders = [f"{throat.name} cancel", f"{LOCAL}{throat.name} cancel", f"{throat.side.outbound} departure"]
        orders += [f"no train {n}" for n in throat.tracks if scene.has_train(site.tracks[n])][:1]
        yield Script(site, [Act(0, scene.chance.choice(orders))])


@ORDERS.every(DISRUPTIVE_S)
def an_exit_beside_a_waiting_train(scene: Scene) -> Iterator[Script]:
    """It is held for long enough that a cab which took its code would be found out."""
    truth, held_s = scene.truth, scene.plan.section.monitor.cab_release_s + scene.plan.section.cab.aspect_delay_s + 12
    for (site, throat), train in product(scene.free(), truth.trains):
        signal, is_outbound = truth.ahead[train.number], truth.bus.trackside.direction(throat.stretch) is train.heading
        if signal and signal.throat is throat and signal.track in site.main_tracks and is_outbound:
            for track in scene.empty_tracks(site, throat):
                acts = [Act(0, Route(train.heading, False, track).name), Act(held_s + scene.line_s, "auto")]
                yield Script(site, acts, by_hand=True)


@ORDERS.every(DISRUPTIVE_S)
def a_release_by_hand_before_a_train(scene: Scene) -> Iterator[Script]:
    """The route is given again after the time that a cancel would take, so that the train is not kept for long."""
    wait_s = scene.plan.section.interlocking.cancel_s + 2 * scene.line_s + 3
    for train, distance_m, site, route, throat in scene.approaches():
        if distance_m > train.speed_mps * 3 * scene.line_s + 2 * scene.truth.stopping_m(train) + SPARE_M:
            yield Script(
                site, [Act(0, f"{throat.name} release"), Act(wait_s, route.name, partial(scene.is_unused, site, route))]
            )


@ORDERS.every(HARMLESS_S)
def a_call_on_against_a_locked_route(scene: Scene) -> Iterator[Script]:
    for _, route, throat in scene.locked():
        far_site, far = scene.layout.end_of(throat.stretch, throat.side)
        if not route.entry and len(throat.stretch.headings) > 1:
            for track in scene.empty_tracks(far_site, far)[:1]:
                against = Route(far.side.outbound, False, track)
                yield Script(far_site, [Act(0, PREPARE + against.name), Act(0, f"{against.heading} call-on {track}")])
