"""Sections from a user's own program or tests."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from peregon.bus.events import Record
from peregon.config.file.problems import InputError
from peregon.orchestration.exits import BAD_INPUT, CLEAN, FAILED, RunBroken
from peregon.orchestration.plan.loader import Source, load, revise
from peregon.orchestration.plan.vocabulary import Vocabulary
from peregon.orchestration.runtime.launch.lifeline import LIFELINE_VARIABLE
from peregon.orchestration.simulation.run import Run

START_S = 120.0
STOP_S = 20.0


@dataclass(frozen=True)
class Result:
    events: list[Record]
    summary: Record

    def find(self, event: str, **fields: object) -> list[Record]:
        """Raises `InputError` for an event, a node, a field or a value that the section could never give."""
        vocabulary: Vocabulary = vars(self).get("_vocabulary") or Vocabulary(seen=self.events)
        own = {key: value for key, value in fields.items() if key not in ("t", "node") and value is not None}
        for _, message, remedy in vocabulary.mistakes(event, fields.get("node"), own, as_text=False):
            raise InputError(f"find: {message}. {remedy}")
        return [e for e in self.events if e["event"] == event and all(e.get(key) == fields[key] for key in fields)]


def simulate(
    section: Source | None,
    scenario: Source | None = None,
    *,
    duration: float | str | None = None,
    seed: int | None = None,
    faults: list[Record] | None = None,
    start: str | None = None,
) -> Result:
    """Runs a section in this process at full speed, with no sockets and no files. `faults` are [[fault]] tables.

    `start` is as `--start`. What it leaves out or changes is listed in the summary, under "notices".
    """
    plan = load(section, scenario, seed=seed, start=start)
    own = [fault.model_dump(by_alias=True, exclude_none=True) for fault in plan.section.faults]
    plan = revise(plan, fault=own + (faults or []), duration=plan.section.duration if duration is None else duration)
    run, events = Run.unattended(plan, str(scenario or section)), []
    while not run.outcome:
        events += run.step()
    result = Result(events, dict(run.summary()) | ({"notices": plan.notices} if plan.notices else {}))
    vars(result)["_vocabulary"] = Vocabulary(plan, events)  # it is no field, since a Result's fields are public
    return result


@contextmanager
def running(section: Source, *options: str, out: Source | None = None, check: bool = False) -> Iterator[Path]:
    """Starts `peregon run SECTION OPTIONS...`, yields its folder once it is up, and stops it on the way out.

    With `check`, a run that failed raises `AssertionError`, and one that broke raises `RunBroken`.
    """
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as errors:
        folder = Path(scratch, "run") if out is None else Path(out)
        command = [
            sys.executable,
            "-P",
            "-m",
            "peregon.orchestration",
            "run",
            f"--out={folder}",
            *options,
            "--",
            section,
        ]
        environment = os.environ | {LIFELINE_VARIABLE: "1"}
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=errors, env=environment
        ) as run:
            try:
                deadline_s = time.monotonic() + START_S
                while not _is_up(folder, run.pid):
                    if run.poll() is not None or time.monotonic() > deadline_s:
                        text = _text_of(errors) or "The run did not start."
                        raise InputError(text) if run.returncode == BAD_INPUT else RunBroken(text)
                    time.sleep(0.02)
                yield folder
            finally:
                run.send_signal(signal.SIGTERM)
                try:
                    run.wait(STOP_S)
                except subprocess.TimeoutExpired:
                    run.kill()
        if run.returncode != CLEAN:
            text = f"The run ended with status {run.returncode}.\n{_text_of(errors)}".strip()
            if check:
                raise AssertionError(text) if run.returncode == FAILED else RunBroken(text)
            print(text, file=sys.stderr)


def _text_of(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read().decode(errors="replace").strip()


def _is_up(folder: Path, pid: int) -> bool:
    try:
        return bool(json.loads((folder / "endpoints.json").read_bytes())["pid"] == pid)
    except OSError:
        return False
