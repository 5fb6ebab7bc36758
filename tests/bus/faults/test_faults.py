"""Faults, their schedule, and the bundled scenarios."""

from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import TWO_STATIONS, Story, fault, matching, peregon, plan_of, stations, train

from peregon.bus.faults.kinds import FAULT_KINDS
from peregon.config import InputError
from peregon.config.data import bundled
from peregon.orchestration.plan.advice.warnings import warnings_of
from peregon.orchestration.plan.loader import load


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled("scenario"))
def test_a_bundled_scenario_meets_its_expectations(name):
    plan = load(None, name)
    run = Story(plan).run(plan.section.duration).whole
    assert plan.section.expectations
    assert run.summary()["failures"] == []
    assert run.expectations.unexpected_hazards == 0


@pytest.mark.slow
def test_a_break_silences_just_the_stations_beyond_it_and_they_heal_within_two_cycles():
    story = Story(load("reference")).run(5)
    story.fail("break", "line:Hazel-Ivy", 30)
    names, cycle_s = list(story.plan.layout.station), story.plan.code.cycle_s
    repaired_s = story.until("fault_ended")["t"]
    assert {event["station"] for event in story.all("station_silent")} == set(names[8:])
    story.run(repaired_s + 2 * cycle_s)
    assert {event["station"] for event in story.all("station_heard") if event["t"] > repaired_s} == set(names[8:])


@pytest.mark.slow
def test_a_sleeping_driver_is_braked_7_to_8_s_after_the_whistle():
    story = Story(plan_of(fault=[fault("driver_asleep", "loco:2001", 100)]))
    whistle, brake = story.until("whistle"), story.until("emergency_brake")
    assert 7 <= brake["t"] - whistle["t"] <= 8
    story.until("train_stopped", within_s=30)
    assert story.hazards == []


@pytest.mark.slow
def test_a_burnt_red_lamp_behind_a_train_puts_the_signal_before_it_to_red():
    story = Story(plan_of(fault=[fault("lamp", "coder:Alder-Birch/2")]))
    story.until("signal_aspect", node="coder:Alder-Birch/3", aspect="red", times=2)
    story.run(story.time_s + 20)
    assert (story.aspect("coder:Alder-Birch/2"), story.aspect("coder:Alder-Birch/1")) == ("dark", "red")


@pytest.mark.slow
def test_a_shorted_joint_never_clears_the_signal_behind_a_train():
    story = Story(plan_of(fault=[fault("shorted_joint", "coder:Alder-Birch/1", 115)]))
    story.until("train_arrived")
    shown = [event["aspect"] for event in story.all("signal_aspect", node="coder:Alder-Birch/1") if event["t"] > 115]
    assert shown in (["red"], ["yellow", "red"])
    assert story.hazards == []


def silent(*names):
    return [("station_silent", {"station": name}) for name in names]


def rejected(reason):
    return [("indication_rejected", {"reason": reason})]


def shown(station, name, value):
    return [("indication_changed", {"station": station, "object": name, "value": value})]


CUT_OFF = [*silent("B"), ("degradation", {"kind": "lost_command"})]
BLOCKED = shown("A", "high stretch clear", False)
TELLING = {
    "break": ("line:A-B", {}, CUT_OFF),
    "short": ("line:A-B", {}, CUT_OFF),
    "loss": ("line", {"loss_db": 40}, CUT_OFF),
    "noise": ("line:A-B", {"level_db": -20}, silent("A", "B")),
    "impulses": ("line:A-B", {"level_db": 0, "per_s": 50}, silent("A", "B") + rejected("passive start pulse")),
    "tone": ("line:A-B", {}, silent("B") + rejected("longer than 22 pulses")),
    "hum": ("line:A-B", {"level_db": 0}, silent("A", "B")),
    "crosstalk": ("line:A-B", {"level_db": -35}, silent("A", "B") + rejected("longer than 22 pulses")),
    "stuck_transmitter": ("post", {}, silent("A") + CUT_OFF),
    "broken_rail": ("rails:B/track1", {}, shown("B", "track 1 occupied", True)),
    "ballast": ("rails:A-B/2", {"ohm_km": 0.02}, BLOCKED),
    "shunt_loss": ("rails:A/track1", {}, shown("A", "track 1 occupied", False)),
    "shorted_joint": ("coder:A-B/1", {}, BLOCKED),
    "harmonics": ("rails:A-B/2", {"hz": 50}, BLOCKED),
    "lamp": ("coder:A-B/2", {}, [("signal_aspect", {"node": "coder:A-B/2", "aspect": "dark"})]),
    "power": ("coder:A-B/1", {}, BLOCKED),
    "clock_drift": ("point:B", {"ppm": -90000}, rejected("cut short")),
    "stuck_relay": ("loco:1", {}, [("whistle", {"node": "loco:1"})]),
    "stuck_switch": ("point:B", {}, [("order_refused", {"reason": "a switch did not throw"})]),
    "drop_frames": ("post", {"share": 0.5}, rejected("cut short")),
    "delay_frames": ("point:B", {"frames": 4}, rejected("out of its slot")),
    "kill": ("point:B", {}, CUT_OFF),
}


@cache
def consequences(kind=None):
    faults = [fault(kind, TELLING[kind][0], 8, **TELLING[kind][1])] if kind else []
    order = [{"at": 10, "station": "B", "order": "odd entry 2"}]
    story = Story(plan_of(station=stations(2, 2), train=[train(1, "A", "B", 60)], order=order, fault=faults)).run(25)
    return [event for event in story.events if not event["event"].startswith(("fault_", "node_"))]


TESTED_APART = (
    "weather",
    "driver_asleep",
    "battery",
    "dead_repeater",
    "stuck_barriers",
    "malformed_commands",
    "direction_wire",
)


@pytest.mark.slow
@pytest.mark.parametrize("kind", TELLING)
def test_a_fault_has_its_own_consequences_from_when_it_starts_and_not_before(kind):
    assert set(FAULT_KINDS) - set(TELLING) == set(TESTED_APART)
    sound, broken = consequences(), consequences(kind)
    for name, fields in TELLING[kind][2]:
        assert (bool(matching(broken, name, **fields)), matching(sound, name, **fields)) == (True, [])
    assert [event for event in broken if event["t"] < 8] == [event for event in sound if event["t"] < 8]


def test_wet_weather_lowers_the_level_at_the_far_end():
    story = Story(load("reference")).run(3)
    before_db = story.whole.simulation.readings["point:Pine"]["level_db"]
    story.fail("weather", "line", weather="wet")
    assert 0.1 < before_db - story.run(7).whole.simulation.readings["point:Pine"]["level_db"] < 3


def test_overlapping_faults_hold_until_the_last_ends():
    faults = [
        fault("kill", "point:Birch", 2, 4),
        fault("kill", "point:Birch", 4, 4),
        fault("power", "point:Birch", 7, 3),
    ]
    story = Story(plan_of(fault=faults)).run(12)
    assert [(e["event"], round(e["t"])) for e in story.events if e["event"].startswith("node_")] == [
        ("node_lost", 2),
        ("node_joined", 10),
    ]


@pytest.mark.slow
def test_an_intermittent_fault_keeps_its_own_times_whatever_else_is_injected():
    flicker = fault("break", "line:Alder-Birch", 2, 40, name="loose", on_s=1, off_s=2)

    def spells(*faults, seed=1):
        return [
            event["t"]
            for event in Story(plan_of(fault=list(faults), seed=seed)).run(45).events
            if event.get("fault") == "loose"
        ]

    alone = spells(flicker)
    assert len(alone) > 10
    assert len(alone) % 2 == 0
    assert 2 <= alone[0] < alone[-1] < 42.2
    assert spells(fault("noise", "line:Alder-Birch", on_s=1), flicker) == alone
    assert spells(flicker, seed=2) != alone


def test_a_fault_shorter_than_a_frame_still_acts():
    story = Story(plan_of(fault=[fault("kill", "post", 1.03, 0.01)])).run(2)
    assert len(story.all("node_lost")) == len(story.all("node_joined")) == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (fault("break", "point:Birch"), "a break fault cannot act on"),
        (fault("kill", "traffic"), "a kill fault cannot act on"),
        (fault("break", "line:Alder-Birch", hz=50), "a break fault has no hz"),
        (fault("harmonics", "rails:Alder-Birch/1", hz=550), "below 500"),
    ],
)
def test_a_fault_that_does_not_fit_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        plan_of(fault=[given])


SCENARIO = """
section = "{section}"
duration = "20s"
[[fault]]
kind = "broken_rail"
target = "rails:Alder-Birch/2"
at = "10s"
[[expect]]
event = "signal_aspect"
node = "coder:Alder-Birch/1"
where = {{ aspect = "{aspect}" }}
{when}
"""


@pytest.mark.parametrize(
    ("aspect", "when", "failure"),
    [
        ("red", 'at = "13s"', None),
        ("red", 'after = "10s"\nby = "13s"', None),
        ("green", 'at = "13s"', "it was aspect = red"),
        ("green", 'after = "10s"', "it did not come"),
        ("red", 'after = "10s"\nnever = true', "it came at 1"),
        ("green", 'after = "10s"\nby = "60s"\nnever = true', "the run ended at 20"),
    ],
)
def test_an_expectation_passes_or_says_why_not(aspect, when, failure):
    Path("case.toml").write_text(SCENARIO.format(section=TWO_STATIONS, aspect=aspect, when=when))
    failures = Story(load(None, "case.toml")).run(20).whole.summary()["failures"]
    assert [failure in each for each in failures] == [True] * bool(failure)


@pytest.mark.slow
def test_a_scenario_is_a_test_with_an_exit_status():
    Path("good.toml").write_text(SCENARIO.format(section="demo", aspect="red", when='at = "13s"'))
    Path("<bad>.toml").write_text(SCENARIO.format(section="demo", aspect="green", when='at = "13s"'))
    assert (
        "1 of 2 scenarios passed" in peregon("test", "good.toml", "<bad>.toml", "--junit", "out.xml", status=1).stdout
    )
    cases = {case.get("name"): case.find("failure") for case in ElementTree.parse("out.xml").iter("testcase")}
    assert cases["good.toml"] is None
    assert "it was aspect = red" in cases["<bad>.toml"].get("message")
    assert (
        "expect 1"
        in peregon("run", TWO_STATIONS, "--scenario", "<bad>.toml", "--inline", "--speed", "max", status=1).stderr
    )


@pytest.mark.slow
def test_a_run_that_can_never_finish_ends_by_itself():
    story = Story(plan_of(station=stations(1, 1, blocks=1), train=[train(1, "A", "B")], fault=[fault("power", "post")]))
    while not story.whole.outcome:
        story.whole.step()
    assert (story.whole.outcome, story.whole.summary()["exit_status"]) == ("stalled", 1)


@pytest.mark.parametrize(
    ("expect", "message"),
    [
        ({"event": "train_departed", "node": "loco:2001", "never": True}, "they come from traffic"),
        ({"event": "hazard", "where": {"rule": "colision"}, "never": True}, 'Did you mean "collision"'),
        ({"event": "cab_aspect", "where": {"aspect": "amber"}, "never": True}, 'there is no aspect "amber"'),
    ],
)
def test_an_expectation_that_could_never_match_is_refused(expect, message):
    with pytest.raises(InputError, match=message):
        plan_of(expect=[expect])


def test_a_fault_after_the_end_draws_a_warning_and_an_empty_scenario_is_refused():
    assert "starts after the run ends" in next(warnings_of(plan_of(duration=20, fault=[fault("kill", "post", 300)])))
    Path("empty.toml").write_text("")
    with pytest.raises(InputError, match="it is empty"):
        load("demo", "empty.toml")


@pytest.mark.parametrize(
    ("given", "meant"), [("line:Birch-Alder", "line:Alder-Birch"), ("Cedar-Dogwood", "line:Cedar-Dogwood")]
)
def test_a_span_named_backwards_or_bare_is_recognised(given, meant):
    with pytest.raises(InputError, match=f'"{given}". Did you mean "{meant}"'):
        plan_of(bundled("section")["demo"], fault=[fault("break", given)])
