"""Whole sections under the automatic dispatcher."""

import random

import pytest
from support import Story, fault, plan_of, stations, train
from wired_railway import WiredRailway

from peregon.config.railway import objects
from peregon.nodes.equipment.post.board import View
from peregon.nodes.equipment.post.paths import can_all_finish
from peregon.nodes.equipment.post.sheet import Sheet, Status
from peregon.orchestration.plan.loader import load


def run_out(plan, within_s=1500):
    story = Story(plan)
    story.until("train_arrived", within_s, times=len(plan.section.trains))
    assert story.hazards == []
    return story


@pytest.mark.slow
def test_one_train_leaves_on_time_and_its_cab_follows_the_signals():
    story = run_out(plan_of())
    assert story.all("train_departed")[0]["t"] == pytest.approx(10, abs=0.2)
    assert [event["aspect"] for event in story.all("cab_aspect")] == [
        "red",
        "red-yellow",
        "green",
        "yellow",
        "red-yellow",
    ]
    assert len(story.all("whistle")) == len(story.all("vigilance")) == 2
    assert len(story.all("command_sent")) == len(story.all("command_executed")) == 3
    assert not any(story.whole.totals.degradations([])[name] for name in ("lost_commands", "rejected_indications"))


def test_in_the_demo_trains_follow_and_cross():
    story = WiredRailway(load("demo")).run(1500)
    at_cedar = {
        e["train"]: e["track"]
        for e in story.events
        if e["event"] in ("train_passed", "train_arrived") and e["station"] == "Cedar"
    }
    assert len(set(at_cedar.values())) == 3
    assert (len(story.all("train_arrived")), story.all("hazard")) == (3, [])


@pytest.mark.slow
@pytest.mark.parametrize("carrier_hz", [25, 75])
def test_other_carriers_work_in_both_directions(carrier_hz):
    plan = plan_of(
        station=stations(2, 2), train=[train(1, "A", "B"), train(2, "B", "A")], track={"carrier_hz": carrier_hz}
    )
    assert {event["node"] for event in run_out(plan).all("cab_aspect", aspect="green")} == {"loco:1", "loco:2"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_random_timetable_gets_through(seed):
    chance = random.Random(seed)
    tracks = [chance.choice([1, 2, 2, 3]) for _ in range(4)]
    trains = [
        train(n, *chance.sample("ABCD", 2), chance.randrange(60), length_m=chance.choice([20, 240])) for n in range(5)
    ]
    plan = plan_of(seed=seed, station=stations(*tracks, km=1.2, blocks=chance.choice([1, 2, 3])), train=trains)
    story = WiredRailway(plan).run(1500) if seed else run_out(plan)
    assert len(story.all("train_arrived")) == 5
    assert story.all("order_refused") == story.all("hazard") == []


@pytest.mark.slow
def test_a_station_with_eight_tracks_uses_its_last():
    rows = stations(2, 8)
    rows[1]["routes"] = ["odd entry 8", "even exit 8"]
    assert run_out(plan_of(station=rows, train=[train(1, "A", "B")])).all("train_arrived")[0]["track"] == 8


def test_the_bankers_test():
    assert can_all_finish([(0, 1, 2), (2, 1, 0)], [2, 1, 2])
    assert not can_all_finish([(1, 2), (2, 1, 0)], [1, 1, 1])
    assert not can_all_finish([(1, 2, 3), (1, 2, 3), (2, 1, 0), (2, 1, 0)], [2, 2, 2, 2])


# The train is in B's low throat from about 102 s to 112 s, and in its high throat from 120 s to 130 s.
@pytest.mark.slow
@pytest.mark.parametrize(
    "faults",
    [
        *([fault("kill", "point:B", at, 45)] for at in (100, 108, 123)),
        [fault("kill", "post", 80, 70)],
        [fault("break", "line:A-B", 80, 70), fault("kill", "point:B", 135, 5)],
        [fault("broken_rail", "rails:B/track1", 115, 60)],
        [fault("broken_rail", "rails:B/low", 108, 60)],
        [fault("broken_rail", "rails:B/high", 60, 20), fault("broken_rail", "rails:B/track1", 55, 15)],
        [fault("broken_rail", "rails:A/track1", 0, 30)],
    ],
    ids=lambda faults: "+".join(f"{each['kind']}-{each['target']}-{each['at']}" for each in faults),
)
def test_the_dispatcher_keeps_track_of_trains_through_a_failure(faults):
    story = run_out(
        plan_of(station=stations(2, 2, 2), train=[train(1, "A", "C"), train(3, "A", "C", 30)], fault=faults)
    )
    assert story.run(story.time_s + 45).whole.simulation.readings["post"]["trains"] == {}


def test_a_stray_route_is_cancelled_once_the_hand_order_lapses():
    story = (
        Story(plan_of(station=stations(2, 2), train=[], dispatch={"hand_hold_s": 20})).run(5).order("B", "odd entry 2")
    )
    released = story.until("route_released", within_s=60)
    assert released["cause"] == "cancelled"
    assert released["t"] > 25
    assert [event["control"] for event in story.all("control_changed")] == ["hand", "automatic"]


@pytest.mark.slow
def test_the_dispatcher_takes_back_a_train_that_was_sent_by_hand():
    story = Story(plan_of(station=stations(2, 2, 2), train=[train(1, "A", "C")], dispatch={"automatic": False}))
    story.run(5).order("A", "odd train 2", 3).order("A", "odd exit 2").until("train_stopped")
    assert story.order(None, "auto").until("train_arrived")["station"] == "C"


def test_the_post_knows_the_age_of_what_it_shows():
    story = Story(plan_of(train=[], fault=[fault("break", "line:Alder-Birch", 5)])).run(25)
    board = story.whole.simulation.readings["post"]["stations"]
    assert board["Alder"]["age_s"] < 1
    assert board["Birch"]["silent"]
    assert board["Birch"]["age_s"] == pytest.approx(20, abs=1)


def test_the_full_cycle_takes_5376_ms_on_the_bus():
    story, heard = Story(load("neva")), set()
    while story.time_s < 28:
        board = story.run(story.time_s + 0.1).whole.simulation.readings["post"]["stations"]
        if (age_s := board["Ивановка"]["group_ages_s"][0]) is not None:
            heard.add(round((story.bus.tick - 1) // 8192 * 1.024 - age_s, 3))
    first, second = sorted(heard)[:2]
    assert second - first == pytest.approx(5.376, abs=0.001)


def test_a_train_is_not_lost_when_a_late_repeat_sets_its_route_again_just_after_the_release():
    story = Story(plan_of(station=stations(2, 2, km=3.5), train=[train(1, "A", "B")], dispatch={"hand_hold_s": 1}))
    story.until("train_departed")
    story.fail("broken_rail", "rails:A/track1", 50)
    story.run(story.time_s + 49.3).order("A", "odd exit 1")
    released, locked = story.until("route_released", 2, cause="train"), story.until("route_locked", 3, station="A")
    assert locked["t"] - released["t"] < 2
    story.until("route_locked", 60, station="B")
    story.until("route_released", 60, station="A", cause="cancelled")


def test_a_departure_that_is_reported_while_an_entry_to_its_track_is_being_set_is_still_that_trains():
    plan = plan_of(station=stations(2, 2, 2), train=[train(1, "A", "C")], dispatch={"work_round_failures": True})
    sheet, site = Sheet(plan), plan.layout.station["B"]
    (entry,) = sheet.entries
    entry.step = entry.berth = 1
    sheet.call(entry, track=1)
    entry.status = Status.STATION
    shown = objects.passage(1), objects.route(1), objects.SETTING
    sheet.follow(0, site, View(frozenset(objects.at(entry.stop.exit.name, name) for name in shown), 0), [])
    assert (entry.status, entry.stop.site.name) == (Status.STRETCH, "C")
