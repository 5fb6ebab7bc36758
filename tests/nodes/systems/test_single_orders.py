"""Neva's groups 5 to 7, and a station's own tables."""

import pytest
from support import Story, plan_of, stations, train

from peregon.config.railway.objects import objects_of


@pytest.fixture
def story():
    return Story(plan_of(station=stations(2, 2), train=[train(1, "A", "B")], dispatch={"automatic": False})).run(6)


def believed(story, station):
    return set(story.whole.simulation.readings["post"]["stations"][station]["on"])


def refusals(story):
    return [event["reason"] for event in story.all("order_refused")]


def test_the_codes_are_those_of_the_sources_table():
    commands = plan_of(station=stations(2, 2, 2), train=[]).code.stations["B"].commands
    assert commands["low disconnector on"] == (5, "10000000")
    assert commands["high local control"] == (6, "01000000")
    assert commands["call office"] == (6, "00000001")
    assert commands["seasonal control"] == (7, "00001000")
    assert commands["indications off"] == (7, "00000001")
    assert len(set(commands.values())) == len(commands)


def test_a_call_sounds_the_horn(story):
    story.order("B", "call low")
    assert story.until("call_sounded", 4, station="B")["place"] == "low"
    assert story.all("command_executed")[0]["group"] == 6


def test_a_station_with_its_indications_off_goes_silent_and_still_obeys(story):
    story.order("B", "indications off").until("station_silent", 10, station="B")
    story.order("B", "indications on").until("station_heard", 6, station="B")
    assert story.all("station_silent", station="A") == []


def test_the_block_signals_go_dark_only_when_both_disconnectors_are_off(story):
    story.order("A", "high disconnector off", 5)
    assert "high disconnector off" in believed(story, "A")
    assert story.aspect("coder:A-B/1") == "yellow"
    story.order("B", "low disconnector off", 6).fail("power", "point:B", 2)
    assert story.run(story.time_s + 8).aspect("coder:A-B/1") == "dark"
    assert story.aspect("coder:A-B/0") == "red"
    assert story.order("A", "high disconnector on", 9).aspect("coder:A-B/1") == "yellow"


def test_under_local_control_only_the_stations_desk_throws_the_switches(story):
    story.order("B", "local low switches 2", 1).order("B", "low local control", 4).order("B", "odd entry 1", 3)
    assert "low local control" in believed(story, "B")
    assert refusals(story) == ["the station is under central control", "the throat is under local control"]
    assert story.order("B", "local low switches 2", 5).bus.trackside.lie("switch:B/low1") == "reverse"
    story.order("B", "low cancel", 2).order("B", "odd entry 2", 5).order("B", "low local control", 3)
    assert story.aspect("coder:A-B/2") == "two-yellow"
    assert refusals(story)[2:] == ["the switches are locked in a route"]


def test_under_seasonal_control_a_train_leaves_only_with_the_dispatchers_permission(story):
    story.order("A", "seasonal control", 2).order("A", "odd train 1", 2).order("A", "local odd train 1", 1)
    story.order("A", "local odd exit 1", 1).order("A", "odd departure", 4)
    assert refusals(story) == ["the station is under seasonal control", "the dispatcher has not allowed a departure"]
    assert believed(story, "A") >= {"seasonal control", "odd departure"}
    story.order("A", "local odd exit 1").until("train_departed", 10)
    assert "odd departure" not in believed(story.run(story.time_s + 3), "A")
    assert story.hazards == []


def test_the_automatic_dispatcher_leaves_a_station_under_seasonal_control_alone():
    orders = [
        {"at": 1, "station": "A", "order": "seasonal control"},
        {"at": 30, "station": "A", "order": "no seasonal control"},
    ]
    story = Story(
        plan_of(station=stations(2, 2), train=[train(1, "A", "B")], order=orders, dispatch={"hand_hold_s": 6})
    )
    assert story.until("train_ready", 60)["t"] > 36
    assert refusals(story) == []


def test_a_station_works_with_its_own_codes_and_its_own_order_of_objects():
    rows = stations(2, 2)
    objects = objects_of(plan_of(station=rows, train=[]).layout.station["B"])[::-1]
    rows[1] |= {
        "commands": {"odd entry 1": {"group": 4, "bits": "11110000"}},
        "indications": [["", *objects[:9]], objects[9:]],
    }
    story = Story(plan_of(station=rows, train=[train(1, "A", "B")]))
    executed = story.until("command_executed", 120, order="odd entry 1")
    assert (executed["group"], executed["bits"]) == (4, "11110000")
    story.until("indication_changed", 10, station="B", object="low entry open", value=True)
    assert story.all("degradation") == story.hazards == []
