"""The bus's socket: it greets peers, hands their messages to the desk for their role, and refuses the rest."""

import secrets
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Protocol, cast

import zmq

from peregon.bus.wire.door import Door
from peregon.bus.wire.keys import BusKeys
from peregon.bus.wire.messages import Hello, Version
from peregon.bus.wire.protocol import LARGEST_MESSAGE_BYTES, PROTOCOL_VERSION, Message, Refusal, pack, read, unpack
from peregon.bus.wire.sockets import Connection, Connections
from peregon.config.file.problems import InputError

WAIT_MS = 50
QUEUE_MESSAGES = 256
"""The most that ZeroMQ holds for, or from, one peer."""
BATCH_MESSAGES = 256
MOST_TOOLS = 64
"""In each role, so that one role cannot shut another out."""
LOOK_S = 0.02
MOST_MESSAGES_A_SECOND = 1000
"""From one connection. The frames that the clock asks a node for do not count."""
PART_OF_THE_RUN = ("node", "host")
_MORE_NOW, _NOW = int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.DONTWAIT)
_EVENTS, _READABLE = zmq.EVENTS, int(zmq.POLLIN)
_PING = pack({"type": "ping"})


@dataclass(eq=False)
class Peer:
    identity: bytes
    key: str | None = None
    role: str = ""
    name: str = ""
    receive: Callable[["Peer", Message], None] | None = None
    """Set once it has been welcomed."""
    take_frames: Callable[["Peer", bytes], bool] | None = None
    """A quicker way in for the run's own nodes. What it does not take goes the usual way, which says why."""
    connection: Connection | None = None
    """None for the run's own processes, which are lost in other ways."""
    gone: bool = False


class Desk(Protocol):
    """Serves one role. Both methods may raise `Refusal`."""

    def welcome(self, peer: Peer, hello: Message) -> Message: ...

    def receive(self, peer: Peer, message: Message) -> None: ...


class Hub:
    def __init__(self, host: str = "127.0.0.1", port: int = 0, keys: BusKeys | None = None) -> None:
        """With keys, only listed clients get in, and each only in its own roles."""
        self.desks: dict[str, Desk] = {}
        self.refusals: Counter[str] = Counter()
        self.dropped_bytes = 0
        """Of messages that were too large."""
        self.log: Callable[[str], None] = lambda _: None
        self.awake_s = self._looked_s = 0.0
        """A clock for time limits. It leaves out any time for which this process was itself stopped or starved."""
        self._last_s = time.monotonic()
        self._peers: dict[bytes, Peer] = {}
        self._this_second: Counter[bytes] = Counter()
        self._roles = keys.roles_by_key() if keys else None
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.ROUTER)
        self._send: Callable[[bytes, int], object] = partial(zmq.backend.Socket.send, socket)  # less pyzmq's wrapper
        self._get = cast(Callable[[int], int], socket.get)
        socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
        socket.setsockopt(zmq.RCVTIMEO, WAIT_MS)
        socket.setsockopt(zmq.BACKLOG, 4096)
        socket.setsockopt(zmq.MAXMSGSIZE, 2 * LARGEST_MESSAGE_BYTES)
        socket.hwm = QUEUE_MESSAGES
        # A client that reconnects under its old id must not wait for ZeroMQ to notice that the old connection closed.
        # With keys, that would let one client put another out, so the door sees to it instead.
        socket.setsockopt(zmq.ROUTER_HANDOVER, int(keys is None))
        self._connections = Connections(socket)
        self._door = Door(socket, keys, self.refusals) if keys else None
        try:
            socket.bind(f"tcp://{host}:{port or '*'}")
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"The bus cannot listen on {host}:{port} ({error}). Change --bind or --bus-port."
            ) from None
        self.port = int(socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])

    def open_to_own_nodes(self) -> str | None:
        """Also listens on a socket of this host alone, which costs less than TCP. Returns its address, if it can."""
        address = f"ipc://@peregon-{secrets.token_hex(8)}"
        if sys.platform == "linux":
            with suppress(zmq.ZMQError):
                self._socket.bind(address)
                return address
        return None

    def close(self) -> None:
        self._connections.close()
        self._socket.close(linger=500)
        if self._door:
            self._door.close()
        self._context.term()

    def send(self, peer: Peer, data: bytes) -> bool:
        """Never blocks. False if the peer has gone, or is not reading."""
        if peer.connection:
            self._connections.catch_up()
            if not peer.connection.is_open:  # its routing id may be another's by now
                self.forget(peer)
                return False
        try:
            self._send(peer.identity, _MORE_NOW)
            self._send(data, _NOW)
        except zmq.ZMQError as error:
            if error.errno == zmq.EHOSTUNREACH:
                self.forget(peer)
            return False
        return True

    def answer(self, peer: Peer, request: Message, answer: Message | Refusal) -> None:
        """Repeats the request's `id`, if it has one."""
        if isinstance(answer, Refusal):
            self.refusals[answer.reason] += 1
            answer = answer.message
        self.send(peer, pack(answer | ({"id": request["id"]} if type(request.get("id")) is int else {})))

    def is_gone(self, peer: Peer) -> bool:
        """ZeroMQ tells of a closed connection only when something is sent to it."""
        return peer.gone or (not self.send(peer, _PING) and peer.gone)

    def forget(self, peer: Peer) -> None:
        peer.gone = True
        if self._peers.get(peer.identity) is peer:
            del self._peers[peer.identity]

    def tell_all(self, message: Message) -> None:
        for peer in list(self._peers.values()):
            self.send(peer, pack(message))

    def serve_one(self) -> None:
        """Handles one message, waiting at most `WAIT_MS` for it."""
        self._serve(0)
        self._tick()

    def serve(self, wait_s: float = 0.0) -> None:
        """Handles the messages that are there, or that come within a short wait."""
        if self._socket.poll(min(int(wait_s * 1000), WAIT_MS)) if wait_s else self._get(_EVENTS) & _READABLE:
            for _ in range(BATCH_MESSAGES):
                if not self._serve(_NOW):
                    break
        self._tick()

    def _tick(self) -> None:
        now_s = time.monotonic()
        if int(now_s) != int(self._last_s):
            self._this_second.clear()
        self.awake_s += min(now_s - self._last_s, 0.25)
        self._last_s = now_s
        if self._door:
            self._door.let_in()
        if self.awake_s > self._looked_s + LOOK_S and not self._get(_EVENTS) & _READABLE:
            self._looked_s = self.awake_s
            for size in self._connections.close_overfull(self.port):
                self.refusals["oversized"] += 1
                self.dropped_bytes += size

    def _serve(self, flags: int) -> bool:
        socket = self._socket
        try:
            identity = socket.recv(flags)
        except zmq.Again:
            return False
        body = socket.recv(0, False)
        # A client chooses its own identity, so the key is checked on every message, not just on the hello.
        key = None if self._roles is None else str(body.get("User-Id"))
        peer = self._peers.get(identity)
        if peer is None or peer.key != key:
            peer = Peer(identity, key)
        if not body.more and peer.take_frames and peer.take_frames(peer, body.bytes):
            return True
        if peer.connection or not peer.role:
            peer = self._on_its_connection(peer, body)
        part, size = body, len(body)
        while part.more:
            size += len(part := socket.recv(0, False))
        self.dropped_bytes += size * (body.more or size > LARGEST_MESSAGE_BYTES)
        message: Message = {}
        try:
            if peer.role not in PART_OF_THE_RUN and self._floods(peer):
                return True
            if body.more:
                raise Refusal("malformed", "a message has one part; use a DEALER socket")
            message = unpack(body.bytes)
            (peer.receive or self._greet)(peer, message)
        except Refusal as refusal:
            if peer.role not in PART_OF_THE_RUN or not self._floods(peer):
                self.answer(peer, message, refusal)
        except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
            if not peer.connection:
                raise
            self.log(f"A client's message could not be handled:\n{traceback.format_exc()}")
            self.answer(peer, message, Refusal("invalid", "the bus could not act on this message; see run.log"))
        return True

    def _on_its_connection(self, peer: Peer, body: zmq.Frame) -> Peer:
        """A role belongs to a connection. What was sent just before one closed still counts."""
        connection = self._connections.of(body)
        if peer.connection and (connection is peer.connection or not connection.is_open):
            return peer
        self.forget(peer)
        return Peer(peer.identity, peer.key, connection=connection)

    def _floods(self, peer: Peer) -> bool:
        """Over the limit, a peer is told once a second, and the rest of what it sends is dropped."""
        self._this_second[peer.identity] += 1
        over = self._this_second[peer.identity] - MOST_MESSAGES_A_SECOND
        if over == 1:
            self.answer(peer, {}, Refusal("flooding", f"over {MOST_MESSAGES_A_SECOND} messages a second are dropped"))
        elif over > 1:
            self.refusals["flooding"] += 1
        return over > 0

    def _greet(self, peer: Peer, hello: Message) -> None:
        if hello["type"] != "hello":
            raise Refusal("stale" if hello["type"] == "frame" else "malformed", "this connection must first say hello")
        if (version := read(hello, Version).protocol) != PROTOCOL_VERSION:
            raise Refusal("version", f"this bus speaks protocol {PROTOCOL_VERSION}, not {version}")
        greeting: Hello = read(hello, Hello)
        if (role := greeting.role) not in self.desks:
            raise Refusal("malformed", "the role must be watch, inject, node or control")
        if self._roles is not None and role not in self._roles.get(peer.key or "", ()):
            raise Refusal("forbidden", f"this key may not take the role {role}")
        tools = [each for each in self._peers.values() if each.role == role]
        if role not in PART_OF_THE_RUN and len(tools) >= MOST_TOOLS and not any(list(map(self.is_gone, tools))):
            raise Refusal("flooding", f"{MOST_TOOLS} tools already have the role {role}")
        peer.name, desk = greeting.name[:200], self.desks[role]
        welcome = desk.welcome(peer, hello)
        if peer.connection and (peer.take_frames or role == "host"):
            self._connections.trust(peer.connection)
            peer.connection = None
        if before := self._peers.get(peer.identity):
            self.forget(before)
        peer.role, peer.receive, self._peers[peer.identity] = role, desk.receive, peer
        self.answer(peer, hello, {"type": "welcome", "protocol": PROTOCOL_VERSION, **welcome})
