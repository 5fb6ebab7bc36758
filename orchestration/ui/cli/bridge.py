"""Carries samples between the bus and GNU Radio's ZeroMQ blocks, which speak bare float32 in one-part messages."""

import contextlib
import queue
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np
import zmq

from peregon.bus import BusError, Client
from peregon.config.file.problems import InputError
from peregon.orchestration.analysis.recordings.source import is_not_float32
from peregon.orchestration.ui.cli.streams import Tap

POLL_MS = 250
BATCH_S = 0.5


class Bridge:
    """Each direction has a thread, with its own sockets. Whichever ends first ends the bridge, and the process."""

    def __init__(self, run: str, key: Path | None, push_pull: bool) -> None:
        self._run, self._key, self._push_pull = run, key, push_pull
        self._context = zmq.Context()
        self._context.linger = 500
        self._directions: list[Callable[[], None]] = []

    def publish(self, node: str, port: str | None, address: str) -> str:
        tap, socket = (
            Tap(Client(self._run, key=self._key), node, port),
            self._context.socket(zmq.PUSH if self._push_pull else zmq.PUB),
        )
        self._attach(socket.bind, address, "--publish")

        def carry() -> None:
            for samples in tap.blocks():
                with contextlib.suppress(zmq.Again):  # nobody is listening, or they are behind
                    socket.send(samples.tobytes(), zmq.DONTWAIT)

        self._directions.append(carry)
        return f"Publishing {node} as float32 at {tap.rate_hz} Hz on {socket.getsockopt_string(zmq.LAST_ENDPOINT)}"

    def subscribe(self, address: str, target: str, position: float, pair: str, gain: float) -> str:
        client, socket = (
            Client(self._run, key=self._key),
            self._context.socket(zmq.PULL if self._push_pull else zmq.SUB),
        )
        rate_hz = client.inject(target, [], position=position, port=pair)["rate_hz"]
        if not self._push_pull:
            socket.subscribe(b"")
        self._attach(socket.connect, address, "--subscribe")

        def carry() -> None:
            while True:
                data = b""
                while len(data) < 4 * BATCH_S * rate_hz and socket.poll(0 if data else POLL_MS):
                    data += socket.recv_multipart()[-1]
                if len(data) % 4 or is_not_float32(np.frombuffer(data, "<f4")):
                    raise InputError(
                        f"{address}: sent something that is not float32, such as int16. "
                        "Set the block's sample type to float, and turn its Pass Tags off."
                    )
                client.inject(target, np.frombuffer(data, "<f4") * gain, position=position, port=pair)

        self._directions.append(carry)
        return f"Playing float32 at {rate_hz} Hz from {address} into {target}"

    def run(self) -> None:
        ends: queue.Queue[Exception | None] = queue.Queue()

        def guarded(carry: Callable[[], None]) -> None:
            try:
                carry()
                ends.put(None)
            except Exception as error:
                ends.put(None if isinstance(error, BusError) and error.reason == "gone" else error)

        for carry in self._directions:
            threading.Thread(target=guarded, args=(carry,), daemon=True).start()
        if error := ends.get():
            raise error

    @staticmethod
    def _attach(attach: Callable[[str], object], address: str, option: str) -> None:
        try:
            attach(address)
        except zmq.ZMQError as error:
            raise InputError(f"{option}: {error}. Give an address such as tcp://127.0.0.1:5555.") from None
