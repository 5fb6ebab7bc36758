"""`reference` in real time: its start, its load with and without viewers, and how soon losses are noticed.

The watched case needs Chromium, Prometheus and Playwright, and is left out without them.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path

import psutil
from runs import cpu_s, started
from tables import print_table

from peregon.config.file.units import LINE_FRAME_TICKS, ticks

REAL_TIME_S = 30
Row = tuple[str, str]


def main() -> None:
    rows = list(real_time(watched=False))
    if shutil.which("chromium") and shutil.which("prometheus") and find_spec("playwright"):
        rows += real_time(watched=True)
    print_table(("Measure", "Result"), [*rows, *losses()])


def watch(folder: Path, stack: ExitStack) -> None:
    """Opens the panel with its oscilloscope running, and has Prometheus scrape every 2 s."""
    from playwright.sync_api import sync_playwright

    files = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    with socket.create_server(("127.0.0.1", 0)) as spare:
        address = f"127.0.0.1:{spare.getsockname()[1]}"
    subprocess.run(
        [sys.executable, "-m", "peregon.orchestration", "monitoring", folder, "--out", files],
        check=True,
        capture_output=True,
    )
    options = [
        f"--config.file={files}/prometheus.yml",
        f"--storage.tsdb.path={files}/data",
        f"--web.listen-address={address}",
    ]
    stack.callback(stack.enter_context(subprocess.Popen(["prometheus", *options], stderr=subprocess.DEVNULL)).terminate)
    quiet = ["--disable-background-networking", "--disable-quic", "--disable-component-update"]
    page = (
        stack.enter_context(sync_playwright())
        .chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        .new_page()
    )
    page.goto(json.loads((folder / "endpoints.json").read_text())["http"])
    page.get_by_role("group", name="Pine").wait_for()
    page.get_by_role("tab", name="Oscilloscope").click()
    page.wait_for_timeout(8000)


def real_time(watched: bool) -> Iterator[Row]:
    with started("reference", "--speed", "1", "--duration", str(REAL_TIME_S)) as run, ExitStack() as stack:
        if watched:
            watch(run.folder, stack)
        else:
            yield f"From the command to the section being up, in {len(run.family)} processes", f"{run.up_s:.1f} s"
        run.client.resume()
        began_s, used_s = time.monotonic(), cpu_s(run.family)
        time.sleep(REAL_TIME_S - 2)
        cores = (cpu_s(run.family) - used_s) / (time.monotonic() - began_s)
        wait_until((run.folder / "summary.json").exists)
        late = json.loads((run.folder / "summary.json").read_text())["late_frames"]
    viewers = ", with the panel's oscilloscope open and Prometheus scraping every 2 s" * watched
    frames = ticks(REAL_TIME_S) // LINE_FRAME_TICKS
    yield f"{REAL_TIME_S} s in real time{viewers}", f"{late} late frames of {frames}, on {cores:.2f} of a core"


def losses() -> Iterator[Row]:
    with started("reference", "--speed", "1") as run:
        run.client.resume()
        for name, number, what in (("point:Elm", signal.SIGKILL, "killed"), ("point:Fir", signal.SIGSTOP, "stopped")):
            events = run.client.watch(events=True)
            os.kill(next(node["pid"] for node in run.client.status()["nodes"] if node["name"] == name), number)
            began_s = time.monotonic()
            next(event for event in events if isinstance(event, dict) and event["event"] == "node_lost")
            yield f"A {what} node is named", f"in {time.monotonic() - began_s:.1f} s"
        processes = [run.family[0], *run.family[0].children(recursive=True)]
        processes[0].kill()
        began_s = time.monotonic()
        wait_until(lambda: not any(map(is_alive, processes)))
        yield "Nothing is left after SIGKILL to the launcher", f"in {time.monotonic() - began_s:.1f} s"


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition: Callable[[], bool], within_s: float = 120) -> None:
    deadline_s = time.monotonic() + within_s
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError
        time.sleep(0.05)
