"""Measures `reference`: start-up, memory, real time, full speed, and how soon losses are noticed. Run it alone.

The watched case needs Chromium, Prometheus and the test tools (`make test` installs those).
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
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from peregon.bus import Client
from peregon.orchestration import running

REAL_TIME_S, FULL_SPEED_S, TRAINS_MOVING_S = 60, 10, 40


def family(folder):
    launcher = psutil.Process(json.loads((folder / "endpoints.json").read_text())["pid"])
    return [launcher, *launcher.children(recursive=True)]


def watch(folder, stack):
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


def real_time(watched):
    began_s = time.monotonic()
    with (
        running("reference", "--paused", "--duration", str(REAL_TIME_S)) as folder,
        Client(folder) as client,
        ExitStack() as stack,
    ):
        up_s, processes = time.monotonic() - began_s, family(folder)
        if watched:
            watch(folder, stack)
        client.resume()
        began_s, used_s = time.monotonic(), sum(sum(each.cpu_times()[:2]) for each in processes)
        time.sleep(REAL_TIME_S - 5)
        cores = (sum(sum(each.cpu_times()[:2]) for each in processes) - used_s) / (time.monotonic() - began_s)
        behind_s = time.monotonic() - began_s - client.status()["time_s"]
        megabytes = sum(each.memory_full_info().pss for each in processes) / 1e6
        wait_until(lambda: (folder / "summary.json").exists())
        late = json.loads((folder / "summary.json").read_text())["late_frames"]
    print(
        f"Real time{', watched' * watched}: {len(processes)} processes up in {up_s:.1f} s, {megabytes:.0f} MB PSS,",
        end=" ",
    )
    print(f"{cores:.2f} cores, {behind_s:.2f} s behind, {late} late frames of {REAL_TIME_S / 0.032:.0f}", flush=True)


def full_speed(*options):
    with running("reference", "--speed", "max", *options) as folder, Client(folder) as client:
        wait_until(lambda: client.status()["time_s"] > TRAINS_MOVING_S)
        speeds = []
        for _ in range(3):
            began_s, from_s = time.monotonic(), client.status()["time_s"]
            time.sleep(FULL_SPEED_S / 3)
            speeds.append((client.status()["time_s"] - from_s) / (time.monotonic() - began_s))
    print(
        f"Full speed {' '.join(options) or 'in processes'}: {sorted(speeds)[1]:.1f} times real time (median of 3)",
        flush=True,
    )


def losses():
    with running("reference") as folder, Client(folder) as client:
        for name, number in (("point:Elm", signal.SIGKILL), ("point:Fir", signal.SIGSTOP)):
            events = client.watch(events=True)
            os.kill(next(node["pid"] for node in client.status()["nodes"] if node["name"] == name), number)
            began_s = time.monotonic()
            next(event for event in events if event["event"] == "node_lost")
            print(f"{number.name} to a node: named after {time.monotonic() - began_s:.1f} s")
        processes = family(folder)
        processes[0].kill()
        began_s = time.monotonic()
        wait_until(lambda: not any(map(is_alive, processes)))
        print(f"SIGKILL to the launcher: nothing left after {time.monotonic() - began_s:.1f} s")


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


def wait_until(condition, within_s=120):
    deadline_s = time.monotonic() + within_s
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError
        time.sleep(0.05)


if __name__ == "__main__":
    real_time(watched=False)
    if shutil.which("chromium") and shutil.which("prometheus"):
        real_time(watched=True)
    full_speed()
    full_speed("--inline")
    losses()
