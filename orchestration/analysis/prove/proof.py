"""Searches a section's views in turn, on one core or several, until one of them breaks a property."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import dataclass, field
from multiprocessing.synchronize import Event as Flag

from peregon.bus.plan import Plan
from peregon.orchestration.analysis.prove.lengths import too_short
from peregon.orchestration.analysis.prove.search import Counterexample, Search, Searched
from peregon.orchestration.analysis.prove.views import View, distinct_views
from peregon.orchestration.exits import RunBroken

_job: tuple[Plan, list[View], Flag]
"""In a worker, which inherits it by forking."""


@dataclass
class Proof:
    views: list[View]
    too_short: dict[str, list[str]]
    """For each figure that is too small, the places at which it is."""
    states: dict[str, int] = field(default_factory=dict)
    """For each view that has been searched."""
    counterexamples: list[Counterexample] = field(default_factory=list)
    """All are from the last view that was searched, the shortest first."""


def prove(plan: Plan, jobs: int = 1, show: Callable[[float, float], None] = lambda *_: None) -> Proof:
    proof = Proof(distinct_views(plan), {})
    for key, detail in too_short(plan):
        proof.too_short.setdefault(key, []).append(detail)
    views = proof.views
    show(0, len(views))
    with closing(_side_by_side(plan, views, jobs) if jobs > 1 else (_search(plan, view) for view in views)) as results:
        for view, (states, found) in zip(views, results, strict=True):
            proof.states[view.name], proof.counterexamples = states, found
            show(len(proof.states), len(views))
            if found:
                break
    return proof


def _search(plan: Plan, view: View, report: Callable[[int], None] = lambda _: None) -> Searched:
    """The collector would only walk the growing tables again and again, so it waits until the view is done."""
    gc.disable()
    try:
        return Search(plan, view).run(report)
    finally:
        gc.collect(0)
        gc.enable()


def _side_by_side(plan: Plan, views: list[View], jobs: int) -> Generator[Searched, None, None]:
    context = multiprocessing.get_context("fork")
    enough = context.Event()
    pool = ProcessPoolExecutor(min(jobs, len(views)), context, _start_worker, (plan, views, enough))
    try:
        yield from pool.map(_work, range(len(views)))
    except BrokenProcessPool:
        raise RunBroken("A search process was killed, so nothing is proved. If memory ran out, try --jobs 1.") from None
    finally:
        enough.set()
        pool.shutdown(cancel_futures=True)


def _start_worker(plan: Plan, views: list[View], enough: Flag) -> None:
    global _job
    _job = plan, views, enough
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(number: int) -> Searched:
    plan, views, enough = _job

    def report(_: int) -> None:
        if enough.is_set():
            raise InterruptedError

    return _search(plan, views[number], report)
