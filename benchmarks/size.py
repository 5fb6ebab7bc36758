"""Cost against the number of nodes."""

import tempfile
from pathlib import Path
from statistics import median

from runs import INLINE, MODES, PACKED, PROCESSES, started
from sections import write_section
from tables import print_table, print_targets

SCALES = (1, 3, 10)
WARM_UP_S = {PROCESSES: 50, PACKED: 50, INLINE: 270}
"""Trains leave one by one from 25 s on. Only inline is it affordable to wait for many."""
LAPS, LAP_S = 3, {PROCESSES: 3.072, PACKED: 10.24, INLINE: 10.24}


def main() -> None:
    rows, speeds, node_mb = [], {}, {}
    with tempfile.TemporaryDirectory() as folder:
        for mode, options in MODES.items():
            for scale in SCALES:
                with started(write_section(Path(folder), scale), *options) as run:
                    run.advance(WARM_UP_S[mode])
                    laps = [run.advance(LAP_S[mode]) for _ in range(LAPS)]
                    megabytes, moving = run.usage().memory_bytes / 1e6, run.trains_moving()
                    nodes, processes = run.nodes, len(run.family)
                speed = speeds[mode, scale] = median(lap.speed for lap in laps)
                node_mb[mode, scale] = megabytes / nodes
                counts = [mode, f"{nodes:,}", moving, f"{processes:,}", f"{run.up_s:.1f}", f"{speed:.2f}"]
                cpu_ms, bus_ms = median(lap.cpu_ms for lap in laps), median(lap.bus_ms for lap in laps)
                counts += f"{cpu_ms:,.0f}", "" if mode == INLINE else f"{bus_ms:,.0f}"
                rows.append((*counts, f"{megabytes:,.0f}", f"{node_mb[mode, scale]:.1f}"))
    heads = "", "Nodes", "Trains moving", "Processes", "Up in (s)", "Times real time"
    print_table((*heads, "CPU ms a simulated second", "In the bus", "PSS (MB)", "MB a node"), rows)
    costs = {mode: speeds[mode, 1] / speeds[mode, 10] for mode in MODES}
    asked, worst_mb = "ten times the coders and trains in at most 12 times the time", max(node_mb.values())
    print_targets(
        [
            *((f"{mode}: {asked}", f"{cost:.1f} times", cost <= 12) for mode, cost in costs.items()),
            ("Under 12 MB a node at every size", f"at most {worst_mb:.1f} MB", worst_mb < 12),
        ]
    )
