"""Cost against the length of a run: `reference`, timed in tenths once its trains are out, so that only age differs."""

from runs import INLINE, MODES, PROCESSES, TRAINS_OUT_S, started
from tables import print_table

MINUTES = {PROCESSES: 8.0, INLINE: 20.0}


def main(minutes: float | None) -> None:
    rows = []
    for mode, usual_minutes in MINUTES.items():
        with started("reference", *MODES[mode]) as run:
            run.advance(TRAINS_OUT_S)
            for tenth in range(1, 11):
                lap = run.advance((minutes or usual_minutes) * 6)
                if tenth in (1, 5, 10):
                    figures = f"{lap.speed:.1f}", f"{lap.cpu_ms:.0f}", f"{run.usage().heap_bytes / 1e6:.1f}"
                    rows.append((mode, f"{run.time_s / 60:.1f}", run.trains_moving(), *figures))
    heads = "", "Tenth ending at (min)", "Trains moving", "Times real time", "CPU ms a simulated second", "Heap (MB)"
    print_table(heads, rows)
