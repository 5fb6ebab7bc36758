"""Starts a run's processes, serves HTTP, shows progress, and leaves nothing behind."""

import asyncio
import contextlib
import os
import signal
import socket
import threading
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Protocol

import uvloop

from peregon.bus.plan import Plan
from peregon.bus.wire.link import BusError
from peregon.bus.wire.protocol import Message
from peregon.config.schema.fields import as_data
from peregon.orchestration.exits import Abandoned, RunBroken
from peregon.orchestration.runtime.engine.job import Job
from peregon.orchestration.runtime.launch.children import Child, InlineBus, start_bus
from peregon.orchestration.runtime.launch.cluster import Cluster
from peregon.orchestration.runtime.launch.live_run import LiveRun
from peregon.orchestration.runtime.launch.network import OPERATOR_KEY, Network
from peregon.orchestration.simulation.run_folder import RUN_FORMAT, RunFolder
from peregon.orchestration.simulation.summary import Summary

Observer = Callable[[LiveRun], Awaitable[None]]
"""Runs beside the section, from when it is up until it ends."""
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
LAST_CHANCE_S = 1.0
"""After a second Ctrl-C, which may only be a double tap, the run still has this long to stop cleanly."""


class HttpServer(Protocol):
    url: str
    token: str

    async def start(self) -> None: ...

    async def stop(self) -> None: ...


@dataclass
class Launcher:
    plan: Plan
    folder: RunFolder
    job: Job
    network: Network
    load_server: Callable[[], Callable[[LiveRun, list[str]], HttpServer]]
    """It is slow the first time. What it returns is given the run, and the names by which this host is reached."""
    cluster: Cluster | None
    observers: Sequence[Observer]
    _interrupted: bool = False
    _abandoned: bool = False
    _suspension: asyncio.Task[None] | None = None
    _live: LiveRun | None = None
    _is_up: asyncio.Event = field(default_factory=asyncio.Event)

    def launch(self) -> Summary:
        """Returns the summary. Raises `RunBroken` if the bus gave none."""
        return uvloop.run(self._run_and_clean_up())

    async def _run_and_clean_up(self) -> Summary:
        try:
            async with contextlib.AsyncExitStack() as cleanup:
                return await self._run(cleanup)
        except OSError as error:
            raise RunBroken(f"The run in {self.folder.path} cannot go on: {error.strerror or error}.") from None

    async def _run(self, cleanup: contextlib.AsyncExitStack) -> Summary:
        supervisor = None
        if self.job.inline:
            self.load_server()  # before there is a second thread that imports
        else:
            supervisor = await Child.start("launch.supervisor", self.folder)
            cleanup.push_async_callback(supervisor.end)
        bus = await start_bus(self.plan, self.folder, self.job)
        cleanup.push_async_callback(bus.end)
        if threading.current_thread() is threading.main_thread():
            for number in STOP_SIGNALS:
                # nohup means what it says
                if number == signal.SIGINT or signal.getsignal(number) is not signal.SIG_IGN:
                    asyncio.get_running_loop().add_signal_handler(number, self._interrupt, bus)
            if signal.getsignal(signal.SIGTSTP) is not signal.SIG_IGN:
                asyncio.get_running_loop().add_signal_handler(signal.SIGTSTP, self._suspend_soon)
        port, stream, ending = 0, bus.news(), None
        while news := await (ending or anext(stream, None)):
            if "port" in news:
                port = news["port"]
                await self._start_supervisors(supervisor, port, news["ipc"])
            elif "up" in news:
                ending = asyncio.ensure_future(anext(stream, None))
                cleanup.callback(ending.cancel)
                with contextlib.suppress(BusError):  # a very short run is over already
                    await self._open(port, ending, cleanup)
            elif "error" in news and self._abandoned:
                break
            elif "error" in news:
                raise RunBroken(news["error"])
            else:
                summary: Summary = news["summary"]
                if self._live:
                    self._live.summary.set_result(summary)
                return summary
        if self._abandoned:
            raise Abandoned(f"Stopped at once, with no summary. {self.folder.events} is whole up to its last event.")
        raise RunBroken(f"The bus process died. Its journal is whole up to its last event; see {self.folder.log}.")

    def _interrupt(self, bus: Child | InlineBus) -> None:
        """The first signal stops the run cleanly; a second does not wait for long."""
        if self._interrupted:
            self._abandoned = True
            asyncio.get_running_loop().call_later(LAST_CHANCE_S, bus.kill)
        self._interrupted = True
        bus.stop()

    def _suspend_soon(self) -> None:
        if self._suspension is None or self._suspension.done():
            self._suspension = asyncio.ensure_future(self._suspend())

    async def _suspend(self) -> None:
        """Ctrl-Z reaches the launcher alone, so it holds the clock for as long as it is stopped."""
        await self._is_up.wait()
        run, was_going = self._live, False
        assert run is not None
        with contextlib.suppress(BusError):
            if was_going := not (await run.ask("status"))["paused"]:
                await run.ask("pause")
        os.kill(os.getpid(), signal.SIGSTOP)
        with contextlib.suppress(BusError):
            if was_going:
                await run.ask("resume")

    async def _start_supervisors(self, local: Child | None, port: int, ipc: str | None) -> None:
        network = self.network
        job = {
            "section": as_data(self.plan.section),
            "ticket": self.job.ticket,
            "key": network.own_key and asdict(network.own_key),
        }
        if local:
            host = socket.gethostname()
            host += " (launcher)" * (host in self.job.workers)
            local.tell(job | {"bus": ipc or network.local_address(port), "host": host, "remote": False})
        if self.cluster:
            await asyncio.to_thread(self.cluster.place, job | {"bus": network.public_address(port)})
        self.load_server()  # the bus now has nothing to do until the nodes have joined
        if local and not await local.said_anything() and not self._interrupted:
            raise RunBroken(f"The supervisor did not reach the bus. See {self.folder.log}.")

    async def _open(
        self, port: int, ending: asyncio.Future[Message | None], cleanup: contextlib.AsyncExitStack
    ) -> None:
        network = self.network
        run = self._live = LiveRun(self.plan, self.folder, network.local_address(port), network.own_key)
        cleanup.callback(run.close)
        server = self.load_server()(run, [network.advertise])
        run.http, run.public_bus, run.token = server.url, network.public_address(port), server.token
        endpoints = {
            "format": RUN_FORMAT,
            "bus": run.public_bus,
            "local_bus": run.bus,
            "http": run.http,
            "token": run.token,
        }
        endpoints |= {"host": socket.gethostname(), "pid": os.getpid(), "at": time.time() + 1}
        self.folder.write(
            self.folder.endpoints, endpoints | ({"key": OPERATOR_KEY} if network.keys else {}), mode=0o600
        )
        connecting = asyncio.ensure_future(run.connect())
        await asyncio.wait((connecting, ending), return_when=asyncio.FIRST_COMPLETED)
        if not connecting.done():  # ZeroMQ would go on trying a port that has closed
            await _cancel(connecting)
            return
        connecting.result()
        self._is_up.set()
        await server.start()
        cleanup.push_async_callback(server.stop)
        for observer in self.observers:
            cleanup.push_async_callback(_cancel, asyncio.ensure_future(observer(run)))


async def _cancel(task: asyncio.Future[None]) -> None:
    task.cancel()
    with contextlib.suppress(asyncio.CancelledError, BusError):
        await task
