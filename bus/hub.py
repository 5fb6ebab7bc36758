"""The bus's socket: it greets peers, hands their messages to the desk for their role, and refuses the rest."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import zmq

from peregon.bus.protocol import LARGEST_MESSAGE_BYTES, PROTOCOL_VERSION, Message, Refusal, field, pack, unpack
from peregon.config.problems import InputError

WAIT_MS = 50
QUEUE_MESSAGES = 256
"""The most that ZeroMQ holds for, or from, one peer."""
BATCH_MESSAGES = 256
_MORE_NOW, _NOW = int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.DONTWAIT)


@dataclass(eq=False)
class Peer:
    identity: bytes
    role: str = ""
    name: str = ""
    receive: Callable[["Peer", Message], None] | None = None
    """Set once it has been welcomed."""
    gone: bool = False


class Desk(Protocol):
    """Serves one role. Both methods may raise `Refusal`."""

    def welcome(self, peer: Peer, hello: Message) -> Message: ...

    def receive(self, peer: Peer, message: Message) -> None: ...


class Hub:
    def __init__(self, host: str = "127.0.0.1", port: int = 0) -> None:
        self.desks: dict[str, Desk] = {}
        self.refusals: Counter[str] = Counter()
        self.awake_s = 0.0
        """A clock for time limits. It leaves out any time for which this process was itself stopped or starved."""
        self._last_s = time.monotonic()
        self._peers: dict[bytes, Peer] = {}
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
        self._socket.setsockopt(zmq.RCVTIMEO, WAIT_MS)
        self._socket.setsockopt(zmq.BACKLOG, 4096)
        self._socket.setsockopt(zmq.MAXMSGSIZE, 4 * LARGEST_MESSAGE_BYTES)
        self._socket.hwm = QUEUE_MESSAGES
        try:
            self._socket.bind(f"tcp://{host}:{port or '*'}")
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"The bus cannot listen on {host}:{port} ({error.strerror}). Choose another.") from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def close(self) -> None:
        self._socket.close(linger=500)
        self._context.term()

    def send(self, peer: Peer, data: bytes) -> bool:
        """Never blocks. False if the peer has gone, or is not reading."""
        try:
            self._socket.send(peer.identity, _MORE_NOW)
            self._socket.send(data, _NOW)
        except zmq.ZMQError as error:
            if error.errno == zmq.EHOSTUNREACH:
                self.forget(peer)
            return False
        return True

    def forget(self, peer: Peer) -> None:
        peer.gone = True
        self._peers.pop(peer.identity, None)

    def tell_all(self, message: Message) -> None:
        for peer in list(self._peers.values()):
            self.send(peer, pack(message))

    def serve_one(self) -> None:
        """Handles one message, waiting at most `WAIT_MS` for it."""
        self._serve(0)
        self._tick()

    def serve(self, wait_s: float = 0.0) -> None:
        """Handles the messages that are there, or that come within a short wait."""
        if self._socket.poll(min(int(wait_s * 1000), WAIT_MS)):
            for _ in range(BATCH_MESSAGES):
                if not self._serve(_NOW):
                    break
        self._tick()

    def _tick(self) -> None:
        now_s = time.monotonic()
        self.awake_s += min(now_s - self._last_s, 0.25)
        self._last_s = now_s

    def _serve(self, flags: int) -> bool:
        socket = self._socket
        try:
            identity = socket.recv(flags)
        except zmq.Again:
            return False
        body = socket.recv(0, False)
        peer = self._peers.get(identity) or Peer(identity)
        try:
            if body.more:
                socket.recv_multipart()
                raise Refusal("malformed", "a message has one part; use a DEALER socket")
            message = unpack(body.bytes)
            if peer.receive is not None:
                peer.receive(peer, message)
            else:
                self._greet(peer, message)
        except Refusal as refusal:
            self.refusals[refusal.reason] += 1
            self.send(peer, pack(refusal.message))
        return True

    def _greet(self, peer: Peer, hello: Message) -> None:
        if hello["type"] != "hello":
            raise Refusal("stale" if hello["type"] == "frame" else "malformed", "this connection must first say hello")
        if (version := field(hello, "protocol", int)) != PROTOCOL_VERSION:
            raise Refusal("version", f"this bus speaks protocol {PROTOCOL_VERSION}, not {version}")
        peer.role, peer.name = field(hello, "role", str), field(hello, "name", str, "")[:200]
        if peer.role not in self.desks:
            raise Refusal("malformed", f"the role must be one of {', '.join(self.desks)}")
        desk = self.desks[peer.role]
        welcome = desk.welcome(peer, hello)
        peer.receive, self._peers[peer.identity] = desk.receive, peer
        self.send(peer, pack({"type": "welcome", "protocol": PROTOCOL_VERSION, **welcome}))
