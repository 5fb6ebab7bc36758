"""The launcher's window on its run. Everything that it shows or serves comes through here, by asking the bus."""

import asyncio
import time
from typing import Any

from peregon.bus.plan import Plan
from peregon.bus.wire.keys import ClientKey
from peregon.bus.wire.link import AsyncLink, hello
from peregon.bus.wire.protocol import Message
from peregon.orchestration.runtime.launch.metrics import SectionMetrics
from peregon.orchestration.runtime.launch.usage import Usage, measure
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.summary import Summary

ANSWERED_AT_ONCE = ("status", "state", "faults", "fate", "acknowledge", "stop", "speed")
STATE_LIFE_S = 0.1
"""However many people are watching, the bus is asked for its state no more often than this."""
USAGE_LIFE_S = 2.0
PROCESSES_A_SECOND = 15
"""Measuring one takes about 3 ms, so a large run is measured less often."""


class LiveRun:
    def __init__(self, plan: Plan, folder: RunFolder, bus: str, key: ClientKey | None) -> None:
        self.plan, self.folder, self.bus, self.key = plan, folder, bus, key
        self.http = self.public_bus = self.token = ""
        # A change waits for the clock, so it has a connection of its own and holds no question up.
        self._questions, self._changes = AsyncLink(bus, key), AsyncLink(bus, key)
        self._state: tuple[float, Message] | None = None
        self._usage: tuple[float, dict[str, Usage]] | None = None
        self._asking, self._measuring = asyncio.Lock(), asyncio.Lock()
        self.summary: asyncio.Future[Summary] = asyncio.get_running_loop().create_future()
        """It never comes if the bus dies."""

    async def connect(self) -> None:
        for link in (self._questions, self._changes):
            await link.ask(hello("control", name="launcher"))

    def close(self) -> None:
        self._questions.close()
        self._changes.close()

    async def ask(self, request: str, **fields: Any) -> Message:
        """Raises `BusError`."""
        link = self._questions if request in ANSWERED_AT_ONCE else self._changes
        answer = await link.ask({**fields, "type": request}, timeout_s=60)
        return {key: value for key, value in answer.items() if key not in ("type", "id")}

    async def state(self) -> Message:
        async with self._asking:
            if self._state is None or time.monotonic() - self._state[0] > STATE_LIFE_S:
                state = await self.ask("state")
                self._state = time.monotonic(), state
            return self._state[1]

    async def usage(self) -> dict[str, Usage]:
        async with self._measuring:
            life_s = max(USAGE_LIFE_S, len(self._usage[1]) / PROCESSES_A_SECOND) if self._usage else 0.0
            if self._usage is None or time.monotonic() - self._usage[0] > life_s:
                self._usage = time.monotonic(), await asyncio.to_thread(measure, await self.state())
            return self._usage[1]

    async def metrics(self) -> SectionMetrics:
        usage = await self.usage()
        return SectionMetrics(self.plan, await self.state(), usage)
