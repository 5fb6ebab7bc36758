"""What the tests share: small sections, inline stories, and real runs of the command."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

from peregon.config.file.toml_file import Document, read_toml
from peregon.nodes.equipment.building import build_node
from peregon.orchestration.plan.loader import plan_from
from peregon.orchestration.simulation.inputs import FaultAdded, OrderGiven
from peregon.orchestration.simulation.run import Run
from peregon.orchestration.simulation.runners import InlineRunner
from peregon.orchestration.ui.cli import app

ROOT = Path(__file__).parent.parent
TWO_STATIONS = Path(__file__).with_name("two-stations.toml")
PEREGON = [sys.executable, "-P", "-m", "peregon.orchestration"]
DEADLINE_S = 90


def needs(*programs):
    """Skips without these programs, except in CI, where that is a failure."""
    missing = [program for program in programs if shutil.which(program) is None]
    return pytest.mark.skipif(bool(missing) and not os.environ.get("CI"), reason=f"needs {', '.join(missing)}")


def plan_of(base=TWO_STATIONS, **changes):
    """Tables are merged into the base file's, and anything else replaces what it has."""
    data = read_toml(base).data
    for key, value in changes.items():
        data[key] = data.get(key, {}) | value if isinstance(value, dict) else value
    return plan_from(Document("the test's section", data))


def stations(*tracks, km=2.4, blocks=2, **keys):
    """Stations A, B, C... with short tracks."""
    rows = [{"name": chr(65 + n), "km": n * km, "tracks": t, "track_m": 300, **keys} for n, t in enumerate(tracks)]
    return [row | ({"blocks": blocks} if n else {}) for n, row in enumerate(rows)]


def train(number, origin, destination, depart=0, **keys):
    brisk = {"length_m": 100, "acceleration_ms2": 1.0, "braking_ms2": 0.9, "emergency_ms2": 1.5}
    return {"number": str(number), "from": origin, "to": destination, "depart": depart, **brisk, **keys}


def fault(kind, target, at=0, lasts=None, **parameters):
    return {"kind": kind, "target": target, "at": at, **({"for": lasts} if lasts else {}), **parameters}


def matching(events, name, **fields):
    return [each for each in events if each["event"] == name and all(each.get(k) == v for k, v in fields.items())]


class Story:
    """An inline run that a test moves on a piece at a time. `tamper` wraps or replaces chosen nodes."""

    def __init__(self, plan, tamper=None):
        def build(plan, name):
            return (tamper or {}).get(name, lambda node: node)(build_node(plan, name))

        self.plan, self.events = plan, []
        self.whole = Run(plan, InlineRunner(plan, build))
        self.bus = self.whole.simulation.bus

    @property
    def time_s(self):
        return self.whole.simulation.time_s

    def run(self, until_s):
        while self.time_s < until_s:
            self.events += self.whole.step()
        return self

    def until(self, name, within_s=900, times=1, **fields):
        """Runs to the next such event, and returns it."""
        found, limit_s = [], self.time_s + within_s
        while len(found) < times:
            assert self.time_s < limit_s, f"no {name} {fields} in {within_s} s; last: {self.events[-5:]}"
            self.events += (fresh := self.whole.step())
            found += matching(fresh, name, **fields)
        return found[-1]

    def order(self, station, order, wait_s=0):
        self.whole.simulation.act(OrderGiven(station, order))
        return self.run(self.time_s + wait_s)

    def fail(self, kind, target, lasts=None, **parameters):
        return self.whole.simulation.act(FaultAdded(fault(kind, target, 0, lasts, **parameters)))

    def all(self, name, **fields):
        return matching(self.events, name, **fields)

    def aspect(self, node, **fields):
        return self.all("cab_aspect" if node.startswith("loco") else "signal_aspect", node=node, **fields)[-1]["aspect"]

    @property
    def hazards(self):
        return [event["rule"] for event in self.all("hazard")]


class Miswired:
    """A node whose inputs or outputs are tampered with from some time on."""

    def __init__(self, node, from_s=0, hears=lambda inputs: inputs, closes=lambda closed: closed):
        self.node, self.from_s, self.hears, self.closes = node, from_s, hears, closes

    def step(self, heard):
        broken = heard.tick >= self.from_s * 8000
        heard.contacts = frozenset(self.hears(heard.contacts)) if broken else heard.contacts
        sent = self.node.step(heard)
        sent.contacts = frozenset(self.closes(sent.contacts)) if broken else sent.contacts
        return sent


def peregon(*arguments, status=0, **options):
    done = subprocess.run([*PEREGON, *map(str, arguments)], capture_output=True, text=True, timeout=280, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, f"exit {done.returncode}\n{done.stdout[-2000:]}\n{done.stderr}"
    return done


def wait_for(condition, what, within_s=DEADLINE_S):
    deadline_s = time.monotonic() + within_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"waited {within_s} s for {what}"
        time.sleep(0.02)
    return result


def read_events(folder):
    lines = (Path(folder) / "events.jsonl").read_text(encoding="utf-8").splitlines(keepends=True)
    return [json.loads(line) for line in lines if line.endswith("\n")]


def read_summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text(encoding="utf-8"))


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def fetch(url, body=None, headers=None):
    """The status and the text."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, body, headers or {}), timeout=DEADLINE_S) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


class LiveRun:
    """`peregon run` in the background."""

    def __init__(self, folder, arguments, prefix=(), **options):
        self.folder, self.log = folder, folder.with_suffix(".out")
        with self.log.open("w") as log:
            command = [*prefix, *PEREGON, *map(str, arguments), "--out", str(folder)]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True, **options)
        self.family = {psutil.Process(self.process.pid)}

    def wait_up(self):
        endpoints = self.folder / "endpoints.json"
        wait_for(lambda: endpoints.exists() or self.process.poll() is not None, "the run to start")
        assert endpoints.exists(), self.output
        self.endpoints = json.loads(endpoints.read_text())
        self.note_family()
        return self

    def note_family(self):
        for process in [process for process in self.family if is_alive(process)]:
            self.family.update(process.children(recursive=True))

    @property
    def output(self):
        return self.log.read_text()

    def get(self, path):
        status, text = fetch(self.endpoints["http"] + path)
        assert status == 200, text
        return json.loads(text) if path.startswith("/api") else text

    def post(self, request, **fields):
        token = {"Authorization": f"Bearer {self.endpoints['token']}"}
        status, text = fetch(f"{self.endpoints['http']}/api/{request}", json.dumps(fields).encode(), token)
        assert status == 200, text
        return json.loads(text)

    def node(self, name):
        return next(node for node in self.get("/api/status")["nodes"] if node["name"] == name)

    def event(self, name, times=1, within_s=DEADLINE_S, **fields):
        def found():
            return matching(read_events(self.folder), name, **fields)[times - 1 :]

        return wait_for(found, f"{name} {fields}", within_s)[0]

    def stop(self):
        self.note_family()
        self.post("stop")
        return self.finish()

    def finish(self, status=0):
        """Waits for the end, checks that nothing is left, and returns the summary if there is one."""
        assert self.process.wait(DEADLINE_S * 2) == status, self.output
        wait_for(lambda: not any(map(is_alive, self.family)), "every process to end", 10)
        assert "Traceback" not in self.output, self.output
        return read_summary(self.folder) if (self.folder / "summary.json").exists() else None

    def end(self):
        self.note_family()
        for process in filter(is_alive, self.family):
            process.send_signal(signal.SIGKILL)
        self.process.wait(DEADLINE_S)


def cli(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result
