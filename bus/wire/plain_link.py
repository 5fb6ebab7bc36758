"""A DEALER connection on a plain blocking socket, for the run's own nodes on a bus without keys.

libzmq passes every message through a thread of its own, so a frame wakes a node's process three times. Here it wakes
it once. The bus sees an ordinary peer: this is ZMTP 3.1 (rfc.zeromq.org/spec/37), with the NULL mechanism.
"""

import socket
import struct
from collections.abc import Callable

from peregon.bus.wire.link import BusError, unless_refused
from peregon.bus.wire.protocol import Message, pack, unpack_reply

_MECHANISM = b"NULL".ljust(20, b"\0")
_GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x01" + _MECHANISM + bytes(32)
_OWN_TYPE = b"\x0bSocket-Type\0\0\0\x06DEALER"
_PEER_TYPES = (b"ROUTER", b"DEALER", b"REP")
_MORE, _LONG, _COMMAND = 1, 2, 4
_ALONE = _, _LONG_ALONE = b"\0", bytes([_LONG])
_SHORT_HEAD, _LONG_HEAD = struct.Struct(">BB"), struct.Struct(">BQ")
"""A frame's flags, and the size of its body."""
_LARGEST_FRAME_BYTES = 1 << 30
_PING_CONTEXT = slice(2, 18)
_ONE_SECOND = struct.pack("ll", 1, 0)
_READ_BYTES = 1 << 16


class PlainLink:
    def __init__(self, address: str) -> None:
        """`address` is tcp://HOST:PORT, or ipc://@NAME for one of Linux's abstract sockets."""
        self.address = address
        self.while_waiting: Callable[[], None] = lambda: None
        self._unread = b""
        self._socket = socket.socket(socket.AF_UNIX if address.startswith("ipc://@") else socket.AF_INET)
        try:
            self._connect()
            self._shake_hands()
        except BusError:
            self.close()
            raise

    def close(self) -> None:
        self._socket.close()

    def send(self, message: Message) -> None:
        self._write(0, pack(message))

    def receive(self) -> Message:
        """Raises `BusError` for a refusal too."""
        if not self._unread:  # nearly always, one read brings one whole message
            self._read()
            data: bytes = self._unread
            start = _LONG_HEAD.size if data[:1] == _LONG_ALONE else _SHORT_HEAD.size
            if data[:1] in _ALONE and len(data) > start and int.from_bytes(data[1:start]) == len(data) - start:
                self._unread = b""
                return unless_refused(unpack_reply(data[start:]))
        flags, body = self._frame()
        while flags & _COMMAND:
            name, data = self._command(body)
            if name == b"PING":
                self._write(_COMMAND, b"\x04PONG" + data[_PING_CONTEXT])
            flags, body = self._frame()
        if flags & _MORE:
            raise self._strange("sent a message of several parts")
        return unless_refused(unpack_reply(body))

    def _connect(self) -> None:
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, _ONE_SECOND)  # Python's own would poll first
        try:
            if self._socket.family == socket.AF_UNIX:
                self._socket.connect("\0" + self.address.removeprefix("ipc://@"))
            else:
                host, _, port = self.address.removeprefix("tcp://").rpartition(":")
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._socket.connect((host, int(port)))
            self._socket.sendall(_GREETING)
        except OSError as error:
            raise BusError("unreachable", f"the bus at {self.address} cannot be reached ({error.strerror})") from None

    def _shake_hands(self) -> None:
        start = self._take(11)
        if start[0] != 0xFF or not start[9] & 1 or start[10] < 3:
            raise self._strange("does not speak ZMTP 3")
        if self._take(len(_GREETING) - len(start))[1:21] != _MECHANISM:
            raise BusError("forbidden", f"the bus at {self.address} refused the connection: it needs a key")
        self._write(_COMMAND, b"\x05READY" + _OWN_TYPE)
        flags, body = self._frame()
        name, data = self._command(body) if flags & _COMMAND else (b"", b"")
        if name != b"READY" or _properties(data).get(b"socket-type") not in _PEER_TYPES:
            raise self._strange("is not a socket that a DEALER can talk to")

    def _command(self, body: bytes) -> tuple[bytes, bytes]:
        """Its name and its data. Raises `BusError` for an ERROR."""
        end = 1 + int.from_bytes(body[:1])
        if body[1:end] == b"ERROR":
            raise BusError("forbidden", f"the bus at {self.address} refused the connection: {body[end + 1 :]!r:.260}")
        return body[1:end], body[end:]

    def _frame(self) -> tuple[int, bytes]:
        while len(self._unread) < _SHORT_HEAD.size:
            self._read()
        head = _LONG_HEAD if self._unread[0] & _LONG else _SHORT_HEAD
        while len(self._unread) < head.size:
            self._read()
        flags, size = head.unpack_from(self._unread)
        if flags > _COMMAND | _LONG or flags == _COMMAND | _MORE or size > _LARGEST_FRAME_BYTES:
            raise self._strange("sent a frame that is not ZMTP")
        return flags, self._take(head.size + size)[head.size :]

    def _take(self, size: int) -> bytes:
        while len(self._unread) < size:
            self._read()
        taken, self._unread = self._unread[:size], self._unread[size:]
        return taken

    def _read(self) -> None:
        try:
            data = self._socket.recv(_READ_BYTES)
        except BlockingIOError:
            self.while_waiting()
            return
        except OSError:
            data = b""
        if not data:
            raise self._gone()
        self._unread += data

    def _write(self, flags: int, body: bytes) -> None:
        head = _SHORT_HEAD.pack(flags, len(body)) if len(body) < 256 else _LONG_HEAD.pack(flags | _LONG, len(body))
        try:
            self._socket.sendall(head + body)
        except OSError:
            raise self._gone() from None

    def _gone(self) -> BusError:
        return BusError("gone", f"the bus at {self.address} has closed the connection")

    def _strange(self, what: str) -> BusError:
        return BusError("unreachable", f"{self.address} {what}, so it is not Peregon's bus")


def _properties(data: bytes) -> dict[bytes, bytes]:
    found = {}
    while data:
        start = 1 + data[0] + 4
        end = start + int.from_bytes(data[start - 4 : start])
        found[data[1 : start - 4].lower()], data = data[start:end], data[end:]
    return found
