"""No run passes by accident."""

import re
import signal
from pathlib import Path

import pytest
from support import ROOT, TWO_STATIONS, Story, cli, fault, peregon, plan_of, read_events, stations, train, wait_for

from peregon.bus import Client, Sent
from peregon.config import InputError
from peregon.orchestration import simulate
from peregon.orchestration.analysis.verdict import remarks_of
from peregon.orchestration.plan.loader import as_toml
from peregon.orchestration.plan.vocabulary import FLAWS
from peregon.orchestration.simulation import run as run_module
from peregon.orchestration.simulation.expectations import Expectations

ONE_TRAIN = {"station": stations(2, 2, km=1.4), "train": [train(1, "A", "B")]}


@pytest.mark.slow
def test_a_stranded_train_is_named_with_its_signal_its_delay_and_its_cause():
    Path("s.toml").write_text(as_toml(plan_of(**ONE_TRAIN, fault=[fault("broken_rail", "rails:B/low", 5)]).section))
    output = peregon("run", "s.toml", "--inline", "--speed", "max", "--duration", 300, "--out", "run").stdout
    assert re.search(r"Train 1 has not arrived, .* before coder:A-B/2 odd .* broken_rail on rails:B/low", output)
    assert re.search("Verdict +incomplete", output)
    cli("report", "run")
    report = Path("run/report.html").read_text()
    assert "Incomplete: " in report
    assert "<td>unfinished</td>" in report


def test_an_unfinished_train_counts_in_the_delay_and_a_stall_names_it(monkeypatch):
    monkeypatch.setattr(run_module, "STALLED_S", 100)
    story = Story(plan_of(**ONE_TRAIN, fault=[fault("broken_rail", "rails:A/high")]))
    while not story.whole.outcome:
        story.whole.step()
    summary = story.whole.summary()
    (held,) = summary["unfinished"]
    assert (summary["outcome"], held["train"], held["signal"]) == ("stalled", "1", "point:A odd exit 1")
    assert held["cause"] == "broken_rail on rails:A/high"
    assert summary["degradations"]["worst_delay_s"] == held["delay_s"] == 100
    assert 90 < held["standing_s"] <= 100


def test_a_train_that_has_not_come_out_is_not_said_to_be_running():
    story = Story(plan_of(**ONE_TRAIN | {"train": [train(1, "A", "B", late="45m")]})).run(400)
    (remark,) = remarks_of(story.whole.summary())
    assert remark.endswith("late, and is not yet ready in its yard")


@pytest.mark.parametrize(
    ("change", "unexpected"),
    [
        ({}, 0),
        ({"t": 20.0}, 0),
        ({"t": 9.0}, 1),
        ({"t": 21.0}, 0),
        ({"node": "point:A"}, 1),
        ({"rule": "overspeed"}, 1),
    ],
)
def test_an_expected_hazard_excuses_its_repeats_but_no_earlier_one_and_no_other_place_or_rule(change, unexpected):
    expect = {"event": "hazard", "node": "post", "where": {"rule": "collision"}, "after": 10, "by": 20}
    expectations = Expectations(plan_of(**ONE_TRAIN, expect=[expect]).section)
    hazard = {"event": "hazard", "t": 15.0, "node": "post", "rule": "collision"}
    expectations.see([hazard, hazard | change])
    assert (expectations.failures(30), expectations.unexpected_hazards) == ([], unexpected)


def test_a_train_that_is_running_to_time_is_not_unfinished():
    summary = Story(plan_of(**ONE_TRAIN)).run(30).whole.summary()
    assert (summary["unfinished"], summary["verdict"]) == ([], "clean")


@pytest.mark.parametrize(
    ("event", "node", "where", "remedy"),
    [
        ("route_locked", None, {"route": "odd exit1"}, '"odd exit 1"'),
        ("route_locked", None, {"station": "A", "route": "odd entry 1"}, "odd exit 1"),
        ("route_locked", None, {"rout": "odd exit 1"}, '"route"'),
        ("route_lockd", None, {}, '"route_locked"'),
        ("hazard", None, {"rule": "colision"}, '"collision"'),
        ("cab_aspect", "loco:1", {"aspect": "two-yellow"}, "yellow"),
        ("cab_aspect", "point:A", {}, "they come from loco"),
        ("cab_aspect", "loco:7", {}, "loco:1"),
        ("train_arrived", None, {"track": 3}, "1"),
        ("order_refused", None, {"reason": "the throat is ocupied"}, "the throat is occupied"),
        ("indication_changed", None, {"object": "track 1 ocupied"}, "track 1 occupied"),
    ],
)
def test_what_the_section_can_never_give_is_refused_in_an_expectation_and_in_find(event, node, where, remedy):
    nodes = {"node": node} if node else {}
    with pytest.raises(InputError, match=re.escape(remedy)):
        plan_of(**ONE_TRAIN, expect=[{"event": event, "where": where, "never": True, **nodes}])
    Path("s.toml").write_text(as_toml(plan_of(**ONE_TRAIN).section))
    with pytest.raises(InputError, match=re.escape(remedy)):
        simulate("s.toml", duration=0.2).find(event, **nodes, **where)


def test_what_a_stand_in_may_make_up_can_be_expected():
    expect = [{"event": "temperature", "node": "loco:1", "where": {"degrees": 21}}]
    assert plan_of(**ONE_TRAIN, node=[{"name": "loco:1", "external": True}], expect=expect).section.expectations
    with pytest.raises(InputError, match='no event "temperature"'):
        plan_of(**ONE_TRAIN, expect=expect)


@pytest.mark.slow
def test_find_accepts_every_event_that_a_run_gives():
    result = simulate("junction", duration=60)
    empty = simulate("junction", duration=0.1)
    for event in {tuple(each.items())[1:] for each in result.events}:
        empty.find(**dict(event))
    assert result.find("route_locked", station="Alder")


def test_every_flaw_that_can_be_expected_is_one_that_a_receiver_gives():
    source = "".join(path.read_text() for path in (ROOT / "nodes").rglob("*.py"))
    made_up = {"passive start pulse", "passive end pulse", "longer than 20 pulses", "longer than 22 pulses"}
    assert [flaw for flaw in FLAWS if f'"{flaw}' not in source and flaw not in made_up] == []


@pytest.mark.parametrize("command", ["run", "soak"])
def test_a_stand_in_reads_a_silent_port_and_its_crash_fails_the_run(live, command):
    speed = ["--speed", "max"] * (command == "run")
    run = live(TWO_STATIONS, "--inline", "--duration", 5, *speed, "--external", "loco:2001", command=command)
    seen = []

    def step(heard):
        seen.append(("coils" in heard.samples, heard.samples["coils"].tolist()))
        if len(seen) == 3:
            raise ZeroDivisionError
        return Sent()

    with pytest.raises(ZeroDivisionError), Client(run.folder) as client:
        client.stand_in("loco:2001", step)
    if command == "soak":
        run.event("node_lost", node="loco:2001")
        run.post("stop")
    assert run.finish(status=1)["missing_nodes"] == ["loco:2001"]
    assert "loco:2001 is missing at the end" in run.output
    assert seen[0] == (False, [0.0] * 128)


def test_an_interrupted_soak_does_not_pass(live):
    run = live(TWO_STATIONS, "--seeds", 2, "--jobs", 1, "--inline", "--duration", "100h", command="soak", wait=False)
    wait_for(lambda: (run.folder / "seed-1/endpoints.json").exists() and read_events(run.folder / "seed-1"), "a seed")
    run.note_family()
    run.process.send_signal(signal.SIGINT)
    run.finish(status=3)
    assert "Seed 2: it was not begun" in run.output
