"""`send --wait`: prints an order's stages as it reaches them."""

import sys
import time

from peregon.config.file.clock import Clock
from peregon.orchestration.ui.cli.reaching import Reached, RunEnded

POLL_S = 0.1


def await_fate(run: Reached, number: int, within_s: float) -> bool:
    """Whether the order was carried out. `within_s` is wall time, since the run's clock may be held."""
    deadline_s, shown = time.monotonic() + within_s, 0
    while True:
        try:
            answer = run.request("fate", {"number": number})
        except RunEnded:
            print("The run ended before the order's fate was known.", file=sys.stderr)
            return False
        fate, clock = answer["fate"], Clock.of(answer)
        stages = fate["stages"]
        for place, (stage, t) in enumerate(stages[shown:], shown + 1):
            reason = f": {fate['reason']}" if fate["reason"] and place == len(stages) else ""
            print(f"{clock.text(t)} {stage}{reason}", flush=True)
        shown = len(stages)
        if fate["ended"]:
            return bool(stages[-1][0] == "set")
        if time.monotonic() > deadline_s:
            advice = "The clock is paused." if answer["paused"] else "Give a longer --timeout."
            print(f"The order's fate is not known after {within_s:g} s, and it still stands. {advice}", file=sys.stderr)
            return False
        time.sleep(POLL_S)
