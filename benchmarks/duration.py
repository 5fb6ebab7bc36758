"""Cost against the length of a run: `reference`, timed in tenths once its trains are out, so that only age differs."""

from runs import INLINE, MODES, PROCESSES, TRAINS_OUT_S, started
from tables import Target, print_table, print_targets

MINUTES = {PROCESSES: 8.0, INLINE: 20.0}
FLAT = 0.02
"""Memory is flat if it grows by less than this in the second half."""


def main(minutes: float | None) -> None:
    rows, targets = [], list[Target]()
    for mode, usual_minutes in MINUTES.items():
        laps, heaps = [], []
        with started("reference", *MODES[mode]) as run:
            run.advance(TRAINS_OUT_S)
            for tenth in range(1, 11):
                laps.append(lap := run.advance((minutes or usual_minutes) * 6))
                heaps.append(run.usage().heap_bytes / 1e6)
                if tenth in (1, 3, 5, 7, 10):
                    figures = f"{lap.speed:.1f}", f"{lap.cpu_ms:.0f}", f"{heaps[-1]:.1f}"
                    rows.append((mode, f"{run.time_s / 60:.1f}", run.trains_moving(), *figures))
        cost, growth = sum(lap.wall_s for lap in laps) / laps[0].wall_s, heaps[9] / heaps[4] - 1
        targets += [
            (f"{mode}: ten times the duration in at most 12 times the time", f"{cost:.1f} times", cost <= 12),
            (f"{mode}: memory grows by under {FLAT:.0%} in the second half", f"{growth:+.1%}", growth < FLAT),
        ]
    heads = "", "Tenth ending at (min)", "Trains moving", "Times real time", "CPU ms a simulated second", "Heap (MB)"
    print_table(heads, rows)
    print_targets(targets)
