"""Soak campaigns on a Dask cluster of this machine's own, with a worker for each core.

python benchmarks/campaign.py scaling          the same seeds on one worker, and then on all
python benchmarks/campaign.py week FOLDER      seven simulated days, with a worker killed; it goes on where it stopped

A number after the folder runs only that many seeds of each section.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from multiprocessing import get_context
from pathlib import Path

from distributed import Client
from tables import print_table

from peregon.nodes.systems.registry import BUILT_IN
from peregon.orchestration.analysis.soak.campaign import MANIFEST, Campaign
from peregon.orchestration.analysis.soak.campaign_totals import COUNTS, CampaignTotals
from peregon.orchestration.plan.loader import load, revise
from peregon.orchestration.simulation.run import Run

WORKERS = len(os.sched_getaffinity(0))
SEEDS, HOURS = dict.fromkeys(BUILT_IN, 4) | {"dvk": 22, "rvk": 10, "rsk": 10, "rpk": 16, "timetable": 10}, 2
"""The sections that run fastest get the most seeds."""
KILL_AFTER_S = 20
QUIET = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._folder, self._stack, self.file = folder, stack, str(folder / "scheduler.json")
        self._start("scheduler", "--port", "0")
        self._client = stack.enter_context(Client(scheduler_file=self.file))  # type: ignore[no-untyped-call]

    def add_worker(self, making: int) -> subprocess.Popen[bytes]:
        worker = self._start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", str(self._folder))
        self._client.wait_for_workers(making, timeout=60)
        return worker

    def soak(self, section: str, out: Path, *options: str) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "peregon.orchestration", "soak", section, "--inline", f"--out={out}"]
        return subprocess.Popen([*command, f"--scheduler={self.file}", *options], stdout=sys.stderr)

    def _start(self, *words: str) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "dask", *words, *QUIET, "--scheduler-file", self.file]
        process = self._stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        self._stack.callback(process.kill)
        return process


@contextmanager
def cluster() -> Iterator[Cluster]:
    with ExitStack() as stack:
        yield Cluster(Path(stack.enter_context(tempfile.TemporaryDirectory())), stack)


def scaling() -> int:
    """Beside it runs a bare loop in as many processes, which shows how well this machine's cores add up at all."""
    seeds, rows, status = 2 * WORKERS, [], 0
    with cluster() as dask, tempfile.TemporaryDirectory() as folder:
        for workers in range(1, WORKERS + 1):
            dask.add_worker(workers)
            if workers in (1, WORKERS):
                began_s, out = time.monotonic(), Path(folder, str(workers))
                status |= dask.soak("neva", out, f"--seeds={seeds}", "--duration=40m").wait()
                rows.append((workers, f"{seeds * 3600 / (time.monotonic() - began_s):.0f}", _bare_speed(workers)))
    print_table(("Workers", "Seeds an hour", "Times real time of as many bare simulations"), rows)
    return status


def _bare_speed(processes: int) -> str:
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        return f"{sum(pool.map(_simulated_speed, [1200.0] * processes)):.0f}"


def _simulated_speed(duration_s: float) -> float:
    run, began_s = Run(revise(load("neva"), duration=duration_s)), time.monotonic()
    while not run.outcome:
        run.step()
    return duration_s / (time.monotonic() - began_s)


def week(folder: str, most_seeds: int) -> int:
    rows, status = [], 0
    with cluster() as dask:
        workers = [dask.add_worker(making + 1) for making in range(WORKERS)]
        for number, section in enumerate(SEEDS):
            out, seeds = Path(folder, section), min(SEEDS[section], most_seeds)
            resume = ["--resume"] * (out / MANIFEST).exists()
            soak = dask.soak(section, out, f"--seeds={seeds}", f"--duration={HOURS}h", *resume)
            if number == 0:
                time.sleep(KILL_AFTER_S)
                workers[0].kill()
                dask.add_worker(WORKERS)
            status |= soak.wait()
            totals = CampaignTotals(Campaign.open(out))
            hours, counts = f"{totals.simulated_s / 3600:.1f}", (f"{totals.counts[key]:,}" for key in COUNTS)
            rows.append((f"`{section}`", hours, *counts, f"{totals.clean} of {seeds}"))
    print_table(("Section", "Hours", *(key.replace("_", " ").capitalize() for key in COUNTS), "Clean"), rows)
    return status


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["scaling"]:
            sys.exit(scaling())
        case ["week", path, *most] if all(map(str.isdigit, most)):
            sys.exit(week(path, int(most[0]) if most else max(SEEDS.values())))
        case _:
            sys.exit(__doc__)
