"""Stretches with steady carrier, the cab's two types and its checks, and level crossings."""

from functools import partial

import numpy as np
import pytest
from support import Miswired, Story, fault, plan_of, stations, train

from peregon.config import InputError
from peregon.nodes.count_code.inductor import INDUCTOR_FRAMES, read_inductor


def line(coding="continuous", trains=None, **changes):
    changes["track"] = {"coding": coding, **changes.get("track", {})}
    return plan_of(**{"station": stations(2, 2, km=2.9, blocks=3), "train": trains or [train(1, "A", "B")], **changes})


def cab(story):
    return [event["aspect"] for event in story.all("cab_aspect", node="loco:1")]


@pytest.mark.slow
def test_approach_coding_sends_code_only_into_the_block_that_a_train_is_in():
    story, sent = Story(line("approach")), []
    story.bus.on_accept = lambda node, _, frame: node == "coder:A-B/2" and sent.append("low" in frame.samples)
    story.until("train_departed")
    entered = story.until("signal_aspect", node="coder:A-B/1", aspect="red")
    assert all(sent[20:])
    left = story.until("signal_aspect", node="coder:A-B/1", aspect="yellow")
    assert not all(sent[round(entered["t"] / 0.128) : round(left["t"] / 0.128)])
    story.until("train_arrived")
    assert all(sent[round(left["t"] / 0.128) :])
    assert cab(story)[-3:] == ["green", "yellow", "red-yellow"]
    assert "white" not in cab(story)
    assert story.hazards == story.all("degradation") == []


@pytest.mark.slow
def test_on_an_uncoded_stretch_the_cab_is_white_and_the_signals_still_protect_the_train():
    story = Story(line("uncoded", [train(1, "A", "B"), train(3, "A", "B")]))
    story.until("cab_aspect", node="loco:1", aspect="white")
    story.until("signal_aspect", node="coder:A-B/2", aspect="red")
    assert cab(story)[-1] == "white"
    story.until("train_arrived", 300, times=2)
    assert [event["aspect"] for event in story.all("cab_aspect", node="loco:3")][:2] == ["red", "white"]
    assert story.hazards == story.all("degradation") == []


@pytest.mark.slow
@pytest.mark.parametrize(("control", "aspect"), [("auto", "yellow"), ("manual", "red-yellow")])
def test_an_inductor_gives_the_cab_the_entry_signals_aspect(control, aspect):
    story = Story(line("intermittent")).order("B", control)
    story.until("cab_aspect", aspect="white")
    shown = story.until("cab_aspect")
    assert shown["aspect"] == aspect
    entry_m = story.plan.layout.stretches[0].blocks[-1].high_m
    assert entry_m - story.bus.trains[0].head_m == pytest.approx(1200, abs=12)
    assert story.until("cab_aspect", 11)["aspect"] == "white"
    whistles = [event["t"] for event in story.all("whistle") if event["t"] >= shown["t"]]
    assert whistles == [shown["t"]] * (aspect == "red-yellow")
    assert story.all("signal_aspect", node="coder:A-B/1") == story.hazards == []


def test_an_inductors_receiver_takes_neither_noise_nor_a_weak_tone():
    noise = np.random.default_rng(1).standard_normal((200, 128)).astype(np.float32)
    assert {read_inductor(3 * frame) for frame in noise} == {None}
    for code, frame in INDUCTOR_FRAMES.items():
        assert (read_inductor(frame + 0.2 * noise[0]), read_inductor(0.4 * frame)) == (code, None)


@pytest.mark.slow
def test_without_automatic_block_a_second_train_waits_for_the_whole_stretch():
    story = Story(line("intermittent", [train(1, "A", "B"), train(3, "A", "B")]))
    story.until("train_departed", 300, train="3")
    assert story.bus.trains[0].extent_m[0] > story.plan.layout.stretches[0].blocks[-1].high_m
    assert story.hazards == []


@pytest.mark.parametrize("hz", [25, 50, 75])
@pytest.mark.parametrize("weather", ["wet", "frozen"])
def test_steady_carrier_through_a_shorted_joint_never_clears_a_signal(hz, weather):
    faults = [fault("broken_rail", "rails:A-B/2", 4), fault("shorted_joint", "coder:A-B/1", 5)]
    rows = stations(2, 2, km=8, blocks=3)
    story = Story(line("uncoded", station=rows, fault=faults, track={"carrier_hz": hz}, line={"weather": weather}))
    assert story.run(4).aspect("coder:A-B/1") == "green"
    story.run(10)
    assert [event["aspect"] for event in story.all("signal_aspect", node="coder:A-B/1") if event["t"] > 4] == ["red"]


@pytest.mark.parametrize(("receiver", "least_s", "most_s"), [(65, 5, 8), (61, 25, 28)])
def test_a_valve_receiver_is_deaf_until_it_has_warmed_up(receiver, least_s, most_s):
    story = Story(line(trains=[train(1, "A", "B", 80, receiver=receiver)]))
    on, heard = story.until("cab_aspect"), story.until("cab_aspect")
    assert least_s <= heard["t"] - on["t"] <= most_s


@pytest.mark.slow
@pytest.mark.parametrize("checked", [False, True])
def test_only_the_periodic_check_stops_a_driver_who_falls_asleep_under_a_steady_aspect(checked):
    story = Story(line("uncoded", cab={"vigilance_check": checked}))
    answered = story.until("vigilance")
    story.fail("driver_asleep", "loco:1")
    brakes = story.run(answered["t"] + 45).all("emergency_brake")
    assert [event["t"] - answered["t"] for event in brakes] == pytest.approx([35 + 7.5] * checked, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("driven_kmh", "causes"), [(60, []), (80, ["too fast"])])
def test_the_speed_check_brakes_a_driver_who_answers_the_whistle_and_does_not_slow(driven_kmh, causes):
    story = Story(line(cab={"speed_check": True}, traffic={"red_yellow_kmh": driven_kmh})).order("B", "manual")
    story.until("train_stopped", 200)
    assert [event["cause"] for event in story.all("emergency_brake")] == causes


def crossing(km=2.3, **changes):
    return line(crossing=[{"name": "X", "km": km}], **changes)


def over_the_crossing(story):
    """Runs until a train is on it, and returns for how long its lights have been on."""
    at_m = story.plan.section.level_crossings[0].km * 1000
    while not any(each.extent_m[0] < at_m < each.extent_m[1] for each in story.bus.trains):
        assert story.run(story.time_s + 0.1).time_s < 400
    return story.time_s - story.all("crossing_changed", state="warning")[-1]["t"]


@pytest.mark.slow
@pytest.mark.parametrize(("km", "ends"), [(2.3, "AB"), (0.4, "AB"), (0.4, "BA")])
def test_a_crossing_closes_in_time_and_opens_behind_the_train(km, ends):
    story = Story(crossing(km, trains=[train(1, *ends, 50)]))
    assert 45.4 < over_the_crossing(story) < 90
    opened, warned, closed = story.all("crossing_changed")[-3:]
    assert [event["state"] for event in (opened, warned, closed)] == ["open", "warning", "closed"]
    assert closed["t"] - warned["t"] == pytest.approx(14 + 8, abs=0.4)
    story.until("crossing_changed", 90, state="open")
    assert story.hazards == story.all("order_repeated") == []


def test_a_crossing_without_power_shuts_the_road():
    story = Story(crossing(dispatch={"automatic": False}, fault=[fault("power", "crossing:X", 20)])).run(20)
    assert story.bus.contacts.closed_by("barriers:X") == {"up"}
    assert story.run(29).bus.contacts.closed_by("barriers:X") == {"down"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "hears", "detail"),
    [
        ([fault("stuck_barriers", "crossing:X", 20)], set(), "with its barriers not down"),
        ([], {"approach 1 block 2 clear"}, "s of warning, not 45"),
    ],
)
def test_the_monitor_sees_a_crossing_that_is_open_or_late(faults, hears, detail):
    tamper = {"crossing:X": partial(Miswired, hears=lambda inputs: inputs | hears)}
    hazard = Story(crossing(2.5, fault=faults), tamper).until("hazard", 200)
    assert hazard["rule"] == "crossing_open"
    assert detail in hazard["detail"]


def test_a_crossing_in_a_station_is_refused():
    with pytest.raises(InputError, match=r"crossing 1, km: km 2\.9 is not on a stretch"):
        crossing(2.9)
