"""Drivers keep their times, and the dispatcher keeps the planned meets or moves them."""

import pytest
from support import Story, plan_of, stations, train
from wired_railway import WiredRailway

from peregon.orchestration.simulation.run import LastArrival
from peregon.orchestration.simulation.soaking.recovery import Recovery


def stop(at, arrive, depart):
    return {"at": at, "arrive": arrive, "depart": depart}


def passing(at, time_s):
    return {"at": at, "pass": time_s}


def worked(trains, tracks=(2, 2, 2), km=3, double=False, until_s=3000, **tables):
    rows = [row | ({"double": True} if double and n else {}) for n, row in enumerate(stations(*tracks, km=km))]
    railway = WiredRailway(plan_of(station=rows, train=trains, **tables))
    return railway.run(until_s) if until_s else railway


def order_at(railway, station):
    """The trains in the order in which they left it."""
    left = [each for each in railway.all("train_timed", at=station) if each["kind"] != "arrive"]
    return [each["train"] for each in left]


def total_delay_s(railway):
    return sum(max(delay_s, 0) for delay_s in railway.delays().values())


@pytest.mark.slow
def test_a_train_makes_its_calls_on_waveforms():
    calls = [stop("Mill", 90, 100), passing("B", 170)]
    plan = plan_of(
        station=stations(2, 2, 2, km=1.2, blocks=1),
        halt=[{"name": "Mill", "km": 0.6}],
        train=[train(1, "A", "C", 20, arrive=280, calls=calls)],
    )
    story = Story(plan)
    story.until("train_timed", at="C")
    timed = [(each["at"], each["kind"], each["delay_s"]) for each in story.all("train_timed")]
    assert [call[:2] for call in timed] == [
        ("A", "depart"),
        ("Mill", "arrive"),
        ("Mill", "depart"),
        ("B", "pass"),
        ("C", "arrive"),
    ]
    assert [call[2] for call in timed] == pytest.approx([0, -15, 0, -15, -15], abs=3)
    assert story.all("train_stopped") == story.hazards == []


@pytest.mark.slow
def test_a_train_with_far_too_much_time_neither_passes_nor_leaves_early():
    calls = [passing("B", 1000), stop("C", 1300, 1500)]
    delays = worked([train(1, "A", "D", 30, arrive=1800, calls=calls)], (2, 2, 2, 2), km=1.5).delays()
    assert -60 <= delays["1", "B", "pass"] <= 0
    assert delays["1", "C", "depart"] == delays["1", "A", "depart"] == 0


def test_a_train_with_minutes_for_a_few_hundred_metres_is_not_a_minute_early():
    calls = [stop("Mill", 330, 350)]
    railway = worked([train(1, "A", "B", 30, calls=calls)], (2, 2), km=1.2, halt=[{"name": "Mill", "km": 0.5}])
    assert -60 <= railway.delays()["1", "Mill", "arrive"] <= 0


def test_a_late_train_cuts_its_stop_to_the_least_stand():
    railway = worked([train(1, "A", "C", 30, late=200, arrive=700, calls=[stop("B", 230, 350)])])
    arrived, left = railway.all("train_timed", at="B")
    assert left["t"] - arrived["t"] == pytest.approx(20, abs=0.3)
    assert railway.all("train_departed")[0]["delay_s"] == 200
    assert railway.delays()["1", "C", "arrive"] == pytest.approx(-15, abs=2)


def meeting(late_s=0, first=None, second=None, **tables):
    """1 is to wait at C for 2. Left to themselves they would meet at B."""
    odd = train(1, "A", "D", 30, arrive=780, calls=[passing("B", 200), stop("C", 390, 560)], priority=first)
    even = train(2, "D", "A", 300, arrive=850, calls=[passing("C", 480), passing("B", 650)], priority=second)
    trains = [odd | {"late": late_s}, even]
    return worked([{k: v for k, v in each.items() if v is not None} for each in trains], (2, 2, 2, 2), **tables)


def test_a_planned_meet_is_kept_and_the_through_train_has_the_main_track():
    railway = meeting()
    assert order_at(railway, "C") == ["2", "1"]
    assert {each["train"]: each["track"] for each in railway.all("train_passed", station="C")} == {"1": 2, "2": 1}
    assert max(map(abs, railway.delays().values())) <= 20
    assert railway.all("train_stopped") == []


@pytest.mark.slow
def test_a_meet_is_moved_for_a_late_train_and_costs_less_than_the_plan():
    moved, kept = meeting(900), meeting(900, dispatch={"move_meets": False})
    assert moved.delays()["2", "A", "arrive"] <= 0
    assert kept.delays()["2", "A", "arrive"] > 600
    assert total_delay_s(moved) < total_delay_s(kept)


def test_a_meet_is_not_moved_for_a_small_delay():
    railway = meeting(90)
    assert railway.all("train_timed", train="1", at="C")[0]["t"] < railway.all("train_passed", train="2")[0]["t"]


@pytest.mark.parametrize(("first", "second", "waits"), [(1, 2, "2"), (2, 1, "1")])
def test_the_train_of_lower_priority_waits(first, second, waits):
    railway = meeting(220, first, second)
    assert {each["train"] for each in railway.all("train_stopped")} == {waits}


def test_priorities_alone_settle_who_has_the_stretch():
    railway = worked([train(1, "A", "B", 30, priority=2), train(2, "B", "A", 60, priority=1)], (2, 2))
    assert [each["train"] for each in railway.all("train_departed")] == ["2", "1"]


def test_a_hold_lapses():
    railway = meeting(dispatch={"move_meets": False, "longest_hold_s": 300}, until_s=0)
    railway.dead_cabs.add("1")
    assert 100 < railway.run(750).delays()["2", "C", "pass"] < 220


def overtaking(late_s, double):
    slow = train(1, "A", "C", 30, speed_kmh=40, arrive=950, calls=[stop("B", 350, 620)], priority=2)
    fast = train(3, "A", "C", 360, arrive=700, calls=[passing("B", 520)], priority=1, late=late_s)
    return worked([slow, fast], (4, 4, 4) if double else (2, 2, 2), double=double)


@pytest.mark.slow
@pytest.mark.parametrize("double", [False, True])
@pytest.mark.parametrize(("late_s", "order"), [(0, ["3", "1"]), (150, ["3", "1"]), (900, ["1", "3"])])
def test_an_overtaking_is_kept_until_the_fast_train_is_too_late(late_s, order, double):
    railway = overtaking(late_s, double)
    assert order_at(railway, "B") == order
    assert railway.delays()["3", "C", "arrive"] <= late_s + 30


def test_a_train_that_does_not_start_loses_its_turn():
    railway = worked([train(1, "A", "B", 30, arrive=220), train(2, "B", "A", 300, arrive=490)], (2, 2), until_s=0)
    railway.dead_cabs.add("1")
    assert [each["train"] for each in railway.run(1000).all("train_arrived")] == ["2"]
    railway.dead_cabs.clear()
    assert [each["train"] for each in railway.run(2000).all("train_arrived")] == ["2", "1"]
    assert railway.all("hazard") == []


def test_a_train_that_runs_again_keeps_the_same_running_times():
    trains = [train(1, "A", "C", 30, arrive=520, calls=[stop("B", 240, 300)])]
    railway = worked(trains, until_s=1300, traffic={"repeat": True})
    assert [each["delay_s"] for each in railway.all("train_timed", at="B")] == pytest.approx([-15, 0] * 2, abs=3)


def test_a_long_booked_stop_is_neither_a_stall_nor_a_deadlock(monkeypatch):
    monkeypatch.setattr("peregon.orchestration.simulation.run.STALLED_S", 40.0)
    monkeypatch.setattr("peregon.orchestration.simulation.soaking.recovery.STALLED_S", 40.0)
    tables = {
        "station": stations(2, 2, km=0.9, blocks=1),
        "halt": [{"name": "Mill", "km": 0.4}],
        "train": [train(1, "A", "B", 10, calls=[stop("Mill", 50, 130)])],
    }
    story = Story(plan_of(**tables))
    goals = LastArrival(story.plan), Recovery(plan_of(**tables, duration=3600))
    while not story.all("train_timed", at="Mill", kind="depart"):
        story.run(story.time_s + 0.1)
        assert [goal.outcome(story.whole) for goal in goals] == [None, None]
