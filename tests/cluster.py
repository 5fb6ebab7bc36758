"""A real Dask cluster for the tests: on loopback, or on hosts that are network namespaces made here."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

import psutil
from support import is_alive, wait_for

DASK = [sys.executable, "-m", "dask"]


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True, timeout=30)


@contextlib.contextmanager
def namespaces(count):
    """Yields the names. The first holds the bridge; host n has the address 10.77.0.n+1, and no route elsewhere."""
    names = [f"peregon-{os.getpid()}-{n}" for n in range(count)]
    with contextlib.ExitStack() as made:
        for n, name in enumerate(names):
            ip("netns", "add", name)
            made.callback(ip, "netns", "delete", name)
            if n:
                ip("-n", names[0], "link", "add", f"to{n}", "type", "veth", "peer", "name", "net", "netns", name)
                ip("-n", names[0], "link", "set", f"to{n}", "master", "net", "up")
            else:
                ip("-n", name, "link", "add", "net", "address", "02:00:00:00:00:01", "type", "bridge")
            ip("-n", name, "address", "add", f"10.77.0.{n + 1}/24", "dev", "net")
            ip("-n", name, "link", "set", "net", "up")
            ip("-n", name, "link", "set", "lo", "up")
        yield names


class Cluster:
    def __init__(self, folder, host="127.0.0.1", prefix=(), options=()):
        self._folder, self._options, self.processes = Path(folder), list(options), {}
        file = self._folder / "scheduler.json"
        self._start("scheduler", prefix, ["scheduler", "--host", host, "--port", "0", "--scheduler-file", file])
        self.address = wait_for(lambda: _address_in(file), "the scheduler")

    def add_workers(self, **workers):
        """Each is a name with its address, its command prefix and more environment."""
        for name, (host, prefix, environment) in workers.items():
            options = [
                "--name",
                name,
                "--host",
                host,
                "--no-nanny",
                "--nthreads",
                "1",
                "--local-directory",
                self._folder,
            ]
            self._start(name, prefix, ["worker", self.address, *options], environment)
        for name in workers:
            wait_for(lambda name=name: "Registered to" in (self._folder / f"{name}.log").read_text(), f"worker {name}")

    def _start(self, name, prefix, words, environment=None):
        command = [*prefix, *DASK, *words, "--no-dashboard", "--dashboard-address", "127.0.0.1:0", *self._options]
        with (self._folder / f"{name}.log").open("w") as log:
            popen = psutil.Popen(list(map(str, command)), stdout=log, stderr=log, env=os.environ | (environment or {}))
        self.processes[name] = popen

    def started_by(self, name):
        return [child for child in self.processes[name].children(recursive=True) if is_alive(child)]

    def close(self):
        for name, process in self.processes.items():
            for each in [*self.started_by(name), process] if is_alive(process) else []:
                each.kill()
            process.wait(30)


def _address_in(file):
    with contextlib.suppress(OSError, ValueError):
        return json.loads(file.read_text())["address"]
