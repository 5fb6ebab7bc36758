"""The wire format: one msgpack map in each single-part ZeroMQ message. docs/protocol.md is its specification."""

import math
import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import msgpack
import numpy as np

from peregon.bus.frames import NO_CONTACTS, Event, Heard, Samples, Sent, TrainPlace
from peregon.config.file.units import LINE_RATE_HZ
from peregon.config.railway.terms import Heading
from peregon.config.schema.events import EVENTS

if TYPE_CHECKING:
    from peregon.config.plan import Plan

PROTOCOL_VERSION = 1
LARGEST_MESSAGE_BYTES = 1 << 20
MOST_EVENTS_IN_A_FRAME = 4096
GREATEST_SAMPLE = 1e6
SAMPLE_TYPE = np.dtype("<f4")

Message = dict[str, Any]
_SMALL_TOP_BYTES = bytes(top for top in range(256) if top & 0x7F < 0x49)
"""A float32 that ends in one of these is finite and under 2**19, which is quicker to see than to ask NumPy."""
_NOT_FROM_NODES = frozenset(name for name, kind in EVENTS.items() if not kind.reported_by)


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


def field(message: Message, key: str, kind: type, default: Any = ...) -> Any:
    """A field of exactly this type. Without a default it is required."""
    value = message.get(key)
    if value is None and default is not ...:
        return default
    if type(value) is not kind:
        raise Refusal("malformed", f'"{key}" must be of type {kind.__name__}')
    return value


def number(message: Message, key: str, default: float) -> float:
    """Many languages write a whole float as an integer."""
    value = plain(message.get(key, default), depth=0)
    if type(value) not in (int, float):
        raise Refusal("malformed", f'"{key}" must be a number')
    return float(value)


def pack_samples(samples: Mapping[str, Samples]) -> dict[str, bytes]:
    return {port: np.asarray(each, SAMPLE_TYPE).tobytes() for port, each in samples.items()}


def unpack_samples(data: object, count: int | None = None) -> Samples:
    if type(data) is not bytes or len(data) % 4 or (count is not None and len(data) != 4 * count):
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

    def decode(self, message: Message) -> Sent:
        """Changes nothing unless the whole frame is good."""
        sent = Sent(contacts=self._closed)
        for port, data in field(message, "samples", dict, {}).items():
            if port not in self._lengths:
                raise Refusal("malformed", f"{self._spec.name} sends on {list(self._lengths)}, not on {port!r:.60}")
            sent.samples[port] = unpack_samples(data, self._lengths[port])
        if "contacts" in message:
            if any(type(name) is not str for name in field(message, "contacts", list)):
                raise Refusal("malformed", '"contacts" must be an array of strings')
            sent.contacts = frozenset(message["contacts"])
        if "events" in message:
            sent.events = _events(field(message, "events", list), self._spec.kind)
        if "readings" in message:
            sent.readings = plain(field(message, "readings", dict), depth=4)
            if self._spec.kind == "post":
                _check_board(message["readings"])
        if "memory" in message:
            sent.memory = field(message, "memory", bytes)
        if "trains" in message:
            if self._spec.kind != "traffic":
                raise Refusal("forbidden", "only traffic places trains")
            sent.trains = [_train(each, self._plan) for each in field(message, "trains", list)]
        self._closed = sent.contacts
        return sent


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
    """Refuses whatever JSON could not hold."""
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


def _events(events: list[Any], kind: str) -> list[Event]:
    if len(events) > MOST_EVENTS_IN_A_FRAME:
        raise Refusal("oversized", f"a frame holds at most {MOST_EVENTS_IN_A_FRAME} events")
    for event in events:
        if type(event) is not dict or "t" in event:
            raise Refusal("malformed", 'an event must be a map without "t", which the bus adds')
        name = field(plain(event, depth=1), "event", str)
        if name in _NOT_FROM_NODES or (kind != "traffic" and ("node" in event or name.startswith("train_"))):
            raise Refusal("forbidden", f"this node may not report {name!r:.60}, or speak for another")
        if "node" in event:
            field(event, "node", str)
    return events


def _check_board(readings: Message) -> None:
    """The displays read these two."""
    for shown in field(readings, "stations", dict, {}).values():
        match shown:
            case {"on": list(on), "age_s": None | int() | float(), "silent": bool()} if all(type(n) is str for n in on):
                continue
        raise Refusal("malformed", "each of a post's stations has on, age_s and silent")
    if any(type(each) is not dict for each in field(readings, "trains", dict, {}).values()):
        raise Refusal("malformed", "each of a post's trains is a map")
    if None in (readings.get("stations", {}), readings.get("trains", {})):
        raise Refusal("malformed", "a post's stations and trains are maps")


def _train(row: Any, plan: "Plan") -> TrainPlace:
    sites = plan.layout.station
    match plain(row, depth=2):
        case [str(name), "odd" | "even" as heading, int() | float(), int() | float(), int() | float(), dict(tracks)]:
            head_m, length_m, speed_ms = map(float, row[2:5])
            known = all(at in sites and type(n) is int and n in sites[at].tracks for at, n in tracks.items())
            if (
                known
                and f"loco:{name}" in plan.nodes
                and 0 < length_m < 1e4
                and 0 <= speed_ms < 1e3
                and abs(head_m) < 1e8
            ):
                return TrainPlace(name, Heading(heading), head_m, length_m, speed_ms, tracks)
    raise Refusal("malformed", "a train is [number, heading, head_m, length_m, speed_ms, tracks], from the section")
