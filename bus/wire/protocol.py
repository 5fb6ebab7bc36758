"""The wire format: one msgpack map in each single-part ZeroMQ message. docs/protocol.md is its specification."""

import math
import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import msgpack
import msgspec
import numpy as np

from peregon.bus.events import EVENTS, Record, RunEvent
from peregon.bus.frames import NO_CONTACTS, Heard, Samples, Sent, TrainPlace
from peregon.bus.wire.messages import NodeFrame, Train
from peregon.config.file.units import LINE_RATE_HZ

if TYPE_CHECKING:
    from peregon.bus.plan import Plan

PROTOCOL_VERSION = 1
LARGEST_MESSAGE_BYTES = 1 << 20
MOST_EVENTS_IN_A_FRAME = 4096
GREATEST_SAMPLE = 1e6
SAMPLE_TYPE = np.dtype("<f4")

Message = dict[str, Any]
_SMALL_TOP_BYTES = bytes(top for top in range(256) if top & 0x7F < 0x49)
"""A float32 that ends in one of these is finite and under 2**19, which is quicker to see than to ask NumPy."""
_NOT_FROM_NODES = frozenset(name for name, kind in EVENTS.items() if issubclass(kind, RunEvent))


class Refusal(Exception):
    """A message that the bus will not act on. `reason` is one of a few fixed words; the text is for a person."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason

    @property
    def message(self) -> Message:
        return {"type": "refused", "reason": self.reason, "detail": str(self)}


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.packer = msgpack.Packer()  # making one costs more than packing a frame


_THREAD = _PerThread()


def pack(message: Message) -> bytes:
    packed: bytes = _THREAD.packer.pack(message)
    return packed


def unpack_reply(data: bytes) -> Message:
    """For messages from the bus, which is trusted and may send more than it accepts."""
    message: Message = msgpack.unpackb(data)
    return message


def unpack(data: bytes) -> Message:
    if len(data) > LARGEST_MESSAGE_BYTES:
        raise Refusal("oversized", f"a message of {len(data)} bytes is over the limit of {LARGEST_MESSAGE_BYTES}")
    try:
        message = msgpack.unpackb(data, max_ext_len=0)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise Refusal("malformed", f"the message is not valid msgpack ({type(error).__name__})") from None
    if type(message) is not dict or type(message.get("type")) is not str:
        raise Refusal("malformed", 'a message must be a map with a string under "type"')
    return message


def read(message: Message, kind: Any) -> Any:
    """The message as one of the types in `messages.py`."""
    if None in message.values():
        message = {key: value for key, value in message.items() if value is not None}
    try:
        return msgspec.convert(message, kind, builtin_types=(bytes,))
    except msgspec.ValidationError as error:
        raise Refusal("malformed", f"{error!s:.200}") from None


def pack_samples(samples: Mapping[str, Samples]) -> dict[str, bytes]:
    return {port: np.asarray(each, SAMPLE_TYPE).tobytes() for port, each in samples.items()}


def unpack_samples(data: bytes, count: int | None = None) -> Samples:
    if len(data) % 4 or (count is not None and len(data) != 4 * count):
        raise Refusal("malformed", f"samples must be a bin of {count or 'whole'} little-endian float32 values")
    samples: Samples = np.frombuffer(data, SAMPLE_TYPE)
    if data[3::4].translate(None, _SMALL_TOP_BYTES) and not np.abs(samples).max() <= GREATEST_SAMPLE:
        raise Refusal("non_finite", f"samples must be finite, and no greater than {GREATEST_SAMPLE:g}")
    return samples


class BusEnd:
    """The bus's end of one node's frames. Contacts and conditions travel only when they change."""

    def __init__(self, plan: "Plan", name: str) -> None:
        self._plan = plan
        self._spec = spec = plan.nodes[name]
        self._lengths = {port: spec.period_ticks * rate // LINE_RATE_HZ for port, rate in spec.sends.items()}
        self._inputs: frozenset[str] | None = None
        self._conditions: Mapping[str, Any] = {}
        self._closed = NO_CONTACTS

    def encode(self, heard: Heard) -> bytes:
        return pack(self.frame(heard))

    def frame(self, heard: Heard) -> Message:
        message: Message = {"type": "frame", "tick": heard.tick, "samples": pack_samples(heard.samples)}
        if heard.start is not None:
            message["start"] = heard.start
            self._inputs, self._closed = None, NO_CONTACTS
        if heard.contacts is not self._inputs:
            self._inputs = heard.contacts
            message["contacts"] = sorted(heard.contacts)
        if heard.conditions != self._conditions:
            message["conditions"] = self._conditions = heard.conditions
        if heard.orders:
            message["orders"] = heard.orders
        return message

    def decode(self, frame: NodeFrame) -> Sent:
        """Changes nothing unless the whole frame is good."""
        spec, sent = (
            self._spec,
            Sent({}, self._closed if frame.contacts is None else frame.contacts, memory=frame.memory),
        )
        for port, data in frame.samples.items():
            if port not in self._lengths:
                raise Refusal("malformed", f"{spec.name} sends on {list(self._lengths)}, not on {port!r:.60}")
            sent.samples[port] = unpack_samples(data, self._lengths[port])
        if frame.events:
            sent.events = _events(frame.events, spec.places_trains)
        if frame.readings is not None:
            sent.readings = {key: value for key, value in plain(frame.readings, depth=4).items() if value is not None}
            read(sent.readings, spec.readings)
        if frame.trains is not None:
            if not spec.places_trains:
                raise Refusal("forbidden", "only traffic places trains")
            sent.trains = list(map(self._place, frame.trains))
        self._closed = sent.contacts
        return sent

    def _place(self, train: Train) -> TrainPlace:
        sites = self._plan.layout.station
        on_tracks = all(at in sites and number in sites[at].tracks for at, number in train.tracks.items())
        if not on_tracks or f"loco:{train.number}" not in self._plan.nodes:
            raise Refusal("malformed", "a train's number, stations and tracks must be those of the section")
        return TrainPlace(*msgspec.structs.astuple(train))


class NodeEnd:
    """A node's end of its frames. It trusts the bus."""

    def __init__(self) -> None:
        self._inputs = self._closed = NO_CONTACTS
        self._conditions: Mapping[str, Any] = {}

    def decode(self, message: Message) -> Heard:
        if "start" in message:
            self._closed = NO_CONTACTS
        if "contacts" in message:
            self._inputs = frozenset(message["contacts"])
        self._conditions = message.get("conditions", self._conditions)
        samples = {port: np.frombuffer(data, SAMPLE_TYPE) for port, data in message["samples"].items()}
        orders = tuple((station, order) for station, order in message["orders"]) if "orders" in message else ()
        return Heard(message["tick"], samples, self._inputs, self._conditions, orders, message.get("start"))

    def encode(self, tick: int, sent: Sent) -> bytes:
        return pack(self.frame(tick, sent))

    def frame(self, tick: int, sent: Sent) -> Message:
        message: Message = {"type": "frame", "tick": tick, "samples": pack_samples(sent.samples)}
        if sent.contacts != self._closed:
            self._closed = sent.contacts
            message["contacts"] = sorted(sent.contacts)
        if sent.events:
            message["events"] = sent.events
        if sent.readings is not None:
            message["readings"] = sent.readings
        if sent.memory is not None:
            message["memory"] = sent.memory
        if sent.trains is not None:
            message["trains"] = sent.trains
        return message


def plain(value: Any, depth: int) -> Any:
    """Refuses whatever JSON could not hold. msgspec has no type for that, and lets NaN through."""
    kind = type(value)
    if kind is float and not math.isfinite(value):
        raise Refusal("non_finite", "numbers must be finite")
    if depth and kind is dict and all(type(key) is str for key in value):
        for item in value.values():
            plain(item, depth - 1)
    elif depth and kind is list:
        for item in value:
            plain(item, depth - 1)
    elif value is not None and kind not in (str, int, float, bool):
        raise Refusal("malformed", "this holds only strings, numbers and booleans, not deeply nested")
    return value


def _events(events: list[Record], moves_trains: bool) -> list[Record]:
    if len(events) > MOST_EVENTS_IN_A_FRAME:
        raise Refusal("oversized", f"a frame holds at most {MOST_EVENTS_IN_A_FRAME} events")
    for event in events:
        name = plain(event, depth=1).get("event")
        if type(name) is not str or type(event.get("node", "")) is not str or "t" in event:
            raise Refusal("malformed", 'an event has its name under "event", and no "t", which the bus adds')
        if name in _NOT_FROM_NODES or (not moves_trains and ("node" in event or name.startswith("train_"))):
            raise Refusal("forbidden", f"this node may not report {name!r:.60}, or speak for another")
    return events
