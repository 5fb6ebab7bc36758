"""Sends SIGKILL to the processes of a soak's nodes, from outside and at random moments.

python benchmarks/kills.py [KILLS [SECTION]]

Every kill must be named by the run and mended, the soak must be clean and replay, and no process may outlive it.
"""

import json
import random
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

import psutil
from tables import print_table

from peregon.bus import BusError, Client
from peregon.config.railway.layout import TRAFFIC
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.soaking.recovery import quiet_from_s

PEREGON = (sys.executable, "-m", "peregon.orchestration")
DURATION_S, BETWEEN_KILLS_S, PATIENCE_S = 1500, 5.0, 1800
"""The first two are simulated."""


def soak(section: str, seed: int, folder: Path) -> list[int]:
    """Returns the kills, the losses that the run named, the hazards, whether it failed, and the orphans."""
    options = f"--seed={seed}", f"--duration={DURATION_S}", "--faults-per-hour=0", f"--out={folder}"
    chance, killed, family = random.Random(seed), set[int](), set[psutil.Process]()
    with psutil.Popen([*PEREGON, "soak", section, *options], stdout=sys.stderr) as launcher:
        while not RunFolder(folder).endpoints.exists() and launcher.poll() is None:
            time.sleep(0.1)
        due_s, deadline_s = 0.0, time.monotonic() + PATIENCE_S
        with suppress(BusError, psutil.NoSuchProcess), closing(Client(folder)) as client:
            while (status := client.status())["time_s"] < quiet_from_s(DURATION_S) - 60:
                if time.monotonic() > deadline_s:
                    launcher.kill()
                family.update(launcher.children(recursive=True))
                pids = {node["pid"] for node in status["nodes"] if node["name"] != TRAFFIC} - killed
                victims = sorted((each for each in family if each.pid in pids), key=lambda each: each.pid)
                while victims and status["time_s"] >= due_s:
                    with suppress(psutil.NoSuchProcess):
                        (victim := victims.pop(chance.randrange(len(victims)))).kill()
                        killed.add(victim.pid)
                    due_s += chance.expovariate(1 / BETWEEN_KILLS_S)
                time.sleep(chance.uniform(0.05, 0.2))
        failed = launcher.wait(PATIENCE_S) or 0
    failed |= subprocess.run([*PEREGON, "replay", folder], stdout=sys.stderr).returncode
    summary = json.loads(RunFolder(folder).summary.read_bytes())
    orphans = psutil.wait_procs(family, timeout=5)[1]
    return [len(killed), sum(summary["unplanned_losses"].values()), summary["hazards"], bool(failed), len(orphans)]


def main(kills: str = "1000", section: str = "demo") -> int:
    totals, folder = [0] * 5, Path(tempfile.mkdtemp(prefix="kills-"))
    for seed in count(1):
        totals = list(map(sum, zip(totals, soak(section, seed, folder / f"seed-{seed}"), strict=True)))
        if totals[0] >= int(kills):
            break
    print_table(("Soaks", "Kills", "Losses named", "Hazards", "Soaks that failed", "Orphans"), [(seed, *totals)])
    print(f"The runs are in {folder}.")
    return any(totals[2:])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
