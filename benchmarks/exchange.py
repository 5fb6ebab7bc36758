"""The exchange that both baselines do: a hub sends each of 100 empty processes a 1 kB frame, and awaits each answer.

With `--batch`, the processes are scheduled as Peregon's nodes are.
"""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

NODES = 100
FRAME = bytes(range(256)) * 4
WARM_UP_S, TIMED_S = 0.5, 2.0
PATIENCE_S = 30


@contextmanager
def forked(node: Callable[[int], None]) -> Iterator[None]:
    """Call it before any socket or thread exists."""

    def work(number: int) -> None:
        if "--batch" in sys.argv:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        node(number)

    processes = [multiprocessing.get_context("fork").Process(target=work, args=(n,), daemon=True) for n in range(NODES)]
    try:
        for process in processes:
            process.start()
        yield
    finally:
        for process in processes:
            if process.pid:
                process.kill()
                process.join()


def node_steps_a_second(step_all: Callable[[int], None]) -> float:
    """`step_all` is given the number of the step."""
    step = 0
    for length_s in (WARM_UP_S, TIMED_S):
        first, began_s = step, time.monotonic()
        while time.monotonic() - began_s < length_s:
            step += 1
            step_all(step)
    return (step - first) * NODES / (time.monotonic() - began_s)
