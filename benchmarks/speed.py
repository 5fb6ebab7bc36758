"""`reference` at full speed against the floor and HELICS. They take turns, so that a slow spell touches them all."""

import subprocess
import sys
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from runs import INLINE, MODES, PACKED, PROCESSES, TRAINS_OUT_S, started
from tables import print_table, print_targets

LAPS_S = {PROCESSES: 20, PACKED: 40, INLINE: 60}
BASELINES = {"The floor": "bare_zeromq.py", "HELICS": "bare_helics.py"}
SCHEDULING = {"usual": (), "batch": ("--batch",)}


def baseline(script: str, *options: str) -> float:
    command = [sys.executable, str(Path(__file__).with_name(script)), *options]
    return float(subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=300).stdout.split()[-1])


def main(rounds: int) -> None:
    rates: dict[str, list[float]] = defaultdict(list)
    speeds: dict[str, list[float]] = defaultdict(list)
    moving: dict[str, list[int]] = defaultdict(list)
    with ExitStack() as stack:
        runs = {mode: stack.enter_context(started("reference", *options)) for mode, options in MODES.items()}
        for run in runs.values():
            run.advance(TRAINS_OUT_S)
        for _ in range(rounds):
            for name, script in BASELINES.items():
                for policy, options in SCHEDULING.items():
                    rates[f"{name}, {policy} scheduling"].append(baseline(script, *options))
            for mode, run in runs.items():
                lap = run.advance(LAPS_S[mode])
                rates[mode].append(lap.node_steps_a_second)
                speeds[mode].append(lap.speed)
                moving[mode].append(run.trains_moving())
        for mode in (PACKED, INLINE):  # so that no other run takes a share of the libraries' pages
            launcher = runs[mode].family[0]
            runs[mode].client.stop()
            launcher.wait(30)
        node_mb = runs[PROCESSES].usage().memory_bytes / runs[PROCESSES].nodes / 1e6

    medians = {name: median(each) for name, each in rates.items()}
    floor, helics = (max(rate for key, rate in medians.items() if key.startswith(name)) for name in BASELINES)
    print_table(
        ("", f"Node-steps a second (median of {rounds})", "Range", "Times real time", "Trains moving"),
        (
            [name, f"{rate:,.0f}", f"{min(rates[name]):,.0f} to {max(rates[name]):,.0f}"]
            + ([f"{median(speeds[name]):.1f}", f"{median(moving[name]):g}"] if name in MODES else ["", ""])
            for name, rate in medians.items()
        ),
    )
    ratios = (
        ("In processes, a quarter of the floor", medians[PROCESSES] / floor, 0.25),
        ("In processes, twice HELICS", medians[PROCESSES] / helics, 2),
        ("Inline on one core, half of the floor", medians[INLINE] / floor, 0.5),
    )
    print_targets(
        [
            *((asked, f"{ratio:.2f} times", ratio >= least) for asked, ratio, least in ratios),
            ("Under 12 MB a node (PSS of all processes, over the nodes)", f"{node_mb:.1f} MB", node_mb < 12),
        ]
    )
