"""The terminal, the pages and the panel use the manual's words."""

import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import ROOT, TWO_STATIONS, cli, plan_of, read_summary

from peregon.config.file.problems import InputError
from peregon.orchestration.analysis.verdict import never_arose, safe_failures_text
from peregon.orchestration.simulation.run_folder import fresh_folder
from peregon.orchestration.ui.cli.running import print_summary
from peregon.orchestration.ui.cli.terminal import _progress


def test_a_delay_is_not_told_as_a_degradation(capsys):
    cli("run", TWO_STATIONS, "--inline", "--duration", 1, "--speed", "max", "--out", "run")
    summary = read_summary(Path("run"))
    summary["degradations"]["worst_delay_s"] = 130
    print_summary(summary, Path("run"))
    printed = capsys.readouterr().out
    assert re.search("Worst delay +0:02:10", printed) and re.search("Degradations +none", printed)
    assert safe_failures_text(summary["degradations"] | {"stale_stations": 2}) == "silent stations 2"


def test_what_never_arose_is_told_as_rules_and_refusals():
    coverage = {"collision": 0, "overspeed": 3, "dark_signal": 0, "no route is set": 0, "the queue is full": 1}
    assert never_arose(coverage) == 'the rules collision and dark_signal; the refusal "no route is set"'
    assert never_arose({"collision": 1}) == ""


@pytest.mark.parametrize(("steps", "told"), [(0, ", paused,"), (12, ", stepping, 12 frames to go,")])
def test_a_clock_that_is_being_stepped_is_not_called_paused(steps, told):
    state = {"events": {}, "time_s": 1, "paused": True, "steps_left": steps, "active_faults": [], "waiting_for": []}
    assert told in _progress(SimpleNamespace(plan=plan_of(duration=9)), state)[0]


@pytest.mark.parametrize(
    ("title", "stem"),
    [
        ("A train that does not shunt leaves a greenish signal", "a-train-that-does-not-shunt-leaves-a"),
        ("x" * 50, "x" * 40),
        ("?", "run"),
    ],
)
def test_a_long_name_is_cut_between_words_for_its_folder(title, stem):
    assert fresh_folder(title).name.rsplit("-", 2)[0] == stem


@pytest.mark.parametrize("seed", ["-1", "1.5", "x", str(2**62 + 1)])
def test_a_bad_seed_is_refused_with_the_range(seed):
    with pytest.raises(InputError, match="Give a whole number from 0 to 4611686018427387904"):
        cli("run", "demo", "--seed", seed)


def test_no_message_leaves_a_plural_to_the_reader():
    files = (file for folder in ("config", "bus", "nodes", "orchestration") for file in (ROOT / folder).rglob("*.*"))
    texts = {file.name: file.read_text() for file in files if file.suffix in (".py", ".html", ".js")}
    assert [name for name, text in texts.items() if re.search(r" [a-z]{3,}\(e?s\)[ .,]", text)] == []
