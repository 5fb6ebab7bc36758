"""A dispatch system from another package does all that Peregon's own do, with no edit to Peregon."""

import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
import tomli_w
from support import ROOT, peregon, read_summary, stations, train

pytestmark = pytest.mark.slow


def test_an_installed_package_adds_a_dispatch_system():
    shutil.copytree(ROOT / "examples/system-plugin", "plugin")
    install = ["install", "--quiet", "--no-index", "--no-build-isolation", "--target", "site", "./plugin"]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True, timeout=200)
    tables = (ROOT / "examples/system-plugin/example_system.py").read_text().split('"""')[1].partition("file:\n")[2]
    line = tomli_w.dumps({"station": stations(2, 2, km=1, blocks=1), "train": [train(1, "A", "B")]})
    Path("s.toml").write_text(line + tables)
    assert 'there is no system "example"' in peregon("check", "s.toml", status=2).stderr
    installed = partial(peregon, env=os.environ | {"PYTHONPATH": str(Path("site").resolve())})

    assert "Example reports on demand" in installed("check", "s.toml").stdout
    installed("run", "s.toml", "--speed", "max", "--pack", 4, "--out", "run")
    assert (read_summary("run")["trains_arrived"], read_summary("run")["processes"] > 5) == (1, True)

    word = ("--code", "example-command", "--station", 9, "--group", 2, "--bits", "01000010")
    installed("encode", "word.wav", *word)
    found = json.loads(installed("decode", "word.wav", *word[:2], "--json").stdout)
    assert found == {"t": pytest.approx(0.25, abs=0.002), "station": 9, "group": 2, "bits": "01000010"}

    swept = installed("sweep", "--code", "example-indication", "--at", 2, "--at", 16, "--words", 20, "--json")
    assert [(point["right"], point["wrong"]) for point in json.loads(swept.stdout)["points"]] == [(0, 0), (20, 0)]

    Path("neva.toml").write_text(line)
    (compared,) = json.loads(installed("compare", "neva.toml", "--system", "example", "--json").stdout)["systems"]
    assert (compared["outcome"], compared["command_s"]) == ("completed", pytest.approx(0.26, abs=0.05))

    installed("soak", "s.toml", "--inline", "--duration", "5m", "--faults-per-hour", 150, "--out", "soak")
    assert (read_summary("soak")["recovered"], read_summary("soak")["faults_injected"] > 3) == (True, True)

    installed("run", "neva.toml", "--inline", "--speed", "max", "--duration", 1, "--out", "without")
    assert "example" not in Path("without/section.toml").read_text(), "other systems' runs open without the package"
