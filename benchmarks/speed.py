"""Full speed, beside an earlier release, the floor and HELICS. They take turns, so a slow spell touches them all."""

import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import sources
from runs import INLINE, MODES, PACKED, PROCESSES, TRAINS_OUT_S, Lap, Run, started
from sections import write_section
from tables import print_table

BASELINES = {"The floor": "bare_zeromq.py", "HELICS": "bare_helics.py"}
SCHEDULING = {"usual": (), "batch": ("--batch",)}
NOW, WITH_LIBZMQ = "Now", "Now, with pyzmq in the nodes"
LAPS_IN_A_ROUND = 4
CASES = {INLINE: (TRAINS_OUT_S, 10.24), PROCESSES: (60, 3.072), PACKED: (30, 2.048)}
"""The simulated seconds before the first lap, and in each."""


def baseline(script: str, *options: str) -> float:
    command = [sys.executable, str(Path(__file__).with_name(script)), *options]
    return float(subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=300).stdout.split()[-1])


def main(rounds: int) -> None:
    rows: list[list[str]] = []
    baselines: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        builds: dict[str, Path | None] = {sources.RELEASE: sources.release(folder), NOW: None}
        for mode, (warm_up_s, lap_s) in CASES.items():
            section = write_section(folder, 10) if mode == PACKED else "reference"
            others = {WITH_LIBZMQ: sources.with_libzmq(folder)} if mode == PROCESSES else {}
            with ExitStack() as stack:
                runs = {
                    build: stack.enter_context(started(section, *MODES[mode], source=source))
                    for build, source in (builds | others).items()
                }
                for run in runs.values():
                    run.advance(warm_up_s)
                laps: dict[str, list[Lap]] = defaultdict(list)
                for _ in range(rounds):
                    for build, run in list(runs.items()) * LAPS_IN_A_ROUND:
                        laps[build].append(run.advance(lap_s))
                    if mode == PROCESSES:
                        _time_baselines(baselines)
                rows += [_row(mode, build, run, laps) for build, run in runs.items()]
        starts = [[mode, *(f"{each:.1f}" for each in _starts_s(mode, builds, rounds))] for mode in (INLINE, PROCESSES)]
    heads = "", "Version", "Times real time", "Node-steps a second", "CPU ms a simulated second"
    print_table((*heads, f"Against {sources.RELEASE}", "Its quartiles"), rows)
    print_table(
        ("Empty nodes", "Node-steps a second", "Range"),
        ((name, f"{median(each):,.0f}", f"{min(each):,.0f} to {max(each):,.0f}") for name, each in baselines.items()),
    )
    print_table(("Seconds to the first frame", *builds), starts)


def _time_baselines(rates: dict[str, list[float]]) -> None:
    for name, script in BASELINES.items():
        for policy, options in SCHEDULING.items():
            rates[f"{name}, {policy} scheduling"].append(baseline(script, *options))


def _row(mode: str, build: str, run: Run, laps: dict[str, list[Lap]]) -> list[str]:
    """Each lap is compared with the release's lap over the same simulated time."""
    ratios = sorted(own.speed / theirs.speed for own, theirs in zip(laps[build], laps[sources.RELEASE], strict=True))
    middle = Lap(*map(median, zip(*laps[build], strict=True)))
    figures = f"{middle.speed:.1f}", f"{middle.node_steps_a_second:,.0f}", f"{middle.cpu_ms:,.0f}"
    quartiles = f"{ratios[len(ratios) // 4]:.2f} to {ratios[-1 - len(ratios) // 4]:.2f}"
    against = ("", "") if build == sources.RELEASE else (f"{median(ratios):.2f}", quartiles)
    return [f"{mode}, {len(run.client.status()['nodes']):,} nodes", build, *figures, *against]


def _starts_s(mode: str, builds: dict[str, Path | None], rounds: int) -> list[float]:
    times_s: dict[str, list[float]] = defaultdict(list)
    for build, source in list(builds.items()) * rounds:
        with started("reference", *MODES[mode], source=source) as run:
            times_s[build].append(run.up_s + run.advance(0).wall_s)
    return list(map(median, times_s.values()))
