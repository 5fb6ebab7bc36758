"""Follows the connections behind the bus's one ZeroMQ socket, which itself knows its peers only by routing id.

A client may choose its id, and so can take that of one that has left. And ZeroMQ holds a message of many parts until
the last has come, however much memory that takes. Both need a look at the connection itself.
"""

import os
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import cast

import zmq
from zmq.utils.monitor import recv_monitor_message

MOST_PENDING_BYTES = 4 << 20
"""A connection that has sent this much without finishing a message is closed."""
HEARTBEAT_BYTES = 256
"""What a connection may send between two looks that is no part of any message."""
_BYTES_RECEIVED = struct.Struct("=128xQ")
"""Its place in Linux's tcp_info."""


@dataclass(eq=False)
class Connection:
    is_open: bool = True
    has_delivered: bool = False
    """Since the last look."""
    received: int = 0
    """The bytes that are accounted for."""


class Connections:
    def __init__(self, router: zmq.Socket[bytes]) -> None:
        self._router, address = router, f"inproc://connections-{id(self)}"
        router.monitor(address, zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._news: zmq.Socket[bytes] = router.context.socket(zmq.PAIR)
        self._news.rcvhwm = 0  # ZeroMQ's own thread would wait for room
        self._news.connect(address)
        self._open: dict[int, Connection] = {}
        self._watched: dict[int, Connection] = {}

    def close(self) -> None:
        self._router.disable_monitor()
        self._news.close(linger=0)

    def catch_up(self) -> None:
        while cast(int, self._news.get(zmq.EVENTS)) & zmq.POLLIN:
            news = recv_monitor_message(self._news)
            fd = int(news["value"])
            self._open.pop(fd, Connection()).is_open = False
            self._watched.pop(fd, None)
            if news["event"] == zmq.EVENT_ACCEPTED:
                self._open[fd] = self._watched[fd] = Connection()

    def of(self, message: zmq.Frame) -> Connection:
        """The connection that brought a message. It may have closed since."""
        self.catch_up()
        connection = self._open.get(int(message.get(zmq.SRCFD)), Connection(is_open=False))
        connection.has_delivered = True
        return connection

    def trust(self, connection: Connection) -> None:
        """For the run's own processes, which may be a thousand."""
        self._watched = {fd: each for fd, each in self._watched.items() if each is not connection}

    def close_overfull(self, port: int) -> list[int]:
        """Call it when no whole message is waiting. Returns how many bytes each had sent in vain."""
        self.catch_up()
        dropped = []
        for fd, connection in list(self._watched.items()) if sys.platform == "linux" else ():
            with suppress(OSError, struct.error), _borrowed(fd) as own:
                (received,) = _BYTES_RECEIVED.unpack(
                    own.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _BYTES_RECEIVED.size)
                )
                allowed = received if connection.has_delivered else connection.received + HEARTBEAT_BYTES
                connection.received, connection.has_delivered = min(allowed, received), False
                if received - connection.received > MOST_PENDING_BYTES and own.getsockname()[1] == port:
                    dropped.append(received - connection.received)
                    del self._watched[fd]
                    own.shutdown(socket.SHUT_RDWR)
        return dropped


@contextmanager
def _borrowed(fd: int) -> Iterator[socket.socket]:
    """ZeroMQ may close its descriptor at any time, so this works on a copy."""
    copy = os.dup(fd)
    try:
        own = socket.socket(socket.AF_INET, socket.SOCK_STREAM | socket.SOCK_NONBLOCK, 0, copy)
    except OSError:
        os.close(copy)
        raise
    with own:
        yield own
