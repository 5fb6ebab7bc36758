"""The client for outside tools, blocking and on asyncio. It offers the four roles: watch, inject, stand in, control."""

import inspect
import json
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from peregon.bus.events import Record
from peregon.bus.frames import Heard, Samples, Sent, with_silence
from peregon.bus.wire.keys import ClientKey
from peregon.bus.wire.link import AsyncLink, Link, hello, node_hello
from peregon.bus.wire.protocol import SAMPLE_TYPE, Message, NodeEnd
from peregon.config.file.problems import InputError
from peregon.config.file.units import LINE_RATE_HZ, seconds, ticks

CLIP_SAMPLES = 100_000
"""Longer signals are injected in pieces of this length, which the bus joins without a gap."""
Answer = TypeVar("Answer")
Where = str | os.PathLike[str]


@dataclass(frozen=True)
class Frame:
    """One frame of a watched node."""

    node: str
    tick: int
    """When its first sample was, in 8 kHz ticks from the start of the run."""
    samples: dict[str, Samples]
    """Every port, silent ones too: volts on the line, amperes in the rails."""

    @property
    def time_s(self) -> float:
        return seconds(self.tick)


def locate(run: Where, key: Where | None = None) -> tuple[str, ClientKey | None]:
    """The address and the key for a run's folder, or for an address such as tcp://host:5000."""
    given = ClientKey.read(Path(key)) if key else None
    if str(run).startswith("tcp://"):
        return str(run), given
    try:
        endpoints = json.loads(Path(run, "endpoints.json").read_bytes())
        address = endpoints["local_bus" if endpoints["host"] == socket.gethostname() else "bus"]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{run}: holds no run that is up. Give a live run's folder, or tcp://HOST:PORT.") from None
    if Path(run, "summary.json").exists():
        raise InputError(f"{run}: the run has ended. Give a live run's folder.")
    return address, given or (ClientKey.read(Path(run, endpoints["key"])) if "key" in endpoints else None)


class _Watching:
    def __init__(self, welcome: Message) -> None:
        self.rates_hz: dict[str, dict[str, int]] = {name: node["ports"] for name, node in welcome["nodes"].items()}
        """The ports of each watched node."""
        self.period_ticks: dict[str, int] = {name: node["period_ticks"] for name, node in welcome["nodes"].items()}
        self.missed = 0
        """Messages that the bus dropped because this watcher fell behind."""
        self.cut_off = False
        """It ended without the run's `stop`, so there may have been more. The bus died, or it was too far behind."""
        self._sequence = 0

    def _goes_on(self, message: Message) -> bool:
        """Counts what was missed before this message, which may be the last."""
        if "sequence" in message:
            self.missed += message["sequence"] - self._sequence - 1
            self._sequence = message["sequence"]
        self.cut_off = message.get("cut_off", False)
        return bool(message["type"] != "stop")

    def _items(self, message: Message) -> list[Frame | Record]:
        if message["type"] != "samples":
            return list(message.get("events", ()))
        name, given = message["node"], message["samples"]
        lengths = {port: self.period_ticks[name] * rate // LINE_RATE_HZ for port, rate in self.rates_hz[name].items()}
        samples = {port: np.frombuffer(given.get(port) or bytes(4 * n), SAMPLE_TYPE) for port, n in lengths.items()}
        return [Frame(name, message["tick"], samples)]


class Watch(_Watching):
    """Iterates over frames and events until the run ends."""

    def __init__(self, link: Link, welcome: Message) -> None:
        super().__init__(welcome)
        self._link = link

    def __iter__(self) -> Iterator[Frame | Record]:
        while self._goes_on(message := self._link.receive_until_gone()):
            yield from self._items(message)

    def close(self) -> None:
        self._link.close()


class AsyncWatch(_Watching):
    def __init__(self, link: AsyncLink, welcome: Message) -> None:
        super().__init__(welcome)
        self._link = link

    async def __aiter__(self) -> AsyncIterator[Frame | Record]:
        while self._goes_on(message := await self._link.receive_until_gone()):
            for item in self._items(message):
                yield item

    def close(self) -> None:
        self._link.close()


class _Requests(Generic[Answer]):
    """The control role. Each answer is a dict with `time_s`; a refusal raises `BusError`."""

    def __init__(self, run: Where, *, key: Where | None = None) -> None:
        """`run` is a live run's folder, or the bus's address. `key` is a key file, which a folder supplies itself."""
        self._address, self._key = locate(run, key)
        self._opened: list[Link | AsyncLink] = []

    def _ask(self, role: str, message: Message) -> Answer:
        raise NotImplementedError

    def close(self) -> None:
        for link in self._opened:
            link.close()

    def status(self) -> Answer:
        return self._ask("control", {"type": "status"})

    def order(self, station: str | None, order: str, *, at: float | str | None = None) -> Answer:
        """Gives it now, or `at` a clock time or a time since the run began."""
        when = {} if at is None else {"at": at}
        return self._ask("control", {"type": "order", "station": station, "order": order, **when})

    def add_fault(self, kind: str, target: str, *, lasts: float | str | None = None, **keys: Any) -> Answer:
        """Takes the keys of a [[fault]] table; `at` is a clock time, or counts from now. The answer has its `name`."""
        fault = {"kind": kind, "target": target, **({"for": lasts} if lasts is not None else {}), **keys}
        return self._ask("control", {"type": "add_fault", "fault": fault})

    def clear_fault(self, name: str | None = None) -> Answer:
        return self._ask("control", {"type": "clear_fault", "name": name})

    def faults(self) -> Answer:
        return self._ask("control", {"type": "faults"})

    def pause(self) -> Answer:
        return self._ask("control", {"type": "pause"})

    def resume(self) -> Answer:
        return self._ask("control", {"type": "resume"})

    def step(self, frames: int = 1) -> Answer:
        """Runs this many 128 ms frames, and stays paused."""
        return self._ask("control", {"type": "step", "frames": frames})

    def set_speed(self, speed: float | str) -> Answer:
        return self._ask("control", {"type": "speed", "speed": speed})

    def stop(self) -> Answer:
        return self._ask("control", {"type": "stop"})

    @staticmethod
    def _clips(
        target: str, samples: ArrayLike, position: float, port: str, at_s: float | str | None, wait: bool
    ) -> list[Message]:
        flat = np.asarray(samples, SAMPLE_TYPE).ravel()
        place = {"type": "inject", "target": target, "position": float(position), "port": port}
        clips = [
            place | {"samples": flat[at : at + CLIP_SAMPLES].tobytes()} for at in range(0, len(flat) or 1, CLIP_SAMPLES)
        ]
        if at_s is not None:
            clips[0] |= {"at": at_s} if isinstance(at_s, str) else {"tick": ticks(at_s)}
        clips[-1] |= {"wait": wait}
        return clips


class Client(_Requests[Message]):
    def __init__(self, run: Where, *, key: Where | None = None) -> None:
        super().__init__(run, key=key)
        self._links: dict[str, Link] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def watch(self, *nodes: str, events: bool = False, sent: bool = False) -> Watch:
        """Starts watching what these nodes hear (or send), and the events if asked."""
        return Watch(*self._join(hello("watch", nodes=nodes, events=events, sent=sent)))

    def inject(
        self,
        target: str,
        samples: ArrayLike,
        *,
        position: float = 0.5,
        port: str = "line",
        at_s: float | str | None = None,
        wait: bool = False,
    ) -> Message:
        """Plays volts at 8 kHz into the line, or amperes at 1 kHz into the rails. A direct-current line takes 1 kHz,
        as a share of its battery's voltage.

        They start at `at_s`, which is seconds of the run or a clock time, or else follow whatever this client has
        already played there. Returns once the last piece is within 4 s of playing, or with `wait` once it has played.
        """
        answers = [self._ask("inject", clip) for clip in self._clips(target, samples, position, port, at_s, wait)]
        return answers[-1] | {"tick": answers[0]["tick"]}

    def stand_in(self, name: str, step: Callable[[Heard], Sent]) -> None:
        """Takes an external node's place, calling `step` for each frame until the run ends."""
        link, welcome = self._join(node_hello(name))
        link.run_node(lambda heard: step(with_silence(heard, welcome["period_ticks"], welcome["hears"])))

    def _join(self, greeting: Message) -> tuple[Link, Message]:
        self._opened.append(link := Link(self._address, self._key, may_lag=greeting["role"] == "watch"))
        return link, link.ask(greeting)

    def _ask(self, role: str, message: Message) -> Message:
        if role not in self._links:
            self._links[role] = self._join(hello(role))[0]
        return self._links[role].ask(message, timeout_s=None)


class AsyncClient(_Requests[Awaitable[Message]]):
    """The same as `Client`, with every method but `close` awaited."""

    def __init__(self, run: Where, *, key: Where | None = None) -> None:
        super().__init__(run, key=key)
        self._links: dict[str, AsyncLink] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    async def watch(self, *nodes: str, events: bool = False, sent: bool = False) -> AsyncWatch:
        return AsyncWatch(*await self._join(hello("watch", nodes=nodes, events=events, sent=sent)))

    async def inject(
        self,
        target: str,
        samples: ArrayLike,
        *,
        position: float = 0.5,
        port: str = "line",
        at_s: float | str | None = None,
        wait: bool = False,
    ) -> Message:
        answers = [await self._ask("inject", clip) for clip in self._clips(target, samples, position, port, at_s, wait)]
        return answers[-1] | {"tick": answers[0]["tick"]}

    async def stand_in(self, name: str, step: Callable[[Heard], Sent | Awaitable[Sent]]) -> None:
        (link, welcome), codec = await self._join(node_hello(name)), NodeEnd()
        while (message := await link.receive())["type"] != "stop":
            if message["type"] == "frame":
                sent = step(heard := with_silence(codec.decode(message), welcome["period_ticks"], welcome["hears"]))
                await link.socket.send(codec.encode(heard.tick, await sent if inspect.isawaitable(sent) else sent))

    async def _join(self, greeting: Message) -> tuple[AsyncLink, Message]:
        self._opened.append(link := AsyncLink(self._address, self._key, may_lag=greeting["role"] == "watch"))
        return link, await link.ask(greeting)

    async def _ask(self, role: str, message: Message) -> Message:
        if role not in self._links:
            self._links.setdefault(role, (await self._join(hello(role)))[0])
        return await self._links[role].ask(message, timeout_s=None)
