"""What the run's processes use. Those on other hosts are measured by their own supervisors' agents."""

import os
import re
import socket
from pathlib import Path
from typing import NamedTuple

import psutil

from peregon.bus.wire.protocol import Message
from peregon.orchestration.runtime.engine.packing import title


class Usage(NamedTuple):
    cpu_s: float
    memory_bytes: int
    """Proportional set size where the system reports it, so that shared pages add up rightly; else resident size."""
    heap_bytes: int
    """The part of that which is not mapped from files. Unlike the whole, other programs on the host cannot move it."""
    descriptors: int


def usage_of(pid: int) -> Usage | None:
    try:
        process = psutil.Process(pid)
        cpu, sizes = process.cpu_times(), _proportional_sizes(pid)
        whole = sizes.get("Pss") or process.memory_info().rss
        return Usage(cpu.user + cpu.system, whole, sizes.get("Pss_Anon", whole), process.num_fds())
    except psutil.Error:
        return None


def _proportional_sizes(pid: int) -> dict[str, int]:
    try:
        text = Path(f"/proc/{pid}/smaps_rollup").read_text()
    except OSError:
        return {}
    return {name: int(kilobytes) * 1024 for name, kilobytes in re.findall(r"(?m)^(Pss\w*): +(\d+)", text)}


def measure(state: Message) -> dict[str, Usage]:
    """By process name. A pack is counted once, and so is an inline run, as the launcher."""
    remote = {(host, row[0]): Usage(*row[1:]) for host, rows in state["remote_usage"].items() for row in rows}
    here = {"", socket.gethostname(), f"{socket.gethostname()} (launcher)"} - set(state["remote_usage"])
    packs: dict[tuple[str, int], list[str]] = {}
    for node in state["nodes"]:
        packs.setdefault((node["host"], node["pid"]), []).append(node["name"])
    names = {("", os.getpid()): "launcher"}
    for name, host, pid in (*state["helpers"], *((title(nodes), *place) for place, nodes in packs.items())):
        if pid:
            names.setdefault(("" if host in here else host, pid), name)
    found = {name: remote.get((host, pid)) if host else usage_of(pid) for (host, pid), name in names.items()}
    return {name: usage for name, usage in found.items() if usage}
