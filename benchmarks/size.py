"""Cost against the number of nodes."""

import tempfile
from pathlib import Path
from statistics import median

from runs import INLINE, MODES, PACKED, PROCESSES, started
from sections import write_section
from tables import print_table

SCALES = (1, 3, 10)
WARM_UP_S = 40
"""Trains leave one by one from 25 s on."""
LAPS, LAP_S = 3, {PROCESSES: 3.072, PACKED: 10.24, INLINE: 10.24}


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for mode, options in MODES.items():
            for scale in SCALES:
                with started(write_section(Path(folder), scale), *options) as run:
                    run.advance(WARM_UP_S)
                    laps = [run.advance(LAP_S[mode]) for _ in range(LAPS)]
                    megabytes, moving = run.usage().memory_bytes / 1e6, run.trains_moving()
                    nodes, processes = run.nodes, len(run.family)
                speed = median(lap.speed for lap in laps)
                counts = [mode, f"{nodes:,}", moving, f"{processes:,}", f"{run.up_s:.1f}", f"{speed:.2f}"]
                cpu_ms, bus_ms = median(lap.cpu_ms for lap in laps), median(lap.bus_ms for lap in laps)
                counts += f"{cpu_ms:,.0f}", "" if mode == INLINE else f"{bus_ms:,.0f}"
                rows.append((*counts, f"{megabytes:,.0f}", f"{megabytes / nodes:.1f}"))
    heads = "", "Nodes", "Trains moving", "Processes", "Up in (s)", "Times real time"
    print_table((*heads, "CPU ms a simulated second", "In the bus", "PSS (MB)", "MB a node"), rows)
