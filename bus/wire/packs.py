"""The frames of nodes that share a process travel as one message each way, with all their samples in one piece.

That is between the run and itself, and no part of the public protocol. Beside the samples, a node is named in a message
only if it has news: anything else that a frame of its own would have held.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from peregon.bus.frames import Heard, Samples, Sent
from peregon.bus.wire.messages import PackFrames
from peregon.bus.wire.protocol import SAMPLE_TYPE, BusEnd, Message, NodeEnd, Refusal, unpack_samples

Ports = list[tuple[str, str, int]]
"""The node, the port and the number of samples of each part of the piece."""


def _joined(frames: Iterable[tuple[str, Heard | Sent]]) -> tuple[Ports, bytes]:
    ports, parts = [], []
    for name, frame in frames:
        for port in frame.samples:
            parts.append(samples := frame.samples[port])
            ports.append((name, port, len(samples)))
    return ports, np.concatenate(parts, dtype=SAMPLE_TYPE).tobytes() if parts else b""


def to_pack(frames: Mapping[str, Heard], ends: Mapping[str, BusEnd]) -> Message:
    news = {name: each for name, heard in frames.items() if (each := ends[name].news(heard))}
    (ports, samples), tick = _joined(frames.items()), next(iter(frames.values())).tick
    return {"type": "frames", "tick": tick, "names": list(frames), "ports": ports, "samples": samples, "news": news}


def from_bus(message: Message, ends: Mapping[str, NodeEnd]) -> dict[str, Heard]:
    tick, news, piece, at = (
        message["tick"],
        message["news"],
        np.frombuffer(bytearray(message["samples"]), SAMPLE_TYPE),
        0,
    )
    frames = {name: ends[name].heard(tick, {}, news.get(name)) for name in message["names"]}
    for name, port, count in message["ports"]:
        frames[name].samples[port] = piece[at : (at := at + count)]
    return frames


def to_bus(tick: int, frames: Mapping[str, Sent], ends: Mapping[str, NodeEnd]) -> Message:
    news = {name: each for name, sent in frames.items() if (each := ends[name].news(sent))}
    ports, samples = _joined(frames.items())
    return {"type": "frames", "tick": tick, "ports": ports, "samples": samples, "news": news}


def from_pack(message: PackFrames, ends: Mapping[str, BusEnd]) -> dict[str, Sent]:
    """`ends` are those of the nodes that were asked for a frame. A `Refusal` names the node that is at fault."""
    name, frames, news, at = "", {}, message.news, 0
    piece = _checked(message)
    try:
        for name, end in ends.items():
            frames[name] = end.sent(news[name]) if name in news else Sent({}, end.closed)
        for name, port, count in message.ports:
            if name not in ends or ends[name].lengths.get(port) != count:
                raise Refusal("malformed", f"it does not send {count} samples on {port!r:.60}")
            frames[name].samples[port] = piece[at : (at := at + count)]
    except Refusal as refusal:
        raise Refusal(refusal.reason, f"{name}: {refusal}") from None
    if at != len(piece):
        raise Refusal("malformed", "the samples are not those of the ports")
    return frames


def _checked(message: PackFrames) -> Samples:
    try:
        return unpack_samples(message.samples)
    except Refusal:
        at = 0
        for name, _, count in message.ports:
            try:
                unpack_samples(message.samples[at : (at := at + 4 * count)])
            except Refusal as refusal:
                raise Refusal(refusal.reason, f"{name}: {refusal}") from None
        raise
