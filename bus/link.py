"""A peer's connection to the bus, blocking or on asyncio."""

import asyncio
import os
import socket
import time
from collections.abc import Callable
from typing import Any

import zmq
import zmq.asyncio

from peregon.bus.frames import Heard, Sent
from peregon.bus.protocol import PROTOCOL_VERSION, Message, NodeEnd, pack, unpack_reply

HEARTBEAT_MS = 1000
SILENCE_MS = 5000
"""A bus that has not answered ZeroMQ's heartbeats for this long is gone."""
CHECK_MS = 200


class BusError(Exception):
    """The bus cannot be reached, has gone, or has refused something. `reason` says which."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


def hello(role: str, **fields: Any) -> Message:
    return {"type": "hello", "protocol": PROTOCOL_VERSION, "role": role, **fields}


def node_hello(name: str, **fields: Any) -> Message:
    return hello("node", **{"name": name, "pid": os.getpid(), "host": socket.gethostname(), **fields})


class _Line:
    """What the two kinds of link share."""

    def __init__(self, dealer: zmq.Socket[Any], address: str, watchful: bool) -> None:
        self.address, self._dealer = address, dealer
        self._monitor: zmq.Socket[bytes] | None = None
        dealer.linger = 0
        if watchful:
            dealer.setsockopt(zmq.HEARTBEAT_IVL, HEARTBEAT_MS)
            dealer.setsockopt(zmq.HEARTBEAT_TIMEOUT, SILENCE_MS)
            self._events = dealer.get_monitor_socket(zmq.EVENT_DISCONNECTED)
            self._monitor = zmq.Socket.shadow(self._events.underlying)
        try:
            dealer.connect(address)
        except zmq.ZMQError:
            self.close()
            raise BusError("unreachable", f'"{address}" is not a bus address such as tcp://127.0.0.1:5000') from None

    def close(self, linger_ms: int = 0) -> None:
        if self._monitor is not None and not self._dealer.closed:
            self._dealer.disable_monitor()
            self._events.close(linger=0)
        self._dealer.close(linger=linger_ms)
        self._dealer.context.term()

    def check_alive(self, deadline_s: float | None = None) -> None:
        if self._monitor is not None and self._monitor.poll(0):
            raise BusError("gone", f"the bus at {self.address} has closed the connection")
        if deadline_s is not None and time.monotonic() > deadline_s:
            raise BusError("timeout", f"the bus at {self.address} did not answer")

    @staticmethod
    def _checked(data: bytes) -> Message:
        message = unpack_reply(data)
        if message["type"] == "refused":
            raise BusError(message["reason"], message["detail"])
        return message


class Link(_Line):
    def __init__(self, address: str, *, watchful: bool = True) -> None:
        """A link that is not `watchful` is lighter, but never notices that the bus has gone."""
        self.socket: zmq.Socket[bytes] = zmq.Context().socket(zmq.DEALER)
        self.socket.setsockopt(zmq.RCVTIMEO, CHECK_MS if watchful else 5 * CHECK_MS)
        self.while_waiting: Callable[[], None] = lambda: None
        super().__init__(self.socket, address, watchful)

    def send(self, message: Message) -> None:
        self.socket.send(pack(message))

    def receive(self, timeout_s: float | None = None) -> Message:
        """Raises `BusError` for a refusal too."""
        deadline_s = None if timeout_s is None else time.monotonic() + timeout_s
        while True:
            try:
                return self._checked(self.socket.recv())
            except zmq.Again:
                self.check_alive(deadline_s)
                self.while_waiting()

    def ask(self, message: Message, timeout_s: float | None = 10.0) -> Message:
        self.send(message)
        return self.receive(timeout_s)

    def run_node(self, step: Callable[[Heard], Sent]) -> None:
        """Steps a welcomed node until the run ends."""
        codec = NodeEnd()
        while (message := self.receive())["type"] != "stop":
            if message["type"] == "frame":
                heard = codec.decode(message)
                self.socket.send(codec.encode(heard.tick, step(heard)))


class AsyncLink(_Line):
    def __init__(self, address: str) -> None:
        self.socket = zmq.asyncio.Context().socket(zmq.DEALER)
        self._turn = asyncio.Lock()
        self._asked = 0
        super().__init__(self.socket, address, watchful=True)

    async def send(self, message: Message) -> None:
        await self.socket.send(pack(message))

    async def receive(self, timeout_s: float | None = None) -> Message:
        return self._checked(await self._next(timeout_s))

    async def ask(self, message: Message, timeout_s: float | None = 10.0) -> Message:
        """Safe from several tasks. An answer to a question that was given up on is passed over."""
        async with self._turn:
            self._asked += 1
            await self.send(message | {"id": self._asked})
            while True:
                data = await self._next(timeout_s)
                answer = unpack_reply(data)
                if answer["type"] == "stop":
                    raise BusError("gone", "the run has ended")
                if answer.get("id", self._asked) == self._asked:
                    return self._checked(data) if answer["type"] == "refused" else answer

    async def _next(self, timeout_s: float | None) -> bytes:
        deadline_s = None if timeout_s is None else time.monotonic() + timeout_s
        while not await self.socket.poll(CHECK_MS):
            self.check_alive(deadline_s)
        return await self.socket.recv()
