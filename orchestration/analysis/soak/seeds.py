"""Runs a campaign's seeds side by side, on this machine or elsewhere."""

import os
import signal
import time
from collections.abc import Callable
from typing import Protocol

from peregon.orchestration.analysis.soak.campaign import Campaign
from peregon.orchestration.analysis.soak.seed_process import POLL_S, SeedProcess

Progress = Callable[[float, float], None]


class Pool(Protocol):
    """Wherever seeds run."""

    def has_room(self) -> bool: ...

    def start(self, seed: int) -> None: ...

    def collect(self) -> list[int]:
        """The seeds that have ended since the last call. Each has been given to the campaign."""

    def reached_s(self) -> dict[int, float]:
        """The simulated time of each seed that is running."""

    def interrupt(self) -> None: ...


class LocalPool:
    def __init__(self, campaign: Campaign, arguments: list[str], jobs: int | None) -> None:
        self._campaign, self._arguments, self._jobs = campaign, arguments, jobs or os.cpu_count() or 1
        self._running: dict[int, SeedProcess] = {}
        signal.signal(signal.SIGTSTP, self._suspend)

    def _suspend(self, *_: object) -> None:
        """Ctrl-Z does not reach the seeds by itself."""
        for process in self._running.values():
            process.interrupt(signal.SIGTSTP)
        os.kill(os.getpid(), signal.SIGSTOP)
        for process in self._running.values():
            process.interrupt(signal.SIGCONT)

    def has_room(self) -> bool:
        return len(self._running) < self._jobs

    def start(self, seed: int) -> None:
        self._running[seed] = SeedProcess(seed, self._campaign.folder(seed), self._arguments)

    def collect(self) -> list[int]:
        ended = [seed for seed, process in self._running.items() if process.has_ended]
        for seed in ended:
            self._campaign.receive(seed, *self._running.pop(seed).finish())
        return ended

    def reached_s(self) -> dict[int, float]:
        return {seed: process.reached_s for seed, process in self._running.items()}

    def interrupt(self) -> None:
        for process in self._running.values():
            process.interrupt()


def run_seeds(campaign: Campaign, pool: Pool, show: Progress) -> None:
    """Runs those that have not been judged. After Ctrl-C the running seeds stop cleanly, and no more are begun."""
    done, duration_s = sum(map(campaign.is_judged, campaign)), campaign.manifest.settings.duration_s
    if done:
        print(f"{done} of {len(campaign)} seeds had already been judged.", flush=True)
    waiting, signals, stopping = (seed for seed in campaign if not campaign.is_judged(seed)), list[int](), False
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda caught, _: signals.append(caught))
    while True:
        if signals:
            signals.clear()
            stopping = True
            pool.interrupt()
        for seed in pool.collect():
            done += 1
            print(f"Seed {seed}: {campaign[seed]['outcome']} ({done} of {len(campaign)})", flush=True)
        while not stopping and pool.has_room() and (fresh := next(waiting, None)) is not None:
            pool.start(fresh)
        if not (reached_s := pool.reached_s()):
            return
        show(done * duration_s + sum(min(each, duration_s) for each in reached_s.values()), len(campaign) * duration_s)
        time.sleep(POLL_S)
