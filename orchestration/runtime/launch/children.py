"""The launcher's children: the bus and this host's supervisor. Each ends when its standard input closes."""

import asyncio
import contextlib
import json
import os
import signal
import sys
import threading
from collections.abc import AsyncIterator
from dataclasses import asdict

from peregon.bus.plan import Plan
from peregon.bus.wire.protocol import Message
from peregon.orchestration.runtime.engine.job import Job
from peregon.orchestration.simulation.run_folder import RunFolder

GRACE_S = 6.0


class Child:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self.process = process

    @classmethod
    async def start(cls, module: str, folder: RunFolder) -> "Child":
        """In a session of its own, so that Ctrl-C reaches the launcher alone. -P keeps the user's modules out of it."""
        with folder.log.open("ab") as log:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "peregon.orchestration.runtime.launch.child", module),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=log,
                start_new_session=True,
                limit=2**24,
            )
        return cls(process)

    def tell(self, job: Message) -> None:
        assert self.process.stdin
        if not self.process.stdin.is_closing():
            self.process.stdin.write(json.dumps(job).encode() + b"\n")

    def stop(self) -> None:
        assert self.process.stdin
        self.process.stdin.close()

    def kill(self) -> None:
        if self.process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)

    async def news(self) -> AsyncIterator[Message]:
        assert self.process.stdout
        async for line in self.process.stdout:
            yield json.loads(line)

    async def said_anything(self) -> bool:
        """Waits for a line, or for its end."""
        assert self.process.stdout
        return bool(await self.process.stdout.readline())

    async def end(self) -> None:
        self.stop()
        try:
            await asyncio.wait_for(self.process.wait(), GRACE_S)
        except TimeoutError:
            self.kill()
            await self.process.wait()


class InlineBus:
    """The bus as a thread of the launcher, behind the same methods as its process."""

    def __init__(self, plan: Plan, job: Job) -> None:
        from peregon.orchestration.runtime.engine.process import serve

        self._news: asyncio.Queue[Message] = asyncio.Queue()
        self._stopping = threading.Event()
        loop = asyncio.get_running_loop()

        def report(news: Message) -> None:
            loop.call_soon_threadsafe(self._news.put_nowait, news)

        self._thread = threading.Thread(target=serve, args=(plan, job, self._stopping, report), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def kill(self) -> None:
        self._news.put_nowait({"error": "The run was abandoned."})

    async def news(self) -> AsyncIterator[Message]:
        while True:
            yield await self._news.get()

    async def end(self) -> None:
        self.stop()
        await asyncio.to_thread(self._thread.join, GRACE_S)


async def start_bus(plan: Plan, folder: RunFolder, job: Job) -> Child | InlineBus:
    if job.inline:
        return InlineBus(plan, job)
    child = await Child.start("engine.process", folder)
    child.tell(asdict(job))
    return child
