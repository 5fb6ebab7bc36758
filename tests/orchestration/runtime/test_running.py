"""Real runs of the command, in processes."""

import json
import os
import pty
import select
import signal
import socket
import stat
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families
from support import DEADLINE_S, PEREGON, TWO_STATIONS, fetch, peregon, read_events, read_summary, wait_for

FAULTS = """
[[fault]]
kind = "kill"
target = "point:Birch"
at = "8s"
for = "2s"
[[fault]]
kind = "kill"
target = "post"
at = "12s"
for = "1s"
[[fault]]
kind = "power"
target = "loco:2001"
at = "14s"
for = "1s"
[[fault]]
kind = "noise"
target = "line:Alder-Birch"
level_db = -33
on_s = 2
"""


@pytest.mark.slow
def test_one_seed_gives_one_digest_inline_or_in_processes_paced_or_not_under_any_hash_seed():
    Path("s.toml").write_text(TWO_STATIONS.read_text() + FAULTS)
    ways = {
        "a": ["--inline", "--speed", "max"],
        "b": ["--speed", "max"],
        "c": ["--speed", "12"],
        "d": ["--inline", "--speed", "25"],
    }
    for number, (out, options) in enumerate(ways.items()):
        peregon(
            "run",
            "s.toml",
            "--duration",
            "30s",
            "--out",
            out,
            *options,
            env=os.environ | {"PYTHONHASHSEED": str(number)},
        )
    peregon("run", "s.toml", "--duration", "30s", "--out", "other", "--seed", 2, *ways["a"])
    summaries = [read_summary(out) for out in ways]
    assert len({(summary["digest"], summary["node_steps"]) for summary in summaries}) == 1
    assert read_summary("other")["digest"] != summaries[0]["digest"]
    assert [summary["processes"] for summary in summaries] == [1, 13, 13, 1]
    assert (summaries[1]["node_restarts"], summaries[1]["faults_injected"]) == (3, 4)
    assert summaries[2]["wall_s"] >= 30 / 12 - 0.01


@pytest.mark.slow
def test_a_run_ends_when_its_last_train_arrives_and_leaves_its_folder():
    output = peregon("run", TWO_STATIONS, "--inline", "--speed", "max").stdout
    (folder,) = Path("runs").iterdir()
    events, summary = read_events(folder), read_summary(folder)
    assert events[-1]["event"] == "train_arrived"
    assert [event["t"] for event in events] == sorted(event["t"] for event in events)
    assert summary["simulated_s"] == pytest.approx(events[-1]["t"], abs=0.2)
    assert (summary["format"], summary["hazards"], summary["trains_arrived"]) == (1, 0, 1)
    assert "train_arrived" in output
    assert "\x1b" not in output
    assert stat.S_IMODE((folder / "endpoints.json").stat().st_mode) == 0o600
    assert "the run has ended" in peregon("status", folder, status=2).stderr


def test_status_send_fault_and_stop_and_the_run_replays(live):
    run = live(TWO_STATIONS, "--speed", 4, "--duration", "1h")
    nodes = json.loads(peregon("status", run.folder, "--json").stdout)["nodes"]
    assert len({node["pid"] for node in nodes}) == len(nodes) == 9
    assert all(node["state"] == "running" and psutil.pid_exists(node["pid"]) for node in nodes)
    assert "odd entry 3" in peregon("send", run.folder, "Birch").stdout
    refusal = peregon("send", run.folder, "Birch", "odd", "entry", "9", status=2).stderr
    assert "Its nearest orders are: odd entry 1, odd entry 2" in refusal and "disconnector" not in refusal
    peregon("send", run.folder, "Birch", "odd", "entry", "3")
    run.event("signal_aspect", node="coder:Alder-Birch/3", aspect="two-yellow")

    assert "Did you mean" in peregon("fault", run.folder, "add", "break", "line:Alder-Brich", status=2).stderr
    peregon("fault", run.folder, "add", "break", "line:Alder-Birch", "position=0.9", "--name", "cut")
    run.event("station_silent", station="Birch")
    assert "position=0.9" in peregon("fault", run.folder, "list").stdout
    peregon("fault", run.folder, "clear", "cut")
    run.event("station_heard", station="Birch", times=2)

    peregon("clock", run.folder, "pause")
    paused_s = run.get("/api/status")["time_s"]
    peregon("clock", run.folder, "step", 3)
    assert run.get("/api/status")["time_s"] == pytest.approx(paused_s + 0.384)
    peregon("stop", run.folder)
    summary = run.finish()
    assert summary["outcome"] == "stopped"
    assert summary["digest"] in peregon("replay", run.folder).stdout


def test_two_sections_run_at_once_and_each_serves_its_metrics_on_loopback(live):
    runs = [live(TWO_STATIONS, "--speed", 3, wait=False), live("demo", "--speed", 3, "--inline", wait=False)]
    for run, stations in zip(runs, (2, 4), strict=True):
        run.wait_up().event("command_executed")
        families = {family.name: family.samples for family in text_string_to_metric_families(run.get("/metrics"))}
        assert all(name.startswith("peregon_") for name in families)
        assert [sample.value for sample in families["peregon_indication_level_decibels"]] == pytest.approx(
            [-40.6] * stations, abs=0.5
        )
        assert all(sample.value == 1 for sample in families["peregon_node_up"])
        listening = [c.laddr.ip for process in run.family for c in process.net_connections() if c.status == "LISTEN"]
        assert listening == ["127.0.0.1"] * 2
    for run in runs:
        run.stop()


def test_http_changes_need_the_token_and_other_origins_and_hosts_are_refused(live):
    run = live(TWO_STATIONS, "--inline")
    base, token = run.endpoints["http"], {"Authorization": f"Bearer {run.endpoints['token']}"}
    assert fetch(f"{base}/api/stop", b"{}")[0] == 401
    assert fetch(f"{base}/api/stop", b"{}", token | {"Origin": "http://elsewhere.example"})[0] == 403
    assert fetch(f"{base}/metrics", None, {"Host": "elsewhere.example"})[0] == 403
    for body in (b"[1]", b"{", b'{"fault": 3}', b'{"fault": {"kind": "loss", "target": "line", "loss_db": NaN}}'):
        assert fetch(f"{base}/api/add_fault", body, token)[0] == 400
    assert run.stop()["faults_injected"] == 0


@pytest.mark.parametrize("options", [[], ["--inline"], ["--speed", "0.01"]])
def test_ctrl_c_ends_cleanly_with_a_summary(live, options):
    run = live(TWO_STATIONS, *options)
    run.event("signal_aspect") if "0.01" not in options else run.get("/api/status")
    os.killpg(run.process.pid, signal.SIGINT)
    assert run.finish()["outcome"] == "stopped"
    assert "Digest" in run.output


@pytest.mark.slow
def test_a_terminal_gets_the_live_diagram_with_names_as_text():
    Path("s.toml").write_text(TWO_STATIONS.read_text().replace("Birch", "[red]沈阳"))
    ours, theirs = pty.openpty()
    command = [*PEREGON, "run", "s.toml", "--inline", "--speed", "10", "--duration", "20s"]
    with subprocess.Popen(
        command, stdout=theirs, env=os.environ | {"TERM": "xterm", "COLUMNS": "100", "LINES": "30"}
    ) as process:
        screen, deadline_s = b"", time.monotonic() + DEADLINE_S
        while b"Digest" not in screen and time.monotonic() < deadline_s:
            screen += os.read(ours, 65536) if select.select([ours], [], [], 1)[0] else b""
    os.close(ours)
    os.close(theirs)
    assert process.returncode == 0
    assert "2001▶" in screen.decode()
    assert "0 of 1 train arrived" in screen.decode()
    assert "[red]沈阳" in screen.decode()


def test_names_in_any_script_work_in_processes_metrics_and_paths(live):
    name = 'Усть-Луга "沈阳" <b>/..'
    Path("мой участок.toml").write_text(
        TWO_STATIONS.read_text().replace('"Birch"', f"'{name}'").replace('"Two stations"', '"../../x"')
    )
    run = live("мой участок.toml", "--speed", 5)
    run.event("station_heard", station=name)
    assert run.node(f"point:{name}")["state"] == "running"
    samples = [sample for family in text_string_to_metric_families(run.get("/metrics")) for sample in family.samples]
    assert any(sample.labels.get("station") == name for sample in samples)
    run.stop()
    peregon("run", "мой участок.toml", "--inline", "--speed", "max", "--duration", 1)
    assert [folder.name[:2] for folder in Path("runs").iterdir()] == ["x-"]


def test_a_run_folder_is_never_overwritten_silently(live):
    run = live(TWO_STATIONS, "--inline")
    quick = ["run", TWO_STATIONS, "--inline", "--speed", "max", "--duration", 1, "--out", run.folder]
    assert "still going" in peregon(*quick, "--overwrite", status=2).stderr
    digest = run.stop()["digest"]
    assert "already holds a run" in peregon(*quick, status=2).stderr
    assert read_summary(run.folder)["digest"] == digest
    (run.folder / "notes.txt").write_text("mine")
    peregon(*quick, "--overwrite")
    assert read_summary(run.folder)["outcome"] == "completed"
    assert (run.folder / "notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_bad_options_exit_2_and_start_nothing():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cases = {"--speed=fast": "not a speed", "--speed=nan": "not a speed", "--duration=5 parsecs": "not a duration"}
        cases[f"--http-port={taken.getsockname()[1]}"] = "another port"
        for option, message in cases.items():
            assert message in peregon("run", "demo", option, status=2).stderr
    assert not Path("runs").exists()


def test_a_users_own_modules_in_the_working_folder_are_not_imported(live):
    for name in ("config", "bus", "zmq", "random"):
        Path(f"{name}.py").write_text("raise SystemExit('imported')")
    run = live(TWO_STATIONS)
    wait_for(lambda: run.get("/api/status")["time_s"], "the clock")
    run.stop()


def test_a_fault_added_while_paused_can_be_cleared_before_it_acts(live):
    run = live(TWO_STATIONS, "--inline", "--paused")
    run.post("add_fault", fault={"kind": "break", "target": "line:Alder-Birch"})
    assert [run.post("clear_fault")["cleared"] for _ in range(2)] == [["break-1"], []]
    assert run.get("/api/faults")["faults"] == []
    run.post("step", frames=2)
    assert "fault_started" not in run.get("/api/state")["events"]
    run.stop()


NEVER_ANSWERED = """
import asyncio
from peregon.orchestration.runtime.launch.live_run import LiveRun
from peregon.orchestration.ui.cli import main
LiveRun.connect = lambda _: asyncio.Event().wait()
main()
"""


@pytest.mark.slow
def test_a_run_that_is_over_before_the_launcher_reaches_it_ends_without_waiting_for_an_answer():
    options = ["--inline", "--speed", "max", "--duration", "1s", "--out", "run"]
    subprocess.run([sys.executable, "-c", NEVER_ANSWERED, "run", TWO_STATIONS, *options], check=True, timeout=60)
    assert read_summary("run")["outcome"] == "completed"
