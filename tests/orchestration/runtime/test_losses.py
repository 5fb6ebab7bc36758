"""Processes that die or hang without being told to."""

import json
import os
import resource
import signal
from pathlib import Path

import psutil
import pytest
from support import TWO_STATIONS, is_alive, peregon, read_events, wait_for

from peregon.bus.wire.link import BusError, Link, node_hello


def test_a_kill_fault_is_a_real_kill_and_a_new_process(live):
    run = live(TWO_STATIONS, "--speed", 4)
    victim = psutil.Process(run.node("coder:Alder-Birch/2")["pid"])
    name = run.post("add_fault", fault={"kind": "kill", "target": "coder:Alder-Birch/2"})["name"]
    wait_for(lambda: not is_alive(victim), "the process to die")
    assert run.node("coder:Alder-Birch/2")["state"] == "killed"
    run.post("clear_fault", name=name)
    run.event("node_joined")
    assert run.node("coder:Alder-Birch/2")["pid"] not in (None, victim.pid)
    run.stop()


def test_killed_and_hung_nodes_are_named_and_rejoin_and_the_run_replays(live):
    run = live(TWO_STATIONS, "--speed", 4, "--duration", "1h")
    run.event("train_departed")
    for times in (1, 2):
        os.kill(run.node("coder:Alder-Birch/2")["pid"], signal.SIGKILL)
        assert run.event("node_lost", node="coder:Alder-Birch/2", times=times)["cause"] == "died"
        joined = run.event("node_joined", node="coder:Alder-Birch/2", times=times)
    assert run.event("signal_aspect", node="coder:Alder-Birch/2", t=joined["t"])["aspect"] == "red"

    hung = psutil.Process(run.node("point:Birch")["pid"])
    hung.suspend()
    wait_for(lambda: run.get("/api/status")["waiting_for"] == ["point:Birch"], "status to name it")
    assert run.event("node_lost", node="point:Birch")["cause"] == "hung"
    run.event("node_joined", node="point:Birch")
    assert not is_alive(hung)
    summary = run.stop()
    assert (summary["node_restarts"], summary["hazards"]) == (3, 0)
    assert summary["digest"] in peregon("replay", run.folder).stdout

    (run.folder / "inputs.jsonl").write_text("")
    assert "does not match" in peregon("replay", run.folder, status=1).stdout


def test_old_frames_and_a_second_claim_to_a_name_are_refused(live):
    run = live(TWO_STATIONS, "--speed", "max", "--duration", "1h")
    link = Link(run.endpoints["bus"])
    for message, reason in [
        ({"type": "frame", "tick": 0}, "stale"),
        (node_hello("post"), "duplicate"),
        (node_hello("post", protocol=99), "version"),
    ]:
        with pytest.raises(BusError) as caught:
            link.ask(message)
        assert caught.value.reason == reason
    link.close()
    assert 'peregon_bus_refusals_total{reason="stale"} 1.0' in run.get("/metrics")
    assert run.stop()["node_restarts"] == 0


@pytest.mark.parametrize("victim", ["bus", "traffic", "launcher", "supervisor", "inline launcher"])
def test_after_the_loss_of_a_vital_process_nothing_is_left_and_the_journal_replays(live, victim):
    run = live(TWO_STATIONS, "--speed", 10, *["--inline"] * victim.startswith("inline"))
    run.event("train_departed")
    state = run.get("/api/state")
    pids = {role: pid for role, _, pid in state["helpers"]} | {node["name"]: node["pid"] for node in state["nodes"]}
    if victim == "bus":
        os.kill(pids["loco:2001"], signal.SIGSTOP)  # even a stopped process must not be left
    os.kill(pids.get(victim, run.process.pid), signal.SIGKILL)
    run.finish(status=-signal.SIGKILL if "launcher" in victim else 3)
    assert victim in run.output or "launcher" in victim
    assert len(read_events(run.folder)) > 20
    with (run.folder / "events.jsonl").open("a") as journal:
        journal.write('{"t": 99, "no')
    assert "The replay matches" in peregon("replay", run.folder).stdout
    peregon("status", run.folder, status=2)


@pytest.mark.slow
def test_a_full_disk_ends_the_run_with_a_clear_message():
    def small_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = peregon("run", "demo", "--speed", "max", "--out", "run", status=3, preexec_fn=small_files, env=environment)
    assert "events.jsonl cannot be written" in done.stderr
    assert Path("run/events.jsonl").read_bytes().endswith(b"}\n")
    assert "The replay matches" in peregon("replay", "run").stdout


@pytest.mark.slow
def test_replay_notices_a_changed_journal_and_names_a_damaged_folder():
    peregon("run", TWO_STATIONS, "--inline", "--speed", "max", "--duration", 12, "--out", "run")
    journal = Path("run/events.jsonl")
    whole = journal.read_text()
    journal.write_text(whole.replace('"green"', '"yellow"', 1))
    assert "stored:" in peregon("replay", "run", status=1).stdout
    journal.write_text("garbage\n" + whole)
    assert "events.jsonl:1: is not a JSON object" in peregon("replay", "run", status=2).stderr
    Path("run/run.json").write_text(json.dumps({"format": 2}))
    assert "format 2" in peregon("replay", "run", status=2).stderr
    assert "not a run's folder" in peregon("replay", ".", status=2).stderr
