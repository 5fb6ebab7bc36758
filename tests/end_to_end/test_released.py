"""What release 0.1.0 offered and wrote is still offered, and still opens.

The archive holds that release's public names, and two run folders and a recording as it wrote them.
"""

import inspect
import json
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import pytest
from release import unpack
from sounds import decode
from support import cli, read_events, read_summary
from typer.main import get_command
from typer.testing import CliRunner

import peregon.bus
import peregon.config
import peregon.orchestration
from peregon.orchestration.ui.cli import app

PACKAGES = (peregon.bus, peregon.config, peregon.orchestration)


def parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({place}:{each.name})"
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            yield f"{name}({each.name})"


def python_names(name, thing):
    yield name
    with suppress(TypeError, ValueError):  # it is not callable, or is built in
        yield from parameters(name, thing)
    if inspect.isclass(thing):
        for member in (each for each in [*dir(thing), *inspect.get_annotations(thing)] if not each.startswith("_")):
            yield from python_names(f"{name}.{member}", getattr(thing, member, None))


def flags(words, command):
    yield from (f"{words} {flag}" for flag in ["--help", *(flag for each in command.params for flag in each.opts)])
    for name, below in getattr(command, "commands", {}).items():
        yield from flags(f"{words}{' RUN' * (words != 'peregon')} {name}", below)


def test_every_released_function_and_flag_is_still_offered():
    offered = set(flags("peregon", get_command(app)))
    for package in PACKAGES:
        offered.update(each for name in package.__all__ for each in python_names(name, getattr(package, name)))
    released = [name for name in unpack() if not name.startswith(("GET ", "metric "))]
    assert len(released) > 300
    assert [name for name in released if name not in offered] == []


@pytest.mark.slow
def test_a_released_run_replays_to_its_digest_and_a_released_recording_decodes():
    unpack()
    assert f"Digest {read_summary('live-run')['digest']}" in cli("replay", "live-run").stdout
    assert [sorted(each) for each in decode("command.wav", "neva-command")] == [["bits", "group", "station"]]


@pytest.mark.parametrize("folder", ["live-run", "soak-run"])
def test_a_released_run_lists_its_trains(folder):
    unpack()
    listed = cli("trains", folder, "--json")
    assert listed.stderr == ""
    calls = json.loads(listed.stdout)
    left = {each["train"]: each["t"] for each in read_events(folder) if each["event"] == "train_departed"}
    assert [(call["train"], call["at"], call["planned_depart_s"], call["depart_s"]) for call in calls[::2]] == [
        ("2001", "Alder", 10, left["2001"]),
        ("2002", "Dogwood", 20, left["2002"]),
        ("2003", "Alder", 120, None),
    ]
    assert [call["arrive_s"] for call in calls[1::2]] == [None] * 3


def test_a_replay_that_differs_names_both_versions_and_the_report_still_opens_whole():
    unpack()
    events = Path("soak-run/events.jsonl")
    events.write_text(events.read_text().replace('"t": 0.0,', '"t": 0.0, "then": true,', 1))
    replayed = CliRunner().invoke(app, ["replay", "soak-run"])
    assert replayed.exit_code == 1
    assert re.search(r'event 1 differs.\n  stored: .*"then".*\n  repeated: ', replayed.stdout)
    assert f"Peregon 0.1.0 recorded this run, and this is Peregon {version('peregon')}." in replayed.stdout

    assert "does not have the digest" in cli("report", "soak-run").stderr
    report = Path("soak-run/report.html").read_text()
    assert "<td>0:01:54</td><td>permissive_signal</td>" in report
    assert all(f">{text}<" in report for text in ("2001", "2002", "Link quality", "Each fault"))
    assert "Timekeeping" not in report

    Path("soak-run/run.json").write_text(json.dumps({"format": 1, "peregon": version("peregon")}))
    assert "recorded this run" not in CliRunner().invoke(app, ["replay", "soak-run"]).stdout
