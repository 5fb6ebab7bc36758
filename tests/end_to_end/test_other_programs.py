"""Peregon with programs that we did not write, and the examples as users would run them."""

import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from sounds import WORKED_HZ, command_pulses, sox_tones
from support import PEREGON, ROOT, TWO_STATIONS, matching, needs, peregon, read_events

from peregon.orchestration import simulate
from peregon.orchestration.plan.loader import load

pytestmark = pytest.mark.slow

EXAMPLES = ROOT / "examples"


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@needs("sox")
def test_a_command_made_by_sox_and_injected_is_executed_by_a_station(live):
    section = (
        TWO_STATIONS.read_text()
        .replace("tracks = 3", "tracks = 3\naddress = 13")
        .replace('"neva"', '"neva"\nautomatic = false')
    )
    Path("s.toml").write_text(section)
    sox_tones("worked.wav", [(800, 0.2), *command_pulses(WORKED_HZ), (800, 0.2)], rate=44100)
    run = live("s.toml", "--inline", "--speed", 5)
    run.post("add_fault", fault={"kind": "break", "target": "line:Alder-Birch", "position": 0.1})
    peregon("inject", run.folder, "line:Alder-Birch", "worked.wav", "--position", 0.8, "--gain-db", -10)
    assert run.event("command_executed")["order"] == "even exit 2"
    assert run.event("hazard")["rule"] == "command_not_sent"
    run.post("stop")
    run.finish(status=1)


@needs("gnuradio-config-info")
def test_a_gnu_radio_flow_graph_hears_the_line_and_plays_into_it(live):
    run = live(TWO_STATIONS, "--inline", "--duration", "10m")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        sink = f"tcp://127.0.0.1:{spare.getsockname()[1]}"
    options = ["--tap", "point:Birch", "--publish", "tcp://127.0.0.1:*", "--inject", "point:Birch", "--subscribe", sink]
    with subprocess.Popen([*PEREGON, "bridge", run.folder, *options], stdout=subprocess.PIPE, text=True) as bridge:
        try:
            source = bridge.stdout.readline().split()[-1]
            system_python = Path(shutil.which("gnuradio-config-info")).with_name("python3")
            printed = call(
                system_python, EXAMPLES / "gnuradio_flow.py", source, sink, env=os.environ | {"HOME": str(Path.cwd())}
            )
        finally:
            run.stop()
    assert bridge.returncode == 0
    levels = {int(hz): float(db) for hz, db in re.findall(r"(\d+) Hz: (\S+) dB", printed)}
    assert levels == {800: pytest.approx(run_level("Birch"), abs=0.5), 3300: pytest.approx(-20.8, abs=0.5)}


def run_level(station):
    return load(TWO_STATIONS).levels.stations[station].command_in_db


@needs("node")
def test_the_javascript_cab_shows_the_same_aspects_as_ours(live):
    folder = EXAMPLES / "cab-receiver"
    if not (folder / "node_modules").exists() and not os.environ.get("CI"):
        pytest.skip("needs `npm install` in examples/cab-receiver")
    run = live(TWO_STATIONS, "--inline", "--speed", "max", "--external", "loco:2001")
    call("node", folder / "cab.js", run.folder, "loco:2001")
    assert run.finish()["trains_arrived"] == 1
    theirs, ours = matching(read_events(run.folder), "cab_aspect"), simulate(TWO_STATIONS).find("cab_aspect")
    assert [event["aspect"] for event in theirs] == [event["aspect"] for event in ours]
    assert [event["t"] for event in theirs] == pytest.approx([event["t"] for event in ours], abs=3)


def test_the_level_example(live):
    run = live(TWO_STATIONS, "--inline", "--speed", 10)
    command = [sys.executable, EXAMPLES / "line_level.py", run.folder, "point:Birch"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as example:
        line = example.stdout.readline()
        run.stop()
    assert float(line.split()[2]) == pytest.approx(run_level("Birch"), abs=1)
    assert example.returncode == 0


def test_the_asyncio_example(live):
    run = live(TWO_STATIONS, "--inline", "--paused", "--speed", 20)
    assert call(sys.executable, EXAMPLES / "break_the_line.py", run.folder, "line:Alder-Birch").startswith(
        "Birch fell silent"
    )
    run.stop()


def test_the_stand_in_example(live):
    run = live(TWO_STATIONS, "--inline", "--speed", "max", "--duration", 5, "--external", "point:Birch")
    call(sys.executable, EXAMPLES / "tone_station.py", run.folder, "point:Birch")
    run.finish()
    assert {event["hz"] for event in matching(read_events(run.folder), "tone")} >= {500, 600, 700, 800}


def test_the_pytest_example():
    shutil.copy(EXAMPLES / "test_my_section.py", ".")
    assert "2 passed" in call(sys.executable, "-m", "pytest", "-q", "test_my_section.py")


def test_an_installed_package_adds_a_node_kind_and_a_fault_kind():
    shutil.copytree(EXAMPLES / "plugin", "plugin")
    call(sys.executable, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--target", "site", "./plugin")
    tables = (EXAMPLES / "plugin/example_plugin.py").read_text().split('"""')[1].partition(":\n")[2]
    Path("s.toml").write_text(f'{TWO_STATIONS.read_text()}\n{tables}at = "3s"\nfor = "2s"\n')
    assert 'no installed package adds the node kind "level-meter"' in peregon("check", "s.toml", status=2).stderr
    installed = {"env": os.environ | {"PYTHONPATH": str(Path("site").resolve())}}
    peregon("run", "s.toml", "--speed", "max", "--duration", 8, "--out", "run", **installed)
    told = [(event["event"], round(event["t"])) for event in read_events("run") if event["event"].startswith("level_")]
    assert told == [("level_good", 0), ("level_low", 3), ("level_good", 5)]
    peregon("replay", "run", **installed)
