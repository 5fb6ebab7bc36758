"""One on each host: it imports everything once, then forks, kills and reaps nodes as the bus says.

The supervisor holds no ZeroMQ context and no thread, so it can fork at any time. Its first child, the agent, holds
its connection to the bus. When its standard input closes, or the agent ends, it kills its children and ends.
"""

import contextlib
import ctypes
import gc
import json
import os
import selectors
import signal
import socket
import sys
import time
import traceback
from collections.abc import Callable
from functools import partial
from importlib import import_module

import msgpack
import psutil
import zmq

from peregon.bus.plan import Plan
from peregon.bus.wire.keys import ClientKey
from peregon.bus.wire.link import BusError, Link, hello, node_hello
from peregon.bus.wire.plain_link import PlainLink
from peregon.bus.wire.protocol import Message, pack
from peregon.bus.wire.stepping import run_node, run_pack
from peregon.config.file.problems import InputError
from peregon.config.file.toml_file import Document
from peregon.config.file.units import TRACK_FRAME_TICKS
from peregon.nodes.equipment.building import Powered, warm_up
from peregon.orchestration.plan.loader import plan_from
from peregon.orchestration.runtime.engine.packing import title
from peregon.orchestration.runtime.launch.usage import usage_of

ALIVE_MS = 500
CONNECT_S = 20.0
USAGE_S = 10.0
LINGER_S = 4
"""When the launcher dies the bus is let go too, and needs the nodes to finish its frame. The agent ends with it."""
_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15

TRACK_NICENESS = 10
"""A track node has four line frames to answer in. So it gives way to the line nodes, and runs while the bus works."""


class Supervisor:
    def __init__(self, job: Message) -> None:
        self._job = job
        self._plan = plan_from(Document("the section", job["section"]))
        self._plan.derive_all()
        warm_up(self._plan)
        self._children: dict[int, str] = {}
        """The ticket of each node's process."""
        self._prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        self._channel, self._agent_end = socket.socketpair()
        self._log, self._log_end = os.pipe()
        self._woken, self._wake = socket.socketpair()

    def run(self) -> None:
        gc.collect()
        gc.freeze()  # a collection in a child would otherwise copy every page that they share
        agent = self._fork("agent", partial(_relay, self._job, self._agent_end))
        self._agent_end.close()
        self._wake.setblocking(False)
        signal.set_wakeup_fd(self._wake.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        for number in (signal.SIGTERM, signal.SIGALRM):
            signal.signal(number, lambda *_: sys.exit())
        try:
            with contextlib.suppress(ConnectionError):
                self._serve()
        finally:
            for pid in (*self._children, agent):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            with contextlib.suppress(ChildProcessError):
                while True:
                    os.wait()

    def _serve(self) -> None:
        orders = msgpack.Unpacker()
        with selectors.DefaultSelector() as selector:
            for source in (sys.stdin, self._channel, self._log, self._woken):
                selector.register(source, selectors.EVENT_READ)
            while True:
                for key, _ in selector.select():
                    if not (data := os.read(key.fd, 65536)):
                        if key.fileobj is not sys.stdin or self._job["remote"]:
                            return
                        selector.unregister(sys.stdin)
                        signal.alarm(LINGER_S)
                    elif key.fileobj is self._channel:
                        orders.feed(data)
                        for order in orders:
                            self._obey(order)
                    elif key.fileobj is self._woken:
                        self._reap()
                    elif key.fd == self._log:
                        self._channel.sendall(pack({"type": "log", "text": data.decode(errors="replace")}))

    def _obey(self, order: Message) -> None:
        if order["type"] == "start":
            for names, ticket in order["processes"]:
                self._children[self._fork(title(names), partial(_step, self._plan, self._job, names, ticket))] = ticket
        elif order["type"] == "kill":
            for pid in [pid for pid, ticket in self._children.items() if ticket == order["ticket"]]:
                os.kill(pid, signal.SIGKILL)

    def _reap(self) -> None:
        for pid in list(self._children):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                report = {
                    "type": "exited",
                    "ticket": self._children.pop(pid),
                    "status": os.waitstatus_to_exitcode(status),
                }
                self._channel.sendall(pack(report))

    def _fork(self, name: str, work: Callable[[], None]) -> int:
        parent = os.getpid()
        if pid := os.fork():
            return pid
        status = 1
        try:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            self._channel.close()
            if name != "agent":
                os.dup2(self._log_end, 1)
                os.dup2(self._log_end, 2)
            if self._prctl:
                self._prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))  # reaches even a stopped process
                self._prctl(_PR_SET_NAME, name.encode()[:15].decode(errors="ignore").encode())
            if os.getppid() == parent:
                work()
            status = 0
        except BusError as error:
            os.write(2, f"{name}: {error}\n".encode())
        except BaseException:
            os.write(2, f"{name} failed:\n{traceback.format_exc()}".encode())
        finally:
            os._exit(status)


def _key(job: Message) -> ClientKey | None:
    return ClientKey(**job["key"]) if job["key"] else None


def _step(plan: Plan, job: Message, names: list[str], ticket: str) -> None:
    parent = os.getppid()

    def end_if_orphaned() -> None:
        if os.getppid() != parent:
            os._exit(1)

    if sys.platform == "linux":
        with contextlib.suppress(OSError):  # so that a woken node does not displace the bus, with more frames to send
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    if plan.nodes[names[0]].period_ticks == TRACK_FRAME_TICKS:
        os.nice(TRACK_NICENESS)
    link = Link(job["bus"], _key(job), watchful=False) if job["key"] else PlainLink(job["bus"])
    link.while_waiting = end_if_orphaned
    link.send(node_hello(names[0], ticket=ticket, host=job["host"]))
    if len(names) == 1:
        run_node(link, Powered(plan, names[0]).step)
    else:
        run_pack(link, {name: Powered(plan, name).step for name in names})


def _relay(job: Message, channel: socket.socket) -> None:
    link, reports = Link(job["bus"], _key(job)), msgpack.Unpacker()
    link.ask(
        hello("host", name=job["host"], ticket=job["ticket"], pids=[os.getppid(), os.getpid()], remote=job["remote"]),
        timeout_s=CONNECT_S,
    )
    os.write(1, b"connected\n")
    measured_s = alive_s = 0.0
    poller = zmq.Poller()
    poller.register(link.socket, zmq.POLLIN)
    poller.register(channel.fileno(), zmq.POLLIN)
    while True:
        ready = dict(poller.poll(ALIVE_MS))
        if link.socket in ready:
            if (order := link.receive())["type"] == "stop":
                return
            channel.sendall(pack(order))
        if job["remote"] and time.monotonic() - measured_s > USAGE_S:
            _report_usage(link)
            measured_s = time.monotonic()
        if channel.fileno() in ready:
            if not (data := channel.recv(65536)):
                return
            reports.feed(data)
            for report in reports:
                link.send(report)
        if not ready:
            link.check_alive()
        if not ready or time.monotonic() - alive_s > ALIVE_MS / 1000:
            alive_s = time.monotonic()
            link.send({"type": "alive"})


def _report_usage(link: Link) -> None:
    supervisor, rows = psutil.Process(os.getppid()), []
    for count, process in enumerate((supervisor, *supervisor.children())):
        if usage := usage_of(process.pid):
            rows.append([process.pid, *usage])
        if count % 20 == 0:
            link.send({"type": "alive"})
    link.send({"type": "usage", "processes": rows})


if __name__ == "__main__":
    import_module("peregon.nodes.modems.kernels")  # now, while the bus too is starting and there is no job yet
    if line := sys.stdin.buffer.readline():
        try:
            Supervisor(json.loads(line)).run()
        except InputError as refusal:  # a package that the section needs is missing here
            sys.exit(str(refusal))
