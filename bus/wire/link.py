"""A peer's connection to the bus, blocking or on asyncio."""

import asyncio
import os
import socket
import time
from collections.abc import Callable
from typing import Any

import zmq
import zmq.asyncio
from zmq.utils.monitor import recv_monitor_message

from peregon.bus.wire import stepping
from peregon.bus.wire.keys import ClientKey
from peregon.bus.wire.protocol import PROTOCOL_VERSION, Message, pack, unpack_reply

HEARTBEAT_MS = 1000
SILENCE_MS = 5000
"""A bus that has not answered ZeroMQ's heartbeats for this long is gone."""
CHECK_MS = 200
_HEARTBEATS = {zmq.HEARTBEAT_IVL: HEARTBEAT_MS, zmq.HEARTBEAT_TIMEOUT: SILENCE_MS}
_TCP_PROBES = {
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: HEARTBEAT_MS // 1000,
    zmq.TCP_KEEPALIVE_INTVL: HEARTBEAT_MS // 1000,
    zmq.TCP_KEEPALIVE_CNT: SILENCE_MS // HEARTBEAT_MS,
}
_TURNED_AWAY = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


class BusError(Exception):
    """The bus cannot be reached, has gone, or has refused something. `reason` says which."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


def hello(role: str, **fields: Any) -> Message:
    return {"type": "hello", "protocol": PROTOCOL_VERSION, "role": role, **fields}


def node_hello(name: str, **fields: Any) -> Message:
    return hello("node", **{"name": name, "pid": os.getpid(), "host": socket.gethostname(), **fields})


def unless_refused(message: Message) -> Message:
    if message["type"] == "refused":
        raise BusError(message["reason"], message["detail"])
    return message


class _Line:
    """What the two kinds of link share."""

    def __init__(
        self, dealer: zmq.Socket[Any], address: str, key: ClientKey | None, watchful: bool, may_lag: bool
    ) -> None:
        """A link that `may_lag` lets its queue fill. With heartbeats on such a link libzmq 4.3.5 aborts the process,
        so TCP's own probes stand in for them."""
        self.address, self._dealer = address, dealer
        self._monitor: zmq.Socket[bytes] | None = None
        self._failure: BusError | None = None
        self._asked = 0
        dealer.linger = 0
        if watchful:
            for option, value in (_TCP_PROBES if may_lag else _HEARTBEATS).items():
                dealer.setsockopt(option, value)
            self._events = dealer.get_monitor_socket(zmq.EVENT_DISCONNECTED | _TURNED_AWAY)
            self._monitor = zmq.Socket.shadow(self._events.underlying)
        try:
            if key:
                key.apply(dealer)
            dealer.connect(address)
        except zmq.ZMQError:
            self.close()
            raise BusError("unreachable", f'"{address}" is not a bus address such as tcp://127.0.0.1:5000') from None

    def close(self) -> None:
        if not self._dealer.closed:
            if self._monitor is not None:
                self._dealer.disable_monitor()
                self._events.close(linger=0)
            self._dealer.close()
            self._dealer.context.term()

    def check_alive(self, deadline_s: float | None = None) -> None:
        if self._failure is None and self._monitor is not None and self._monitor.poll(0):
            if recv_monitor_message(self._monitor)["event"] & _TURNED_AWAY:
                advice = "it needs a key that it lists, or none if it was started without keys"
                self._failure = BusError("forbidden", f"the bus at {self.address} refused the connection: {advice}")
            else:
                self._failure = BusError("gone", f"the bus at {self.address} has closed the connection")
        if self._failure:
            raise self._failure
        if deadline_s is not None and time.monotonic() > deadline_s:
            raise BusError("timeout", f"the bus at {self.address} did not answer")

    def _numbered(self, message: Message) -> bytes:
        self._asked += 1
        return pack(message | {"id": self._asked})

    def _answers(self, message: Message) -> bool:
        """An answer to a question that was given up on, or a ping, is passed over."""
        if message["type"] == "stop":
            self._failure = BusError("gone", "the run has ended")
            raise self._failure
        return message["type"] in ("welcome", "answer", "refused") and message.get("id", self._asked) == self._asked

    @staticmethod
    def _as_stop(error: BusError) -> Message:
        if error.reason != "gone":
            raise error
        return {"type": "stop", "cut_off": True}


def _deadline(timeout_s: float | None) -> float | None:
    return None if timeout_s is None else time.monotonic() + timeout_s


class Link(_Line):
    def __init__(
        self, address: str, key: ClientKey | None = None, *, watchful: bool = True, may_lag: bool = False
    ) -> None:
        """A link that is not `watchful` is lighter, but never notices that the bus has gone."""
        self.socket: zmq.Socket[bytes] = zmq.Context().socket(zmq.DEALER)
        self.socket.setsockopt(zmq.RCVTIMEO, CHECK_MS if watchful else 5 * CHECK_MS)
        self.socket.setsockopt(zmq.SNDTIMEO, SILENCE_MS)
        self.while_waiting: Callable[[], None] = lambda: None
        super().__init__(self.socket, address, key, watchful, may_lag)

    def send(self, message: Message | bytes) -> None:
        try:
            self.socket.send(message if isinstance(message, bytes) else pack(message))
        except zmq.Again:
            self.check_alive(0.0)

    def receive(self, timeout_s: float | None = None) -> Message:
        """Raises `BusError` for a refusal too."""
        return unless_refused(self._next(_deadline(timeout_s)))

    def receive_until_gone(self) -> Message:
        """A peer that had fallen behind may have had its `stop` dropped."""
        try:
            return self.receive()
        except BusError as error:
            return self._as_stop(error)

    def ask(self, message: Message, timeout_s: float | None = 10.0) -> Message:
        self.send(self._numbered(message))
        deadline_s = _deadline(timeout_s)
        while not self._answers(answer := self._next(deadline_s)):
            pass
        return unless_refused(answer)

    def run_node(self, step: stepping.Step) -> None:
        """Steps a welcomed node until the run ends."""
        stepping.run_node(self, step)

    def _next(self, deadline_s: float | None) -> Message:
        while True:
            try:
                return unpack_reply(self.socket.recv())
            except zmq.Again:
                self.check_alive(deadline_s)
                self.while_waiting()


class AsyncLink(_Line):
    def __init__(self, address: str, key: ClientKey | None = None, *, may_lag: bool = False) -> None:
        self.socket = zmq.asyncio.Context().socket(zmq.DEALER)
        self._turn = asyncio.Lock()
        super().__init__(self.socket, address, key, watchful=True, may_lag=may_lag)

    async def receive(self, timeout_s: float | None = None) -> Message:
        await asyncio.sleep(0)  # an await that is ready does not yield, and a busy bus is always ready
        return unless_refused(await self._next(_deadline(timeout_s)))

    async def receive_until_gone(self) -> Message:
        try:
            return await self.receive()
        except BusError as error:
            return self._as_stop(error)

    async def ask(self, message: Message, timeout_s: float | None = 10.0) -> Message:
        """Safe from several tasks."""
        async with self._turn:
            if self._failure:
                raise self._failure
            await self.socket.send(self._numbered(message))
            deadline_s = _deadline(timeout_s)
            while not self._answers(answer := await self._next(deadline_s)):
                pass
            return unless_refused(answer)

    async def _next(self, deadline_s: float | None) -> Message:
        while not await self.socket.poll(CHECK_MS):
            self.check_alive(deadline_s)
        return unpack_reply(await self.socket.recv())
