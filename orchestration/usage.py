"""What the run's processes on this host use."""

import os
import socket
from typing import Any, NamedTuple

import psutil


class Usage(NamedTuple):
    cpu_s: float
    memory_bytes: int
    """Proportional set size where the system reports it, so that shared pages add up rightly; else resident size."""
    descriptors: int


def usage_of(pid: int) -> Usage | None:
    try:
        process = psutil.Process(pid)
        cpu = process.cpu_times()
        try:
            memory = process.memory_full_info()
        except psutil.AccessDenied:
            return Usage(cpu.user + cpu.system, process.memory_info().rss, process.num_fds())
        return Usage(cpu.user + cpu.system, getattr(memory, "pss", memory.rss), process.num_fds())
    except psutil.Error:
        return None


def measure(state: dict[str, Any]) -> dict[str, Usage]:
    """By process name. A process with several names, as in an inline run, is counted under its first."""
    here = ("", socket.gethostname())
    names = {os.getpid(): "launcher"}
    for role, host, pid in state["helpers"]:
        if host in here:
            names.setdefault(pid, role)
    for node in state["nodes"]:
        if node["host"] in here and node["pid"]:
            names.setdefault(node["pid"], node["name"])
    return {name: usage for pid, name in names.items() if (usage := usage_of(pid))}
