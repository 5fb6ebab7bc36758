"""The package as users get it, and the shape of its source."""

import ast
import os
import re
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from support import ROOT, needs, read_summary

from peregon.bus.events import EVENTS
from peregon.bus.faults.kinds import FAULT_KINDS
from peregon.nodes.systems.registry import BUILT_IN

LAYERS = ["config", "bus", "nodes", "orchestration"]


def imports(layer):
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield from ([node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names])


def test_nodes_have_no_socket_clock_or_thread_and_see_nothing_of_the_media():
    used = set(imports("nodes"))
    assert not used & {"zmq", "socket", "time", "datetime", "threading", "asyncio", "os", "pathlib"}
    allowed = {
        f"peregon.bus.{name}" for name in ("compiling", "frames", "events", "plan", "faults.kinds", "physics.wire")
    }
    assert {name for name in used if name.startswith("peregon.bus") and name != "peregon.bus"} == allowed


@pytest.mark.slow
@needs("git")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_the_demo_runs(source, tmp_path):
    """The new environment borrows its dependencies from this one, so nothing is downloaded."""
    clone, folder = tmp_path / "clone", tmp_path / "environment"
    for name in LAYERS:
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, clone)
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/python*/site-packages"))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    pip = [folder / "bin/python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]

    alone = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def call(*command):
        return subprocess.run(command, check=True, capture_output=True, text=True, timeout=200, env=alone).stdout

    if source == "wheel":
        call(*pip, "wheel", *offline, "-w", "wheels", clone)
        requirement = next(Path("wheels").glob("peregon-*.whl"))
    else:
        git = ["git", "-C", clone, "-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
        for words in (["init", "-q"], ["add", "-A"], ["commit", "-qm", "Test", "--no-gpg-sign"]):
            call(*git, *words)
        requirement = f"git+{clone.as_uri()}"
    call(*pip, "install", *offline, "--ignore-installed", requirement)
    shutil.rmtree(clone)

    assert str(packages) in call(folder / "bin/python", "-c", "import peregon.bus; print(peregon.bus.__file__)")
    shipped = {path.relative_to(packages / "peregon") for path in (packages / "peregon").rglob("*") if path.is_file()}
    written = {path.relative_to(ROOT) for layer in LAYERS for path in (ROOT / layer).rglob("*") if path.is_file()}
    assert {path for path in written - shipped if "__pycache__" not in path.parts} == set()
    call(folder / "bin/peregon", "run", "demo", "--speed", "max", "--duration", "15s", "--out", "run")
    assert read_summary("run")["commands_executed"] > 0


def test_light_commands_do_not_load_numpy():
    code = "import sys, peregon.orchestration.ui.cli; print(sorted({'numpy', 'scipy', 'zmq'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True, env=os.environ).strip() == "[]"


def test_ci_installs_every_program_that_a_test_needs():
    calls = [call for path in (ROOT / "tests").rglob("*.py") for call in re.findall(r"needs\(.*\)", path.read_text())]
    needed = {program for call in calls for program in re.findall(r'"([\w-]+)"', call)}
    assert "sox" in needed
    assert needed <= set(re.findall(r"\[([\w-]+)\]=", (ROOT / ".ci/run").read_text()))


def strings_compared(path):
    """The constants that a module compares something with, or matches."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Compare | ast.MatchValue):
            sides = [node.value] if isinstance(node, ast.MatchValue) else [node.left, *node.comparators]
            for side in sides:
                yield from (each.value for each in getattr(side, "elts", [side]) if isinstance(each, ast.Constant))


def test_no_module_switches_on_the_name_of_a_system_a_fault_or_an_event():
    # These are also a fault's name: a supervisor's order, and axes of a sweep.
    names = {*BUILT_IN, *FAULT_KINDS, *EVENTS} - {"kill", "loss", "noise", "hum"}
    paths = [path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
    assert [(path.name, name) for path in paths for name in strings_compared(path) if name in names] == []


def test_untyped_dictionaries_stay_at_the_edges():
    assert (
        sum(path.read_text().count("dict[str, Any]") for layer in LAYERS for path in (ROOT / layer).rglob("*.py")) <= 30
    )
