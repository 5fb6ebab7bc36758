"""Starts a run's processes, serves HTTP, shows progress, and leaves nothing behind."""

import asyncio
import contextlib
import os
import signal
import socket
import threading
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

import uvloop

from peregon.bus.link import BusError
from peregon.config.loader import as_data
from peregon.config.plan import Plan
from peregon.orchestration.children import Child, InlineBus, start_bus
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.job import Job
from peregon.orchestration.live_run import LiveRun
from peregon.orchestration.run_folder import RUN_FORMAT, RunFolder
from peregon.orchestration.web.server import Server

Observer = Callable[[LiveRun], Awaitable[None]]
"""Runs beside the section, from when it is up until it ends."""
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def launch(
    plan: Plan, folder: RunFolder, job: Job, listener: socket.socket, observers: Sequence[Observer]
) -> dict[str, Any]:
    """Returns the summary. Raises `RunBroken` if the bus gave none."""
    return uvloop.run(_Launcher(plan, folder, job, listener, observers).run())


class _Launcher:
    def __init__(
        self, plan: Plan, folder: RunFolder, job: Job, listener: socket.socket, observers: Sequence[Observer]
    ) -> None:
        self._plan, self._folder, self._job, self._listener, self._observers = plan, folder, job, listener, observers
        self._cleanup = contextlib.AsyncExitStack()
        self._interrupted = False

    async def run(self) -> dict[str, Any]:
        try:
            async with self._cleanup:
                return await self._run()
        except OSError as error:
            raise RunBroken(f"The run in {self._folder.path} cannot go on: {error.strerror}.") from None

    async def _run(self) -> dict[str, Any]:
        supervisor = None
        if not self._job.inline:
            supervisor = await Child.start("supervisor", self._folder)
            self._cleanup.push_async_callback(supervisor.end)
        bus = await start_bus(self._plan, self._folder, self._job)
        self._cleanup.push_async_callback(bus.end)
        if threading.current_thread() is threading.main_thread():
            for number in STOP_SIGNALS:
                if (
                    number == signal.SIGINT or signal.getsignal(number) is not signal.SIG_IGN
                ):  # nohup means what it says
                    asyncio.get_running_loop().add_signal_handler(number, self._interrupt, bus)
        address = ""
        async for news in bus.news():
            if "bus" in news:
                address = news["bus"]
                if supervisor:
                    host = {"host": socket.gethostname(), "ticket": self._job.ticket}
                    supervisor.tell({"bus": address, "section": as_data(self._plan.section), **host})
            elif "up" in news:
                with contextlib.suppress(BusError):  # a very short run is over already
                    await self._open(address)
            elif "error" in news:
                raise RunBroken(news["error"])
            else:
                summary: dict[str, Any] = news["summary"]
                return summary
        raise RunBroken(f"The bus process died. Its journal is whole up to its last event; see {self._folder.log}.")

    def _interrupt(self, bus: Child | InlineBus) -> None:
        """The first signal stops the run cleanly; a second does not wait."""
        if self._interrupted:
            bus.kill()
        self._interrupted = True
        bus.stop()

    async def _open(self, address: str) -> None:
        run = LiveRun(self._plan, self._folder, address)
        self._cleanup.callback(run.close)
        server = Server(run, self._listener)
        run.http = server.url
        endpoints = {"format": RUN_FORMAT, "bus": address, "http": server.url, "token": server.token}
        launcher = {"host": socket.gethostname(), "pid": os.getpid(), "at": time.time() + 1}
        self._folder.write(self._folder.endpoints, endpoints | launcher, mode=0o600)
        await run.connect()
        await server.start()
        self._cleanup.push_async_callback(server.stop)
        for observer in self._observers:
            self._cleanup.push_async_callback(_cancel, asyncio.ensure_future(observer(run)))


async def _cancel(task: asyncio.Future[None]) -> None:
    task.cancel()
    with contextlib.suppress(asyncio.CancelledError, BusError):
        await task
