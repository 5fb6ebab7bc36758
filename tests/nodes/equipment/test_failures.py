"""Working the line through failures: the sealed orders by hand, and the dispatcher that gives them itself."""

from functools import partial

import pytest
from support import Miswired, Story, fault, plan_of, stations, train
from wired_railway import WiredRailway

from peregon.nodes.systems.registry import BUILT_IN
from peregon.orchestration.plan.loader import load

QUICK = {"hand_release_s": 20, "crank_s": 15, "approach_cancel_s": 20}


def by_hand(*faults, tamper=None, system="neva", tracks=(2, 2), **changes):
    keys = {"station": stations(*tracks, km=1.0, blocks=1), "train": [train(1, "A", "B")], "interlocking": QUICK}
    plan = plan_of(**keys | changes, dispatch={"automatic": False, "system": system}, fault=list(faults))
    return Story(plan, tamper).run(4)


def reasons(story):
    return [event["reason"] for event in story.all("order_refused")]


@pytest.mark.slow
def test_a_train_is_called_on_through_a_failed_throat_and_its_route_is_released_by_hand():
    story = by_hand(fault("broken_rail", "rails:B/low")).order("A", "odd train 1", 3).order("A", "odd exit 1")
    story.order("B", "odd entry 2").until("train_stopped")
    story.order("B", "odd call-on 2").until("passed_at_caution", 40)
    assert story.bus.trains[0].speed_mps * 3.6 <= 20
    assert story.until("train_arrived")["track"] == 2
    assert [event["lit"] for event in story.all("call_on", route="odd entry 2")] == [True, False]
    given_s = story.order("B", "low cancel", 3).time_s
    released = story.order("B", "low release").until("route_released", station="B")
    assert (released["cause"], released["t"] - given_s) == ("by hand", pytest.approx(22.5, abs=1))
    assert (reasons(story), story.hazards) == (["the throat is occupied", "a train is in the route"], [])


def test_a_train_that_leaves_a_failed_track_is_no_longer_shown_ready_on_it():
    story = by_hand().order("A", "odd train 1", 6)
    story.fail("broken_rail", "rails:A/track1")
    story.order("A", "odd exit 1").until("indication_changed", 90, object="high passage 1")
    shown = story.run(story.time_s + 6).all("indication_changed", station="A", object="high ready 1")
    assert [event["value"] for event in shown] == [True, False]


@pytest.mark.slow
def test_a_call_on_that_comes_after_its_train_neither_counts_it_twice_nor_hides_it_from_the_sheet():
    plan = plan_of(
        station=stations(2, 2, km=1.2, blocks=1, track_m=850),
        train=[train(1, "A", "B", speed_kmh=50)],
        dispatch={"work_round_failures": True},
    )
    story = Story(plan)
    story.until("route_released", station="B", cause="train")
    story.fail("drop_frames", "post", 60, share=1.0)
    story.order("B", "odd call-on 1").order("B", "auto").until("train_arrived")
    story.run(story.time_s + 90)
    assert [each["value"] for each in story.all("indication_changed", station="B", object="low passage 1")] == [True]
    assert [each["lit"] for each in story.all("call_on")] == [True, False]


def test_a_train_is_counted_though_a_release_by_hand_comes_just_as_it_clears_the_throat():
    story = by_hand(interlocking=QUICK | {"release_s": 8}).order("A", "odd train 1", 3).order("A", "odd exit 1")
    story.until("indication_changed", 60, station="A", object="high throat occupied", value=False)
    assert story.order("A", "high release").until("route_released", 40)["cause"] == "by hand"
    assert [event["value"] for event in story.all("indication_changed", object="high passage 1")] == [True]


@pytest.mark.parametrize("system", BUILT_IN)
def test_a_call_on_crosses_every_line_as_two_commands(system):
    story = by_hand(system=system).order("B", "odd call-on 1")
    story.until("call_on", 40)
    executed = [event["order"] for event in story.all("command_executed") if not event["order"].endswith("call")]
    assert (executed, story.hazards) == (["prepare odd entry 1", "odd call-on 1"], [])


def test_neither_command_of_a_sealed_order_does_anything_alone():
    story = by_hand(fault("malformed_commands", "post", 8, 2), interlocking={"prepared_s": 8})
    story.order("B", "prepare odd entry 2", 4.2).order("B", "prepare odd entry 1", 2).order("B", "odd call-on 1", 3)
    assert (reasons(story), story.all("route_locked")) == (["the order was not prepared"], [])


def test_a_call_on_lamp_that_lights_by_itself_is_a_hazard():
    lit = partial(Miswired, from_s=8, closes=lambda closed: closed | {"odd entry 1 call-on"})
    assert by_hand(tamper={"point:B": lit}).order("B", "odd entry 1", 6).hazards == ["unsafe_call_on"]


def test_a_call_on_is_refused_against_another_route_and_waits_for_a_cranked_switch():
    story = by_hand(fault("stuck_switch", "switch:B/low1"), tracks=(2, 2, 2)).order("B", "odd call-on 2", 4)
    story.order("B", "even exit 1", 10)
    assert (reasons(story), story.all("call_on")) == (["a conflicting route is set"], [])
    assert story.until("call_on", 10)["t"] > 4 + 15 + 4
    assert story.hazards == []


def test_a_broken_direction_wire_bars_a_reversal_until_the_sealed_order():
    story = by_hand(fault("direction_wire", "line:A-B")).order("B", "even exit 1", 4)
    assert reasons(story) == ["the stretch is held the other way"]
    story.order("A", "odd exit 1", 4).order("B", "low reversal", 4)
    assert (len(reasons(story)), story.all("direction_changed")) == (2, [])
    story.order("A", "high cancel", 9).order("B", "low reversal").until("direction_changed", 5)
    story.order("B", "even exit 1").until("signal_aspect", 15, node="point:B", aspect="yellow")
    assert story.hazards == []


def test_a_mended_direction_wire_works_again():
    story = by_hand(fault("direction_wire", "line:A-B", 1, 2)).order("B", "even exit 1")
    assert story.until("direction_changed", 15)["direction"] == "even"


@pytest.mark.slow
def test_automatic_routes_are_set_again_behind_each_train():
    story = by_hand(tracks=(2, 2, 2), train=[train(1, "A", "C")]).order("B", "auto routes").order("C", "odd entry 1")
    story.order("A", "odd train 1", 6).order("A", "odd exit 1").until("train_arrived")
    story.run(story.time_s + 5)
    assert [event["route"] for event in story.all("route_locked", station="B")] == ["odd entry 1", "odd exit 1"] * 2
    assert story.all("indication_changed", station="B", object="auto routes", value=True)
    story.order("B", "low cancel", 12)
    assert (len(story.all("route_locked", station="B")), story.hazards) == (4, [])


def test_one_switch_is_thrown_and_handed_to_the_staff_by_itself():
    story = by_hand(tracks=(3, 2)).order("A", "high switch 2 reverse", 6)
    assert [story.bus.trackside.lie(f"switch:A/high{n}") for n in (1, 2)] == ["normal", "reverse"]
    story.order("A", "high switch 2 local control", 2).order("A", "odd exit 1", 2)
    story.order("A", "local high switch 1 reverse", 1).order("A", "local high switch 2 normal", 5)
    assert [story.bus.trackside.lie(f"switch:A/high{n}") for n in (1, 2)] == ["normal", "normal"]
    assert reasons(story) == ["the throat is under local control", "the station is under central control"]


def test_a_standby_panel_works_a_station_whose_line_is_cut():
    story = by_hand(system="rpk").order("B", "local standby control", 1).order("B", "low switches 2", 4)
    story.fail("break", "line:A-B")
    story.order("B", "local odd entry 2").until("route_locked", 10)
    assert (reasons(story), story.hazards) == (["the station is worked from its standby panel"], [])


def test_the_typical_tables_are_the_sources():
    code = load("neva").code
    birch = code.stations["Берёзки"]
    assert (birch.commands["even exit 2"], birch.commands["even entry 2"]) == ((1, "01000010"), (4, "01000010"))
    assert birch.commands["auto routes"] == (5, "00000010")
    assert (birch.groups[0][15], birch.groups[2][6]) == ("low exit open", "auto routes")
    assert birch.groups[3][2:4] == ["high entry 2", "high entry 2 set"]
    assert code.cycle_s == 5.376


def test_the_typical_table_reports_a_route_received_before_it_is_set():
    story = by_hand(neva={"tables": "typical"}).order("A", "even entry 2", 9)
    received, is_set = (
        story.all("indication_changed", object=name)[0]["t"] for name in ("high entry 2", "high entry 2 set")
    )
    assert is_set - received > 2


def test_a_stations_own_code_keeps_its_meaning_where_a_sealed_order_would_have_it():
    rows = stations(2, 2)
    rows[1]["commands"] = {"low cancel": {"group": 1, "bits": "10000111"}}
    orders = plan_of(station=rows, train=[]).orders["B"]
    assert ("low cancel" in orders, "low release" in orders, "prepare low release" in orders) == (True, False, False)


def worked(kind, target, at_s=0, **changes):
    trains = [train(1, "A", "C"), train(2, "C", "A"), train(3, "A", "C", 60)]
    keys = {"station": stations(2, 2, 2, km=1.5), "train": trains, "interlocking": QUICK}
    plan = plan_of(**keys | changes, dispatch={"work_round_failures": True, "patience_s": 30})
    railway = WiredRailway(plan).run(at_s).fail(kind, target).run(2500)
    assert (len(railway.all("train_arrived")), railway.all("hazard")) == (len(plan.section.trains), [])
    return railway


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "target", "at_s", "sign"),
    [
        ("broken_rail", "rails:B/low", 50, "call_on"),
        ("broken_rail", "rails:A-B/1", 0, "call_on"),
        ("broken_rail", "rails:B/track2", 100, "train_arrived"),
        ("stuck_switch", "switch:B/high1", 0, "call_on"),
        ("direction_wire", "line:B-C", 0, "direction_changed"),
        ("shunt_loss", "rails:B/track1", 0, "train_arrived"),
    ],
)
def test_every_train_gets_round_a_failure_that_lasts(kind, target, at_s, sign):
    assert worked(kind, target, at_s).all(sign)


@pytest.mark.slow
def test_a_meet_is_moved_away_from_a_station_with_a_failed_track():
    trains = [train(1, "A", "D", 60), train(2, "D", "A", 120)]
    railway = worked("broken_rail", "rails:B/track2", station=stations(2, 2, 2, 2, km=1.5), train=trains)
    assert [event["track"] for event in railway.all("train_passed", station="B")] == [1, 1]
    assert railway.all("call_on") == []


@pytest.mark.slow
def test_a_train_that_left_unseen_is_found_at_the_next_station():
    railway = worked("shunt_loss", "rails:B-C/1", station=stations(2, 2, 2, 2, km=1.5), train=[train(1, "A", "D")])
    assert [(event["train"], event["station"]) for event in railway.all("train_found")] == [("1", "C")]
