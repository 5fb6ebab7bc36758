"""A DEALER connection on a plain blocking socket, for the run's own nodes on a bus without keys.

libzmq passes every message through a thread of its own, so a frame wakes a node's process three times. Here it wakes
it once. The bus sees an ordinary peer: this is ZeroMQ's wire format, ZMTP 3.0, with the NULL mechanism.
"""

import socket
import struct
from collections.abc import Callable

from peregon.bus.wire.link import BusError, unless_refused
from peregon.bus.wire.protocol import Message, pack, unpack_reply

_GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x00" + b"NULL".ljust(52, b"\0")
_READY = b"\x05READY\x0bSocket-Type\0\0\0\x06DEALER"
_LONG, _COMMAND = 2, 4
_SHORT_HEAD, _LONG_HEAD = struct.Struct(">BB"), struct.Struct(">BQ")
"""A frame's flags, and the size of its body."""
_ONE_SECOND = struct.pack("ll", 1, 0)
_READ_BYTES = 1 << 16


class PlainLink:
    def __init__(self, address: str) -> None:
        self.address = address
        self.while_waiting: Callable[[], None] = lambda: None
        self._unread = b""
        self._socket = socket.socket()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, _ONE_SECOND)  # Python's own would poll first
        host, _, port = address.removeprefix("tcp://").rpartition(":")
        try:
            self._socket.connect((host, int(port)))
        except OSError as error:
            self.close()
            raise BusError("unreachable", f"the bus at {address} cannot be reached ({error.strerror})") from None
        self._write(_GREETING)
        self._fill(len(_GREETING))
        self._unread = self._unread[len(_GREETING) :]
        self._write(_SHORT_HEAD.pack(_COMMAND, len(_READY)) + _READY)
        self._frame()  # the bus's own READY

    def close(self) -> None:
        self._socket.close()

    def send(self, message: Message) -> None:
        body = pack(message)
        self._write(_LONG_HEAD.pack(_LONG, len(body)) + body)

    def receive(self) -> Message:
        """Raises `BusError` for a refusal too."""
        return unless_refused(unpack_reply(self._frame()))

    def _frame(self) -> bytes:
        self._fill(_SHORT_HEAD.size)
        head = _LONG_HEAD if self._unread[0] & _LONG else _SHORT_HEAD
        self._fill(head.size)
        end = head.size + head.unpack_from(self._unread)[1]
        self._fill(end)
        body, self._unread = self._unread[head.size : end], self._unread[end:]
        return body

    def _fill(self, size: int) -> None:
        while len(self._unread) < size:
            try:
                data = self._socket.recv(_READ_BYTES)
            except BlockingIOError:
                self.while_waiting()
                continue
            except OSError:
                data = b""
            if not data:
                raise self._gone()
            self._unread += data

    def _write(self, data: bytes) -> None:
        try:
            self._socket.sendall(data)
        except OSError:
            raise self._gone() from None

    def _gone(self) -> BusError:
        return BusError("gone", f"the bus at {self.address} has closed the connection")
