"""Runs the soaks of many seeds side by side. Each is a whole `peregon soak` with a folder of its own."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO

from peregon.bus.plan import Plan
from peregon.config.file.problems import InputError
from peregon.orchestration.exits import BROKEN
from peregon.orchestration.runtime.launch.lifeline import LIFELINE_VARIABLE
from peregon.orchestration.simulation.run_folder import RunFolder, fresh_folder
from peregon.orchestration.simulation.summary import Summary

POLL_S = 0.2
Progress = Callable[[float, float], None]


def run_seeds(
    arguments: list[str], seeds: range, jobs: int | None, out: Path | None, overwrite: bool, plan: Plan, show: Progress
) -> dict[int, Summary]:
    """Returns each seed's summary. After Ctrl-C the running seeds stop cleanly, and no more are begun."""
    parent = out or fresh_folder(f"soak {plan.section.name}")
    folders = {seed: RunFolder(parent / f"seed-{seed}") for seed in seeds}
    if not overwrite and (used := next((folder for folder in folders.values() if folder.manifest.exists()), None)):
        raise InputError(f"{used.path}: already holds a run. Give --out another folder, or add --overwrite.")
    waiting, duration_s = list(seeds), plan.section.duration or 0.0
    running: dict[int, tuple[subprocess.Popen[bytes], IO[bytes]]] = {}
    results: dict[int, Summary] = {}

    def interrupt(*_: object) -> None:
        waiting.clear()
        for process, _errors in running.values():
            process.send_signal(signal.SIGINT)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    while waiting or running:
        while waiting and len(running) < (jobs or os.cpu_count() or 1):
            seed = waiting.pop(0)
            running[seed] = _start(seed, folders[seed], arguments)
        time.sleep(POLL_S)
        for seed in [seed for seed, (process, _) in running.items() if process.poll() is not None]:
            results[seed] = _result(folders[seed], *running.pop(seed))
            print(f"Seed {seed}: {results[seed]['outcome']} ({len(results)} of {len(seeds)})", flush=True)
        show(len(results) * duration_s + sum(_reached_s(folders[seed]) for seed in running), len(seeds) * duration_s)
    not_run: Summary = {"outcome": "not run", "exit_status": BROKEN, "message": "it was not begun", "folder": "-"}
    return {seed: results.get(seed, not_run) for seed in seeds}


def _start(seed: int, folder: RunFolder, arguments: list[str]) -> tuple[subprocess.Popen[bytes], IO[bytes]]:
    errors = tempfile.TemporaryFile()  # noqa: SIM115 - closed by _result
    command = [sys.executable, "-P", "-m", "peregon.orchestration", "soak", f"--seed={seed}", f"--out={folder.path}"]
    process = subprocess.Popen(
        [*command, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=errors,
        env=os.environ | {LIFELINE_VARIABLE: "1"},
        start_new_session=True,
    )
    return process, errors


def _result(folder: RunFolder, process: subprocess.Popen[bytes], errors: IO[bytes]) -> Summary:
    with errors, process:
        errors.seek(0)
        summary: Summary = {
            "outcome": "broken",
            "exit_status": BROKEN,
            "message": errors.read().decode(errors="replace").strip(),
        }
    summary = folder.read_summary() or summary
    if folder.soak.exists() and (memory := folder.read(folder.soak).get("memory_bytes")):
        summary["memory_growth"] = memory["growth"]
    return {**summary, "folder": str(folder.path)}


def _reached_s(folder: RunFolder) -> float:
    with contextlib.suppress(OSError, ValueError, IndexError), folder.events.open("rb") as journal:
        journal.seek(max(journal.seek(0, os.SEEK_END) - 4096, 0))
        return float(json.loads(journal.read().splitlines()[-1])["t"])
    return 0.0
