"""Several nodes to a process, and the plain connection that the run's own processes use."""

import os
import re
import signal
from pathlib import Path

import psutil
import pytest
from support import TWO_STATIONS, fault, is_alive, matching, plan_of, read_events, wait_for
from typer.testing import CliRunner

from peregon.config.file.problems import InputError
from peregon.orchestration import simulate
from peregon.orchestration.analysis.replay import replay
from peregon.orchestration.plan.loader import as_toml
from peregon.orchestration.runtime.engine.packing import packs_of
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.ui.cli import app

LINE = ["post", "point:Alder", "point:Birch"]
CODERS = [f"coder:Alder-Birch/{n}" for n in range(4)]
LOCO = "loco:2001"


def pids(run):
    return {node["name"]: node["pid"] for node in run.get("/api/status")["nodes"]}


def step_until(run, event, times):
    def happened():
        run.post("step")
        return len(matching(read_events(run.folder), event)) >= times

    wait_for(happened, f"{times} of {event}")


def test_packs_are_even_and_keep_frame_lengths_hosts_victims_and_outsiders_apart():
    assert packs_of(plan_of(), 4) == [LINE, CODERS[:2], [*CODERS[2:], LOCO], ["traffic"]]
    assert packs_of(plan_of(), 1) == [[name] for name in plan_of().nodes]
    placed = [{"name": "point:*", "host": "east"}, {"name": LOCO, "external": True}]
    plan = plan_of(node=placed, fault=[fault("kill", CODERS[1]), fault("power", CODERS[2])])
    assert packs_of(plan, 200) == [["post"], LINE[1:], [CODERS[0], *CODERS[2:]], [CODERS[1]], ["traffic"]]


def test_a_packed_run_with_kills_and_a_power_cut_has_the_digest_of_an_inline_one(live):
    faults = [fault("kill", "point:Alder", 1, 2), fault("kill", CODERS[1], 8, 1), fault("power", LOCO, 5, 3)]
    Path("s.toml").write_text(as_toml(plan_of(fault=faults, duration=30).section))
    run = live("s.toml", "--pack", 4, "--speed", "max", "--paused")
    before = pids(run)
    victim = psutil.Process(before["point:Alder"])
    run.post("step", frames=10)
    wait_for(lambda: not is_alive(victim), "the victim's process to die")
    assert pids(run) == before | {"point:Alder": None}

    measured = re.findall(r'process_memory_bytes{node="(.*)"}', run.get("/metrics"))
    helpers = ["launcher", "bus", "supervisor", "agent"]
    assert sorted(measured) == sorted([*helpers, "pack:post", f"pack:{CODERS[0]}", CODERS[1], "traffic"])
    run.post("resume")
    summary = run.finish()
    assert (summary["digest"], summary["processes"]) == (simulate("s.toml").summary["digest"], 9)


def test_a_live_kill_spares_the_pack_and_a_lost_pack_is_named_restarted_and_replayed(live):
    run = live(TWO_STATIONS, "--pack", 9, "--speed", "max", "--paused")
    run.post("step", frames=40)
    before = pids(run)
    run.post("add_fault", fault=fault("kill", CODERS[0], lasts=1))
    run.post("step")
    assert run.node(CODERS[0])["state"] == "killed"
    step_until(run, "node_joined", 1)
    assert pids(run)[CODERS[0]] not in (None, *before.values())
    assert pids(run) | {CODERS[0]: None} == before | {CODERS[0]: None}

    # The locomotive has no power when its pack dies, and gets it back before the pack has been replaced.
    run.post("add_fault", fault=fault("power", LOCO, lasts=0.2))
    run.post("step")
    os.kill(before[LOCO], signal.SIGKILL)
    step_until(run, "node_lost", 5)
    wait_for(lambda: run.post("step") and all(n["state"] == "running" for n in run.get("/api/status")["nodes"]), "all")
    assert [e["node"] for e in matching(read_events(run.folder), "node_lost", cause="died")][:3] == CODERS[1:]
    assert len({pids(run)[name] for name in (*CODERS[1:], LOCO)}) == 1

    hung, joined = psutil.Process(pids(run)[LOCO]), len(matching(read_events(run.folder), "node_joined"))
    hung.suspend()
    step_until(run, "node_joined", joined + 4)
    assert [e["node"] for e in matching(read_events(run.folder), "node_lost", cause="hung")] == [*CODERS[1:], LOCO]
    assert not is_alive(hung)
    halves = pids(run)
    assert halves[CODERS[1]] == halves[CODERS[2]] != halves[CODERS[3]] == halves[LOCO], "lost twice, so it is halved"
    run.post("step", frames=40)
    summary, replayed = run.stop(), replay(RunFolder(run.folder))
    assert (replayed.difference, replayed.digest) == (None, summary["digest"])


@pytest.mark.parametrize("command", ["run", "soak"])
def test_bad_packing_is_refused(command):
    error = CliRunner().invoke(app, [command, "demo", "--pack", "2", "--inline"]).exception
    assert isinstance(error, InputError)
    assert "--inline and --pack exclude each other" in str(error)
    assert [CliRunner().invoke(app, [command, "demo", "--pack", n]).exit_code for n in ("0", "201")] == [2, 2]
