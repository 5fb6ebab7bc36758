"""A station, worked by hand through real commands."""

import random

import pytest
from support import Story, plan_of, stations, train

from peregon.config.railway.orders import local_orders


@pytest.fixture
def story():
    trains = [train(1, "A", "C"), train(2, "C", "A")]
    return Story(plan_of(station=stations(2, 3, 2), train=trains, dispatch={"automatic": False})).run(8)


def refusals(story):
    return [(event["order"], event["reason"]) for event in story.all("order_refused")]


def send_off(story, station="A", heading="odd"):
    story.order(station, f"{heading} train 1", 3).order(station, f"{heading} exit 1")
    story.until("train_departed", within_s=30)


def test_a_signal_clears_only_after_its_switches_have_thrown(story):
    story.order("B", "odd entry 3")
    executed, cleared = story.until("command_executed"), story.until("signal_aspect", node="coder:A-B/2")
    assert cleared["aspect"] == "two-yellow"
    assert 4 <= cleared["t"] - executed["t"] < 4.6
    assert [story.bus.trackside.lie(f"switch:B/low{n}") for n in (1, 2)] == ["reverse", "reverse"]


def test_the_entry_signal_is_yellow_to_a_closed_exit_and_green_to_an_open_one(story):
    assert story.order("B", "odd entry 1", 4).aspect("coder:A-B/2") == "yellow"
    assert story.order("B", "odd exit 1", 4).aspect("coder:A-B/2") == "green"
    assert story.order("B", "high cancel", 2).aspect("coder:A-B/2") == "yellow"


@pytest.mark.slow
@pytest.mark.parametrize("second", ["odd entry 2", "even exit 3", "even entry 1", "low switches 2", "even train 1"])
def test_a_conflicting_order_is_refused(story, second):
    story.order("B", "odd entry 1", 3).order("B", second, 8)
    assert [order for order, _ in refusals(story)] == [second]
    assert len(story.all("route_locked")) == 1


def test_two_trains_can_be_received_at_once_on_different_tracks(story):
    story.order("B", "odd entry 1").order("B", "even entry 2", 9)
    assert len(story.all("route_locked")) == 2


def test_no_route_is_set_onto_an_occupied_track(story):
    story.order("C", "even train 1", 3).order("C", "odd entry 1", 3)
    assert refusals(story) == [("odd entry 1", "the track is occupied")]


def test_a_clear_stretch_reverses_and_its_signals_turn_round(story):
    story.order("B", "even exit 1", 14)
    assert story.all("direction_changed")[0]["direction"] == "even"
    assert (story.aspect("coder:A-B/1", signal="odd"), story.aspect("coder:A-B/1", signal="even")) == ("dark", "yellow")
    assert story.aspect("point:B", signal="even exit 1") == "green"


def test_a_stretch_does_not_reverse_under_a_train_or_against_a_set_route(story):
    send_off(story)
    story.order("B", "even exit 1", 3).until("route_released", station="A")
    story.order("B", "even exit 1", 3)
    assert refusals(story) == [("even exit 1", "the stretch is held the other way")] * 2
    assert not story.all("direction_changed")


@pytest.mark.parametrize("lead_s", [0, 1.0, 2.2])
def test_when_both_ends_want_the_stretch_only_one_gets_it(story, lead_s):
    story.order("B", "even exit 1", lead_s).order("A", "odd exit 1", 25)
    assert len(story.all("route_locked")) == 1
    assert story.hazards == []


@pytest.mark.slow
def test_a_cancelled_route_stays_locked_for_three_minutes_if_a_train_is_near(story):
    story.order("B", "odd entry 1", 4).order("B", "low cancel")
    assert story.until("route_released")["t"] - story.all("command_executed")[-1]["t"] == pytest.approx(6, abs=0.2)
    story.order("B", "odd entry 1")
    send_off(story)
    story.until("route_released", station="A")
    cancelled = story.order("B", "low cancel").until("command_executed")
    assert story.until("route_released", station="B")["t"] - cancelled["t"] == pytest.approx(180, abs=0.2)
    assert story.all("train_stopped")[-1]["signal"] == "coder:A-B/2 odd"


def test_a_signal_put_back_by_a_failure_needs_its_order_again(story):
    story.order("B", "odd entry 1", 4).fail("broken_rail", "rails:B/low", 2)
    assert story.run(25).aspect("coder:A-B/2") == "red"
    assert not story.all("route_released")
    assert story.order("B", "odd entry 1", 3).aspect("coder:A-B/2") == "yellow"


def test_a_restarted_station_has_its_signals_red_and_its_route_still_locked(story):
    story.order("B", "odd entry 1", 4).fail("kill", "point:B", 2)
    story.run(20).order("B", "odd entry 2", 3)
    assert story.aspect("coder:A-B/2") == "red"
    assert refusals(story) == [("odd entry 2", "a conflicting route is set")]


@pytest.mark.slow
@pytest.mark.parametrize(("track", "cab_at_a_stand"), [(1, "red-yellow"), (2, "white")])
def test_the_main_track_is_coded_and_a_loop_is_not(story, track, cab_at_a_stand):
    story.order("B", f"odd entry {track}")
    send_off(story)
    assert story.until("train_stopped")["signal"] == f"point:B odd exit {track}"
    assert story.aspect("loco:1") == cab_at_a_stand


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_no_run_of_orders_is_unsafe(seed):
    trains = [train(n, *("AC" if n % 2 else "CA")) for n in range(1, 5)]
    story, chance = (
        Story(plan_of(station=stations(2, 2, 2, km=1.5), train=trains, dispatch={"automatic": False})),
        random.Random(seed),
    )
    while story.time_s < 400:
        station = chance.choice("ABC")
        orders = story.plan.orders[station]  # the dispatcher answers for a release or a reversal
        usual = [name for name in local_orders(orders) if orders[name].action not in ("prepare", "release", "reversal")]
        story.order(station, chance.choice(usual), 1.2)
    assert story.all("train_departed")
    assert len(story.all("order_refused")) > 20
    assert story.hazards == []
