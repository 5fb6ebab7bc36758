"""A real `peregon run`, held paused, that a benchmark moves on and measures."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import psutil

from peregon.bus import Client
from peregon.bus.wire.link import Link, hello
from peregon.bus.wire.protocol import Message
from peregon.config.file.units import TRACK_FRAME_TICKS, seconds
from peregon.orchestration import running
from peregon.orchestration.runtime.launch.usage import Usage, usage_of

PACK = 50
MODES = {"In processes": (), f"`--pack {PACK}`": ("--pack", str(PACK)), "Inline, on one core": ("--inline",)}
PROCESSES, PACKED, INLINE = MODES
TRAINS_OUT_S = 270
"""By then six of the eight trains of `reference` are moving, which is usual for its first hour."""
PATIENCE_S = 7200


class Lap(NamedTuple):
    wall_s: float
    speed: float
    cpu_ms: float
    """For each simulated second, in all processes."""
    bus_ms: float
    """The part of that in the bus's process."""
    node_steps_a_second: float
    """Of wall time."""


def cpu_s(processes: list[psutil.Process]) -> float:
    """From the scheduler's nanoseconds: a thousand counters of whole clock ticks would not add up.

    A locomotive that has been put away is counted through the supervisor that reaped it.
    """
    ended_s = sum(times.children_user + times.children_system for times in map(psutil.Process.cpu_times, processes))
    threads = (path for each in processes for path in Path(f"/proc/{each.pid}/task").glob("*/schedstat"))
    return ended_s + sum(int(path.read_text().split()[0]) for path in threads) / 1e9


class Run:
    def __init__(self, folder: Path, up_s: float) -> None:
        endpoints = json.loads((folder / "endpoints.json").read_text())
        self.folder, self.up_s, self._launcher = folder, up_s, psutil.Process(endpoints["pid"])
        self.client, self._link = Client(folder), Link(endpoints["local_bus"])
        self._link.ask(hello("control"))
        self.time_s = 0.0
        self._bus = [psutil.Process(pid) for role, _, pid in self._state()["helpers"] if role == "bus"]

    @property
    def family(self) -> list[psutil.Process]:
        """The launcher first. Locomotives come and go."""
        return [self._launcher, *self._launcher.children(recursive=True)]

    @property
    def nodes(self) -> int:
        """Those that are not idle."""
        return sum(node["state"] != "idle" for node in self.client.status()["nodes"])

    def close(self) -> None:
        self.client.close()
        self._link.close()

    def advance(self, by_s: float) -> Lap:
        """Fails if a node has been lost, as the run would then be doing less than it should."""
        frames = max(round(by_s / seconds(TRACK_FRAME_TICKS)), 1)
        steps = self._state()["node_steps"]
        from_s, all_s, bus_s, began_s = self.time_s, cpu_s(self.family), cpu_s(self._bus), time.monotonic()
        self.time_s = self._link.ask({"type": "step", "frames": frames}, PATIENCE_S)["time_s"]
        wall_s, simulated_s = time.monotonic() - began_s, self.time_s - from_s
        bus_s, all_s = cpu_s(self._bus) - bus_s, cpu_s(self.family) - all_s
        if (state := self._state())["events"].get("node_lost"):
            raise SystemExit("A node was lost during the benchmark. Run it again on an idle machine.")
        cpu_ms, bus_ms = 1000 * all_s / simulated_s, 1000 * bus_s / simulated_s
        return Lap(wall_s, simulated_s / wall_s, cpu_ms, bus_ms, (state["node_steps"] - steps) / wall_s)

    def trains_moving(self) -> int:
        return sum(train["speed_ms"] > 0 for train in self._state()["trains"])

    def _state(self) -> Message:
        return self._link.ask({"type": "state"})

    def usage(self) -> Usage:
        return Usage(*map(sum, zip(*(usage_of(each.pid) or () for each in self.family), strict=True)))


@contextmanager
def started(section: str | Path, *options: str, source: Path | None = None) -> Iterator[Run]:
    """At full speed and without end, unless the options say otherwise. An inline run is confined to one core."""
    cores, began_s = os.sched_getaffinity(0), time.monotonic()
    with ExitStack() as stack:
        os.sched_setaffinity(0, {max(cores)} if "--inline" in options else cores)
        with mock.patch.dict(os.environ, {"PYTHONPATH": str(source)} if source else {}):
            folder = stack.enter_context(running(section, "--paused", "--speed", "max", "--duration", "100h", *options))
        os.sched_setaffinity(0, cores)
        yield stack.enter_context(closing(Run(folder, time.monotonic() - began_s)))
