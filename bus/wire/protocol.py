"""The wire format: one msgpack map in each single-part ZeroMQ message. docs/protocol.md is its specification."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import msgpack
import msgspec
import numpy as np

from peregon.bus.events import EVENTS, Record, RunEvent, TrainEvent
from peregon.bus.frames import NO_CONTACTS, Heard, Samples, Sent, TrainPlace
from peregon.bus.wire.messages import News, NodeFrame, Train
from peregon.config.file.units import LINE_RATE_HZ

if TYPE_CHECKING:
    from peregon.bus.plan import Plan

PROTOCOL_VERSION = 1
LARGEST_MESSAGE_BYTES = 1 << 20
MOST_EVENTS_IN_A_FRAME = 4096
DEEPEST = 32
GREATEST_SAMPLE = 1e6
SAMPLE_TYPE = np.dtype("<f4")

Message = dict[str, Any]
_SMALL_TOP_BYTES = bytes(top for top in range(256) if top & 0x7F < 0x49)
"""A float32 that ends in one of these is finite and under 2**19. For a few, that is quicker than NumPy."""
_FEW_SAMPLES = 2048
_TEXT, _ALWAYS_PLAIN = frozenset({str}), frozenset({str, int, bool})
_NOT_FROM_NODES = frozenset(name for name, kind in EVENTS.items() if issubclass(kind, RunEvent))


class Refusal(Exception):
    """A message that the bus will not act on. `reason` is one of a few fixed words; the text is for a person."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason

    @property
    def message(self) -> Message:
        return {"type": "refused", "reason": self.reason, "detail": str(self)}


def pack(message: Message) -> bytes:
    try:
        return msgspec.msgpack.encode(message)
    except TypeError:  # msgspec is much the quicker, but takes no subclass of a plain type, such as NumPy's float64
        packed: bytes = msgpack.packb(message)
        return packed


def unpack_reply(data: bytes) -> Message:
    """For messages from the bus, which is trusted and may send more than it accepts."""
    message: Message = msgspec.msgpack.decode(data)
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
    _check_depth(message)
    return message


def _check_depth(message: Message) -> None:
    """Whatever quotes, copies or stores a value recurses into it."""
    level: list[Any] = [message]
    for _ in range(DEEPEST):
        within = (each.values() if type(each) is dict else each for each in level)
        if not (level := [item for items in within for item in items if type(item) in (dict, list)]):
            return
    raise Refusal("malformed", f"a message is nested at most {DEEPEST} deep")


def read(message: Message, kind: Any) -> Any:
    """The message as one of the types in `messages.py`."""
    if None in message.values():
        message = {key: value for key, value in message.items() if value is not None}
    try:
        return msgspec.convert(message, kind, builtin_types=(bytes,))
    except msgspec.ValidationError as error:
        raise Refusal("malformed", f"{error!s:.200}") from None


def pack_samples(samples: Mapping[str, Samples]) -> dict[str, bytes]:
    packed = {}
    for port, each in samples.items():
        is_ready = type(each) is np.ndarray and each.dtype is SAMPLE_TYPE
        packed[port] = (each if is_ready else np.asarray(each, SAMPLE_TYPE)).tobytes()
    return packed


def unpack_samples(data: bytes, count: int | None = None) -> Samples:
    if len(data) % 4 or (count is not None and len(data) != 4 * count):
        raise Refusal("malformed", f"samples must be a bin of {count or 'whole'} little-endian float32 values")
    samples: Samples = np.frombuffer(data, SAMPLE_TYPE)
    is_small = len(samples) <= _FEW_SAMPLES and not data[3::4].translate(None, _SMALL_TOP_BYTES)
    if not is_small and not np.abs(samples).max() <= GREATEST_SAMPLE:
        raise Refusal("non_finite", f"samples must be finite, and no greater than {GREATEST_SAMPLE:g}")
    return samples


class BusEnd:
    """The bus's end of one node's frames. Contacts and conditions travel only when they change."""

    def __init__(self, plan: "Plan", name: str) -> None:
        self._plan = plan
        self._spec = spec = plan.nodes[name]
        self.lengths = {port: spec.period_ticks * rate // LINE_RATE_HZ for port, rate in spec.sends.items()}
        self._inputs: frozenset[str] | None = None
        self._conditions: Mapping[str, Any] = {}
        self.closed = NO_CONTACTS

    def encode(self, heard: Heard) -> bytes:
        return pack({"type": "frame", "tick": heard.tick, "samples": pack_samples(heard.samples), **self.news(heard)})

    def news(self, heard: Heard) -> Message:
        news: Message = {}
        if heard.start is not None:
            news["start"] = heard.start
            self._inputs, self.closed = None, NO_CONTACTS
        if heard.contacts is not self._inputs:
            self._inputs = heard.contacts
            news["contacts"] = sorted(heard.contacts)
        if heard.conditions != self._conditions:
            news["conditions"] = self._conditions = heard.conditions
        if heard.orders:
            news["orders"] = heard.orders
        return news

    def decode(self, frame: NodeFrame) -> Sent:
        """Changes nothing unless the whole frame is good."""
        samples = {}
        for port, data in frame.samples.items():
            if port not in self.lengths:
                raise Refusal("malformed", f"{self._spec.name} sends on {list(self.lengths)}, not on {port!r:.60}")
            samples[port] = unpack_samples(data, self.lengths[port])
        sent = self.sent(frame)
        sent.samples = samples
        return sent

    def sent(self, news: News) -> Sent:
        spec, sent = (
            self._spec,
            Sent({}, self.closed if news.contacts is None else news.contacts, [], None, news.memory),
        )
        if news.events:
            sent.events = _events(news.events, spec.places_trains)
        if news.readings is not None:
            sent.readings = plain(news.readings, depth=4)
            if None in sent.readings.values():
                sent.readings = {key: value for key, value in sent.readings.items() if value is not None}
            read(sent.readings, spec.readings)
        if news.trains is not None:
            if not spec.places_trains:
                raise Refusal("forbidden", "only traffic places trains")
            sent.trains = list(map(self._place, news.trains))
        self.closed = sent.contacts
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
        samples = {}
        for port, data in message["samples"].items():
            samples[port] = np.frombuffer(bytearray(data), SAMPLE_TYPE)  # kernels take a writable array sooner
        return self.heard(message["tick"], samples, message)

    def heard(self, tick: int, samples: dict[str, Samples], news: Message | None) -> Heard:
        if news is None:
            return Heard(tick, samples, self._inputs, self._conditions)
        if "start" in news:
            self._closed = NO_CONTACTS
        if "contacts" in news:
            self._inputs = frozenset(news["contacts"])
        self._conditions = news.get("conditions", self._conditions)
        orders = tuple((station, order) for station, order in news["orders"]) if "orders" in news else ()
        return Heard(tick, samples, self._inputs, self._conditions, orders, news.get("start"))

    def encode(self, tick: int, sent: Sent) -> bytes:
        return pack(self.frame(tick, sent))

    def frame(self, tick: int, sent: Sent) -> Message:
        return {"type": "frame", "tick": tick, "samples": pack_samples(sent.samples), **self.news(sent)}

    def news(self, sent: Sent) -> Message:
        news: Message = {}
        if sent.contacts is not self._closed and sent.contacts != self._closed:
            self._closed = sent.contacts
            news["contacts"] = sorted(sent.contacts)
        if sent.events:
            news["events"] = sent.events
        if sent.readings is not None:
            news["readings"] = sent.readings
        if sent.memory is not None:
            news["memory"] = sent.memory
        if sent.trains is not None:
            news["trains"] = sent.trains
        return news


def plain(value: Any, depth: int) -> Any:
    """Refuses whatever JSON could not hold. msgspec has no type for that, and lets NaN through."""
    kind = type(value)
    if kind is float and not math.isfinite(value):
        raise Refusal("non_finite", "numbers must be finite")
    if depth and kind is dict and _TEXT.issuperset(map(type, value)):
        for item in value.values():
            if type(item) not in _ALWAYS_PLAIN:
                plain(item, depth - 1)
    elif depth and kind is list:
        for item in () if _ALWAYS_PLAIN.issuperset(map(type, value)) else value:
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
        if name in _NOT_FROM_NODES or (not moves_trains and ("node" in event or _moves_a_train(name))):
            raise Refusal("forbidden", f"this node may not report {name!r:.60}, or speak for another")
    return events


def _moves_a_train(name: str) -> bool:
    """A made-up name that looks like one of those events is taken for one."""
    return name.startswith("train_") and issubclass(EVENTS.get(name, TrainEvent), TrainEvent)
