"""The nodes' own ZMTP, against libzmq and against peers that break the specification."""

import os
import socket
import threading
from contextlib import closing, contextmanager

import pytest
import zmq

from peregon.bus.wire.link import BusError
from peregon.bus.wire.plain_link import PlainLink
from peregon.bus.wire.protocol import Refusal, pack, unpack

GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x01" + b"NULL".ljust(52, b"\0")
READY = b"\x04\x1c\x05READY\x0bsocket-TYPE\0\0\0\x06ROUTER"


@contextmanager
def libzmq(address):
    with zmq.Context() as context, context.socket(zmq.ROUTER) as peer:
        peer.rcvtimeo, peer.linger = 10_000, 0
        peer.bind(address)
        yield peer, peer.last_endpoint.decode()


@contextmanager
def scripted(data):
    """A peer that sends these bytes one at a time. Yields its address, and all that it will have heard."""
    heard = bytearray()

    def serve():
        with server.accept()[0] as peer, closing(peer.makefile("rb")) as file:
            try:
                for byte in data:
                    peer.sendall(bytes([byte]))
                heard.extend(file.read())
            except OSError:
                pass

    with socket.create_server(("127.0.0.1", 0)) as server:
        (thread := threading.Thread(target=serve, daemon=True)).start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}", heard
        thread.join(10)


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:*", f"ipc://@peregon-test-{os.getpid()}"], ids=["tcp", "ipc"])
def test_it_talks_to_libzmq_at_any_size_and_notices_its_end(address):
    with libzmq(address) as (router, address), closing(PlainLink(address)) as link:
        messages = [{"type": "x", "data": os.urandom(size)} for size in (0, *range(235, 245), 300_000, 1)]
        for message in messages:
            link.send(message)
            router.send_multipart(parts := router.recv_multipart())
            assert unpack(parts[1]) == link.receive() == message
        for message in (*messages, Refusal("stale", "too late").message):
            router.send_multipart([parts[0], pack(message)])
        assert [link.receive() for _ in messages] == messages
        with pytest.raises(BusError, match="too late"):
            link.receive()
        router.close()
        with pytest.raises(BusError, match="has closed the connection"):
            link.receive()


def test_it_answers_a_ping_with_its_context():
    ping, message = b"\x04\x0a\x04PING\0\x09abc", pack({"type": "x"})
    said = GREETING + READY + ping + bytes([0, len(message)]) + message
    with scripted(said) as (address, heard), closing(PlainLink(address)) as link:
        assert link.receive() == {"type": "x"}
    assert heard.endswith(b"\x04\x08\x04PONGabc")


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (b"HTTP/1.1 400 Bad Request", "does not speak ZMTP 3"),
        (GREETING.replace(b"NULL\0", b"CURVE"), "it needs a key"),
        (GREETING[:10] + b"\x01\x06", "does not speak ZMTP 3"),
        (GREETING + b"\x04\x0a\x05ERROR\x03400", "refused the connection: b'400'"),
        (GREETING + READY + b"\x04\x09\x05ERROR\x02no", "refused the connection: b'no'"),
        (GREETING + b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03PUB", "not a socket that a DEALER can talk to"),
        (GREETING + READY + b"\x01\x01a\x00\x01b", "several parts"),
        (GREETING + READY + b"\x80\x00", "not ZMTP"),
        (GREETING + READY + b"\x02" + b"\x7f" * 8, "not ZMTP"),
    ],
)
def test_it_says_what_is_wrong_with_a_strange_peer(data, problem):
    with scripted(data) as (address, _), pytest.raises(BusError, match=problem), closing(PlainLink(address)) as link:
        link.receive()
