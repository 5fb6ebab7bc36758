"""Each rule of the monitor fires on equipment that has been broken on purpose, and not on sound equipment."""

from dataclasses import replace
from functools import partial

import pytest
from support import Miswired, Story, fault, plan_of, stations, train

from peregon.config.railway.terms import Heading, Route


def one_train(**changes):
    return plan_of(**{"station": stations(2, 2, km=3.5, blocks=3), "train": [train(1, "A", "B")], **changes})


def by_hand(**changes):
    return one_train(dispatch={"automatic": False}, **changes)


def test_a_signal_with_a_slow_relay_is_too_permissive():
    story = Story(one_train(track={"release_s": 8}))
    hazard = story.until("hazard")
    assert (hazard["rule"], hazard["node"]) == ("permissive_signal", "coder:A-B/1")
    assert "rails:A-B/2 is occupied" in hazard["detail"]


def test_green_before_a_red_signal_is_too_permissive():
    story = Story(by_hand(), {"coder:A-B/2": partial(Miswired, closes=lambda _: {"odd green"})})
    hazard = story.until("hazard")
    assert hazard["detail"] == "coder:A-B/2 odd shows green though the next signal is at stop"
    assert hazard["t"] == pytest.approx(9, abs=0.3)


@pytest.mark.slow
def test_a_cab_lamp_stuck_at_green_is_too_permissive():
    story = Story(one_train(), {"loco:1": partial(Miswired, from_s=30, closes=lambda _: {"green", "valve"})})
    assert story.until("hazard")["rule"] == "permissive_cab"


@pytest.mark.slow
def test_a_driver_who_sees_green_for_red_passes_a_signal_at_stop():
    def colour_blind(inputs):
        return {name.replace("odd red", "odd green") for name in inputs}

    story = Story(by_hand(), {"traffic": partial(Miswired, hears=colour_blind)})
    story.run(5).order("A", "odd train 1", 3).order("A", "odd exit 1")
    assert story.until("hazard", 300)["detail"].startswith("train 1 passed coder:A-B/3 odd at stop")


@pytest.mark.slow
def test_a_sleeping_driver_with_a_whistle_that_takes_too_long_hits_the_buffers():
    story = Story(one_train(cab={"whistle_s": 120}, fault=[fault("driver_asleep", "loco:1", 60)]))
    assert story.until("hazard", rule="collision")["detail"] == "train 1 hit the buffers at B"


@pytest.mark.slow
def test_a_signal_that_drops_in_front_of_a_train_is_a_degradation_not_a_hazard():
    story = Story(one_train())
    while not story.bus.trains or story.bus.trains[0].head_m < 1150:
        story.run(story.time_s + 0.1)
    story.fail("broken_rail", "rails:A-B/2", 20)
    story.until("train_arrived")
    assert [event["kind"] for event in story.all("degradation")] == ["signal_overrun", "cab_code_failure"]
    assert story.hazards == []


@pytest.mark.slow
def test_a_train_that_does_not_shunt_is_run_into():
    trains = [train(1, "A", "B"), train(3, "A", "B", 40, speed_kmh=110, braking_ms2=0.6, emergency_ms2=0.6)]
    faults = [fault("shunt_loss", f"rails:A-B/{n}") for n in (2, 3)] + [fault("power", "loco:1", 75)]
    story = Story(one_train(train=trains, fault=faults))
    assert story.until("hazard", rule="collision")["detail"] == "trains 1 and 3 collided"
    assert story.hazards[0] == "permissive_signal"


def test_a_switch_that_throws_under_a_train():
    def false_feed(closed):
        return closed | {"high throw 1 reverse"} if story.bus.rails.circuits["rails:A/high"].trains else closed

    story = Story(one_train(), {"point:A": partial(Miswired, closes=false_feed)})
    assert story.until("hazard", rule="switch_under_train")["detail"] == "a switch in rails:A/high moved under train 1"


def test_a_control_table_that_lacks_a_conflict_sets_conflicting_routes():
    plan = by_hand(station=stations(2, 2, 2))
    routes, entry = plan.control_tables["B"].routes, Route(Heading.EVEN, True, 1)
    routes[entry] = replace(routes[entry], conflicts=frozenset())
    story = Story(plan).run(5).order("B", "odd entry 1").order("B", "even entry 1")
    assert story.until("hazard")["detail"] == "odd entry 1 and even entry 1 are both set"


def test_a_bridged_direction_circuit_lets_trains_in_from_both_ends():
    bridged = partial(Miswired, hears=lambda inputs: inputs | {"low outbound", "low code yellow"})
    story = Story(by_hand(), {"point:B": bridged})
    story.run(5).order("A", "odd exit 1").order("B", "even exit 1")
    assert "is open against a movement on A-B" in story.until("hazard", rule="conflicting_routes")["detail"]


def test_a_station_strapped_for_the_wrong_address_executes_what_was_not_sent_to_it():
    from dataclasses import replace

    def misaddressed(point):
        point._system._own = replace(point._system._own, address=1)
        return point

    story = Story(one_train(station=stations(2, 2, 2)), {"point:B": misaddressed})
    hazard = story.until("hazard")
    assert (hazard["rule"], hazard["node"]) == ("command_not_sent", "point:B")


def test_a_station_heard_in_anothers_slot_gives_wrong_indications():
    story = Story(
        by_hand(
            neva={"channels": [2]}, fault=[fault("delay_frames", "point:A", 5, frames=7), fault("power", "point:B", 5)]
        )
    )
    assert story.until("degradation", within_s=30)["kind"] == "wrong_indication"
    assert story.hazards == []


@pytest.mark.slow
@pytest.mark.parametrize("break_at_s", [36.0, 36.4, 36.8, 37.2])
def test_a_rail_that_breaks_two_signals_ahead_reaches_a_sound_cab_within_its_release_time(break_at_s):
    rows = stations(2, 2, km=4.5, blocks=4)
    story = Story(
        plan_of(station=rows, train=[train(1, "A", "B")], fault=[fault("broken_rail", "rails:A-B/3", break_at_s)])
    )
    assert story.run(break_at_s).aspect("loco:1") == "green"
    assert story.until("cab_aspect", within_s=15)["aspect"] == "yellow"
    assert story.hazards == []
