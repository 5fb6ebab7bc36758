"""Soak testing."""

import json
import signal
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import TWO_STATIONS, fault, peregon, plan_of, read_events, read_summary, stations, train, wait_for

from peregon.bus.faults.kinds import FAULT_KINDS
from peregon.config.file.problems import InputError
from peregon.nodes.equipment.building import build_node
from peregon.orchestration.analysis.soak.mixes import MIXES, STOCK, soak_plan
from peregon.orchestration.analysis.soak.resources import ResourceWatch
from peregon.orchestration.analysis.soak.shrink import Shrinker, causes_of
from peregon.orchestration.analysis.soak.symptoms import HazardFired
from peregon.orchestration.plan.loader import as_toml, load, revise
from peregon.orchestration.simulation.run import Run
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.runners import InlineRunner
from peregon.orchestration.simulation.soaking import recovery
from peregon.orchestration.ui.cli import testing


def small(**changes):
    return plan_of(station=stations(2, 2, 2, km=1.6), train=[train(1, "A", "C"), train(2, "C", "A")], **changes)


def soak(plan, build=build_node, provokes=True):
    run = Run(plan, InlineRunner(plan, build), goal=recovery.Recovery(plan, provokes))
    while not run.outcome:
        run.step()
    return run.summary()


def test_the_harsh_mix_draws_every_kind_and_the_stock_mix_leaves_out_the_unsafe():
    assert {kind.name for kind, _ in MIXES["harsh"]} == set(FAULT_KINDS)
    assert set(FAULT_KINDS) - {kind.name for kind, _ in STOCK} == {"shunt_loss", "driver_asleep", "stuck_barriers"}


def test_faults_follow_from_the_seed_and_end_before_the_quiet_phase():
    one, again, other = (soak_plan(load("demo", seed=seed), 3600, "harsh").section.faults for seed in (1, 1, 2))
    assert one == again != other
    assert max(each.at + each.lasts for each in one if each.lasts) <= 2880
    assert [each.name for each in one if not each.lasts] == ["lasting-1"]


@pytest.mark.slow
def test_a_section_survives_the_stock_mix_and_recovers():
    summary = soak(soak_plan(small(seed=1), 1200, "stock", faults_per_hour=200))
    assert (summary["outcome"], summary["hazards"], summary["failures"]) == ("completed", 0, [])
    assert summary["faults_injected"] > 40
    assert summary["trains_arrived"] >= 2
    assert summary["coverage"]["permissive_signal"] > 0


@pytest.mark.parametrize("crossings", [[], [{"name": "Lane", "km": 1.2}]])
def test_coverage_lists_the_rule_on_crossings_only_where_there_is_one(crossings):
    plan = plan_of(duration=60, crossing=crossings)
    run = Run(plan, InlineRunner(plan), goal=recovery.Recovery(plan))
    run.step()
    coverage = run.summary()["coverage"]
    assert ("crossing_open" in coverage, coverage["collision"]) == (bool(crossings), 0)


def test_a_soak_in_which_nobody_works_the_trains_is_not_clean():
    plan = plan_of(station=stations(1, 1, km=1.4, blocks=1), train=[train(1, "A", "B")], dispatch={"automatic": False})
    summary = soak(soak_plan(plan, 300, "stock", 0))
    assert (summary["outcome"], summary["trains_arrived"], summary["verdict"]) == ("completed", 0, "incomplete")


def test_an_expected_hazard_does_not_excuse_a_run_from_recovering():
    trains = [train(1, "A", "B"), train(2, "A", "B")]
    plan = plan_of(station=stations(2, 2), train=trains, duration=600, must_recover=True, traffic={"repeat": True})
    run = Run(plan)
    run.totals.add([{"event": "hazard", "t": 0.0, "node": "post", "rule": "collision", "detail": ""}])
    run.step()
    assert run.summary()["failures"] == ["the run ended at its first hazard, so it was not seen to recover"]


def test_a_node_that_never_works_again_after_a_restart_fails_the_soak(monkeypatch):
    monkeypatch.setattr(recovery, "OVERTIME_S", 30)
    built = []

    def deaf_after_a_restart(plan, name):
        node = build_node(plan, name)
        if name == "point:C" and name in built:
            node._system._receiver.feed = lambda *_: []
        built.append(name)
        return node

    summary = soak(soak_plan(small(fault=[fault("kill", "point:C", 5, 1)]), 60, "stock", 0), deaf_after_a_restart)
    assert summary["outcome"] == "unrecovered"
    assert "not recovered: the post does not hear C" in summary["failures"]


def test_a_deadlock_fails_the_soak(monkeypatch):
    monkeypatch.setattr(recovery, "STALLED_S", 60)
    monkeypatch.setattr("peregon.nodes.equipment.post.planner.is_safe", lambda *_: True)
    plan = plan_of(station=stations(1, 1, km=1.2), train=[train(1, "A", "B"), train(2, "B", "A")])
    summary = soak(soak_plan(plan, 900, "stock", 0))
    assert (summary["outcome"], summary["exit_status"]) == ("deadlock", 1)


def shrunk_and_tested(**script):
    """Soaks in this process, so that the limits can be shortened."""
    plan = soak_plan(plan_of(station=stations(2, 2, km=1.2), train=[train(1, "A", "B")]), 40, "stock", 0)
    plan = revise(plan, **script)
    summary, folder = soak(plan, provokes=False), RunFolder.create(Path("run"), "", as_toml(plan.section))
    folder.inputs.touch()
    testing._shrink(plan, summary, folder, 600)
    again = testing._test_one(load(None, folder.stuck), None)
    assert (again["outcome"], again["exit_status"]) == (summary["outcome"], 1)
    return summary["outcome"], load(None, folder.stuck).section


def test_a_deadlock_is_shrunk_to_its_cause_and_not_to_a_station_that_is_never_given_back(monkeypatch, capsys):
    monkeypatch.setattr(recovery, "STALLED_S", 30)
    faults = [fault("hum", "line:A-B", 2, 3, level_db=-30), fault("power", "point:A", 0, 35)]
    orders = [{"at": at_s, "station": "A", "order": order} for at_s, order in ((0.2, "manual"), (0.5, "auto"))]
    outcome, section = shrunk_and_tested(fault=faults, order=orders)
    assert (outcome, [each.kind for each in section.faults], section.orders) == ("deadlock", ["power"], [])
    assert "It comes about at 0:00:30, from 1 cause (minimal)" in capsys.readouterr().out


def test_a_failure_to_recover_is_shrunk_to_its_cause(monkeypatch):
    monkeypatch.setattr(recovery, "OVERTIME_S", 5)
    faults = [fault("hum", "line:A-B", 2, 3, level_db=-30), fault("kill", "point:B", 9), fault("kill", "post", 3, 1)]
    outcome, section = shrunk_and_tested(fault=faults)
    assert (outcome, [each.target for each in section.faults]) == ("unrecovered", ["point:B"])


def test_a_failure_that_its_faults_do_not_repeat_gets_no_scenario():
    """They raise a hazard, but under another rule."""
    plan = load(None, "loss-of-shunt")
    run = Run(plan)
    while not run.totals.hazards:
        run.step()
    hazard = run.totals.hazards[0]
    assert not Shrinker(plan, [], HazardFired(hazard | {"rule": "wrong_desk"}), 600)._reproduces(causes_of(plan, []))
    assert not Shrinker(soak_plan(small(), 20, "stock", 0), [], HazardFired(hazard | {"t": 1.0}), 600).shrink()


@pytest.mark.parametrize("lacking", [{"duration": None}, {"train": []}, {"traffic": {"repeat": False}}])
def test_a_run_that_must_recover_needs_a_duration_and_trains_that_keep_running(lacking):
    plan = small(must_recover=True, duration=60, traffic={"repeat": True})
    with pytest.raises(InputError, match=r"must_recover.*\s*Give it a duration, and trains"):
        revise(plan, **lacking)


def test_a_leak_shows_as_growth_and_warm_up_does_not():
    def growth(sizes):
        watch = ResourceWatch()
        watch.samples = [{"t": t, "memory_bytes": size, "descriptors": 9, "series": 9} for t, size in enumerate(sizes)]
        return watch.report()["memory_bytes"]["growth"]

    assert growth([50, 80, 90] + [100] * 21) == 0
    assert growth(range(100, 124)) > 0.1


@pytest.mark.slow
def test_a_hazard_is_shrunk_to_a_scenario_that_repeats_it():
    Path("s.toml").write_text(as_toml(small(fault=[fault("shunt_loss", "rails:A-B/2", 20)]).section))
    output = peregon(
        "soak", "s.toml", "--inline", "--seed", 5, "--faults-per-hour", 600, "--out", "run", status=1
    ).stdout
    assert "Hazard with seed 5" in output
    assert "Recovery" not in output
    assert read_summary("run")["faults_injected"] > 3
    assert [each.kind for each in load(None, "run/hazard.toml").section.faults] == ["shunt_loss"]
    peregon("test", "run/hazard.toml")
    peregon("replay", "run")


@pytest.mark.slow
def test_seeds_run_side_by_side_in_processes_and_write_junit():
    options = ["--duration", "40s", "--faults-per-hour", 1500]
    peregon("soak", TWO_STATIONS, *options, "--seeds", 2, "--seed", 7, "--out", "many", "--junit", "soak.xml")
    assert "Recovery" in peregon("soak", TWO_STATIONS, *options, "--seed", 8, "--inline", "--out", "one").stdout
    assert (
        read_summary("many/seed-8")["digest"] == read_summary("one")["digest"] != read_summary("many/seed-7")["digest"]
    )
    suite = ElementTree.parse("soak.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), suite.get("errors")) == ("2", "0", "0")
    assert json.loads(Path("many/seed-7/soak.json").read_text())["samples"][0]["series"] > 50


def test_no_seed_outlives_a_killed_soak(live):
    run = live(TWO_STATIONS, "--seeds", 2, "--inline", "--duration", "100h", command="soak", wait=False)
    folder = run.folder / "seed-1"
    wait_for(lambda: (folder / "endpoints.json").exists() and read_events(folder), "the first seed")
    run.note_family()
    assert len(run.family) > 1
    run.process.kill()
    run.finish(status=-signal.SIGKILL)
