"""The faults that a soak aims at the worst moments, with any orders that go with them."""

from collections.abc import Iterator

from peregon.bus.faults.kinds import (
    Break,
    BrokenRail,
    DriverAsleep,
    DropFrames,
    Lamp,
    MalformedCommands,
    PowerLoss,
    ShortedJoint,
    StuckSwitch,
)
from peregon.config.railway import contacts, objects
from peregon.config.railway.layout import POST, loco_of
from peregon.config.railway.orders import LOCAL, PREPARE
from peregon.config.railway.places import StationSite, ThroatSite
from peregon.config.railway.terms import Aspect, Heading, Route
from peregon.orchestration.simulation.soaking.scene import (
    CREEP_MPS,
    DISRUPTIVE_S,
    HARMLESS_S,
    RARE_S,
    SPARE_M,
    Act,
    Provocations,
    Scene,
    Script,
    aimed_fault,
    entry_order,
    switches_order,
)

FAULTS = Provocations()


@FAULTS.every(HARMLESS_S)
def malformed_commands(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free():
        orders = [Act(0.2, f"{throat.name} cancel")] * 3
        yield Script(site, [aimed_fault(MalformedCommands, POST, 3 * scene.line_s + 1), *orders])


@FAULTS.every(DISRUPTIVE_S)
def orders_into_a_failed_throat(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free():
        acts = [
            switches_order(throat, scene.truth.lie(throat), 1),
            *(entry_order(throat, n, 3) for n in scene.empty_tracks(site, throat)[:1]),
        ]
        yield Script(site, [aimed_fault(BrokenRail, throat.circuit.name, 8 + 2 * scene.line_s), *acts])


@FAULTS.every(DISRUPTIVE_S)
def a_throat_that_fails_while_its_switches_move(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free():
        failure = aimed_fault(BrokenRail, throat.circuit.name, 6, scene.line_s + 0.5)
        yield from [Script(site, [switches_order(throat, scene.truth.lie(throat)), failure])] * bool(throat.switches)


@FAULTS.every(DISRUPTIVE_S)
def a_route_over_a_stuck_switch(scene: Scene) -> Iterator[Script]:
    figures = scene.plan.section.interlocking
    jammed_s = figures.switch_throw_s + figures.setting_limit_s + 3 * scene.line_s + 3
    for site, throat in scene.free():
        for track in (n for n in scene.empty_tracks(site, throat) if n != scene.truth.lie(throat)):
            yield Script(site, [aimed_fault(StuckSwitch, site.node, jammed_s), entry_order(throat, track, 1)])


@FAULTS.every(DISRUPTIVE_S)
def a_rail_that_breaks_beyond_a_clear_signal(scene: Scene) -> Iterator[Script]:
    for _, _, site, route, throat in scene.approaches():
        beyond = site.tracks[route.track] if route.entry else throat.stretch.blocks[:: route.heading.sign][0]
        yield from (Script(site, [aimed_fault(BrokenRail, each.name, 8)]) for each in (throat.circuit, beyond))


@FAULTS.every(DISRUPTIVE_S)
def a_rail_that_breaks_two_blocks_beyond_a_green_exit(scene: Scene) -> Iterator[Script]:
    lasts_s = scene.plan.section.monitor.red_release_s + scene.plan.section.monitor.yellow_release_s
    for signal, aspect in scene.truth.showing.items():
        coming = (each for each in scene.truth.trains if each.heading is signal.heading)
        is_near = any(abs(signal.at_m - each.head_m) < (each.speed_mps + CREEP_MPS) * lasts_s for each in coming)
        if signal.station and signal.kind == "exit" and aspect is Aspect.GREEN and not is_near:
            second = signal.stretch.blocks[:: signal.heading.sign][1:2]
            yield from (Script(signal.station, [aimed_fault(BrokenRail, each.name, lasts_s)]) for each in second)


@FAULTS.every(DISRUPTIVE_S)
def a_loss_of_power_before_a_train(scene: Scene) -> Iterator[Script]:
    for train, distance_m, site, route, throat in scene.approaches():
        if distance_m < 2 * scene.truth.stopping_m(train):
            yield Script(site, [aimed_fault(PowerLoss, site.node, 2), switches_order(throat, route.track, 4)])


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
                    [aimed_fault(BrokenRail, circuit, lasts_s, position=float(train.heading is Heading.ODD))],
                )


@FAULTS.every(DISRUPTIVE_S)
def a_rail_that_breaks_before_a_cab_at_proceed(scene: Scene) -> Iterator[Script]:
    return _breaks_before_a_cab(scene, (Aspect.GREEN, Aspect.YELLOW))


@FAULTS.every(RARE_S)
def a_rail_that_breaks_before_a_cab_at_red_yellow(scene: Scene) -> Iterator[Script]:
    return _breaks_before_a_cab(scene, (Aspect.RED_YELLOW,))


@FAULTS.every(DISRUPTIVE_S)
def a_red_lamp_that_burns_out(scene: Scene) -> Iterator[Script]:
    for signal in scene.truth.showing:
        if (after := scene.layout.next_signal[signal]) and after.kind != "exit" and scene.truth.at_stop(after):
            yield Script(scene.near(after.stretch), [aimed_fault(Lamp, after.node, 15)])


@FAULTS.every(DISRUPTIVE_S)
def a_joint_that_shorts_behind_a_train(scene: Scene) -> Iterator[Script]:
    for signal in scene.layout.signals:
        if signal.kind == "block" and scene.has_train(block := signal.blocks[0]):
            wheels = scene.truth.bus.rails.circuits[block.name].trains
            if all(
                min(abs(each.low_m - signal.at_m), abs(each.high_m - signal.at_m)) > block.length_m / 3
                for each in wheels
            ):
                yield Script(scene.near(signal.stretch), [aimed_fault(ShortedJoint, signal.node, 20)])


@FAULTS.every(DISRUPTIVE_S)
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
                yield Script(scene.near(signal.stretch), [aimed_fault(DriverAsleep, loco, asleep_s)])


@FAULTS.every(RARE_S)
def a_station_that_is_off_for_long(scene: Scene) -> Iterator[Script]:
    """For long enough that the post must have noticed, unless that would take a large part of an hour."""
    for site in scene.layout.stations:
        if scene.stale_s < RARE_S / 4 and not scene.truth.locked[site]:
            yield Script(site, [aimed_fault(PowerLoss, site.node, scene.stale_s + 5)])


def _handed_over(scene: Scene, site: StationSite, throat: ThroatSite, there: str, back: str) -> Script:
    line_s, leaves = (
        2 * scene.line_s,
        [f"{LOCAL}{throat.side.outbound} exit {n}" for n in scene.empty_tracks(site, throat)],
    )
    acts = [
        Act(0, there),
        aimed_fault(PowerLoss, site.node, 1, line_s),
        switches_order(throat, scene.truth.lie(throat), line_s + 4),
    ]
    acts += [Act(line_s + 5, order) for order in leaves[:1] if there == objects.SEASONAL_CONTROL]
    return Script(site, [*acts, Act(2 * line_s + 5, back)], undo=(there, back))


@FAULTS.every(DISRUPTIVE_S)
def local_control_through_a_loss_of_power(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free() if scene.plan.has_single_orders else ():
        yield _handed_over(scene, site, throat, objects.local_control(throat.side), f"{throat.side} cancel")


@FAULTS.every(RARE_S)
def seasonal_control_through_a_loss_of_power(scene: Scene) -> Iterator[Script]:
    for site, throat in scene.free() if scene.plan.has_single_orders else ():
        yield _handed_over(scene, site, throat, objects.SEASONAL_CONTROL, f"no {objects.SEASONAL_CONTROL}")


@FAULTS.every(RARE_S)
def hand_control_through_a_loss_of_power(scene: Scene) -> Iterator[Script]:
    for site in scene.layout.stations:
        acts = [Act(0, "manual"), aimed_fault(PowerLoss, POST, 1, 1), Act(8, "auto")]
        yield Script(site, acts, by_hand=True)


@FAULTS.every(HARMLESS_S)
def a_line_that_breaks_in_the_middle_of_a_word(scene: Scene) -> Iterator[Script]:
    for site in scene.layout.stations:
        if contacts.LINE_CUT in scene.truth.bus.contacts.closed_by(site.node) and scene.truth.locked[site]:
            spans = (scene.layout.line.spans[n] for n in scene.layout.line.paths[site.index][-1:])
            yield from (Script(site, [aimed_fault(Break, span.name, 0.6, 0.1)]) for span in spans)


@FAULTS.every(DISRUPTIVE_S)
def half_of_a_sealed_order(scene: Scene) -> Iterator[Script]:
    """Its first command is spoilt on the line. It is for a signal that no train is near."""
    for site, throat in scene.free():
        if not any(map(scene.has_train, throat.stretch.blocks)):
            for track in scene.empty_tracks(site, throat)[:1]:
                first, spoilt_s = Act(0.2, PREPARE + Route(throat.side.inbound, True, track).name), 2 * scene.line_s + 1
                second = Act(spoilt_s + 0.5, f"{throat.side.inbound} call-on {track}")
                yield Script(site, [aimed_fault(MalformedCommands, POST, spoilt_s), first, second])


@FAULTS.every(HARMLESS_S)
def gaps_that_upset_a_slot_counter(scene: Scene) -> Iterator[Script]:
    for site in scene.layout.stations if scene.plan.code.slots else ():
        yield Script(site, [aimed_fault(DropFrames, site.node, 12, share=0.05)])
