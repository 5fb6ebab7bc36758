"""What passes between a node and the bus in one step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

from peregon.bus.events import Record
from peregon.config.file.units import LINE_RATE_HZ
from peregon.config.railway.terms import Heading

Samples = NDArray[np.float32]
Readings = dict[str, Any]
"""A stand-in may send any that JSON could hold."""

NO_CONTACTS: frozenset[str] = frozenset()


class TrainPlace(NamedTuple):
    number: str
    heading: Heading
    head_m: float
    length_m: float
    speed_ms: float
    """In metres a second. Elsewhere `_ms` is milliseconds, so Peregon's own code reads it as `speed_mps`."""
    tracks: Mapping[str, int]
    """The track that it has taken at each station that it is in."""

    @property
    def speed_mps(self) -> float:
        return self.speed_ms

    @property
    def extent_m(self) -> tuple[float, float]:
        """Its two ends, from the lower km."""
        head_m = self.head_m
        return (head_m - self.length_m, head_m) if self.heading.sign > 0 else (head_m, head_m + self.length_m)


@dataclass(slots=True)
class Heard:
    """What reached a node in the frame that ends at `tick`."""

    tick: int
    samples: dict[str, Samples] = field(default_factory=dict)
    """By port. A silent port is not among the keys, but a stand-in that reads it gets zeros."""
    contacts: frozenset[str] = NO_CONTACTS
    """The node's inputs that are on."""
    conditions: Mapping[str, Any] = field(default_factory=dict)
    """The faults inside this equipment, by kind, each with its parameters."""
    orders: tuple[tuple[str | None, str], ...] = ()
    """The station and the order of each button pressed on the post's desk."""
    start: bytes | None = None
    """Set when the equipment is switched on: it starts afresh, with the memory that it last stored (or b"")."""


@dataclass(slots=True)
class Sent:
    """What a node sends in the frame that starts at the tick that it heard."""

    samples: dict[str, Samples] = field(default_factory=dict)
    contacts: frozenset[str] = NO_CONTACTS
    """The node's contacts that are closed."""
    events: list[Record] = field(default_factory=list)
    """Each is {"event": name, **fields}. The bus adds the time, and the node unless the event names another."""
    readings: Readings | None = None
    """For meters and displays, now and then. No equipment ever sees them."""
    memory: bytes | None = None
    """What would survive a loss of power, such as latching relays, whenever it changes. Only this node gets it back."""
    trains: list[TrainPlace] | None = None
    """From `traffic` alone: where the trains are at the end of the frame."""


def emptied(sent: Sent) -> Sent:
    """The bus is done with a frame before the node's next step, so the commonest nodes save time and use it again."""
    sent.samples, sent.contacts, sent.events = {}, NO_CONTACTS, []
    sent.readings = sent.memory = None
    return sent


class Node(Protocol):
    """Equipment: no socket, clock, thread or global random state."""

    def step(self, heard: Heard) -> Sent: ...


@dataclass(frozen=True)
class NodeSetup:
    """What a node kind from another package is built from."""

    name: str
    period_ticks: int
    hears: Mapping[str, int]
    """Ports, with their sample rates."""
    sends: Mapping[str, int]
    settings: Mapping[str, Any]
    seed: int
    """For any randomness of its own."""


class StationShown(TypedDict):
    on: list[str]
    age_s: float | None
    silent: bool


class PostReadings(TypedDict, total=False):
    """What the displays need of any post. Peregon's own sends more."""

    stations: dict[str, StationShown]
    trains: dict[str, dict[str, object]]


class _WithSilence(dict[str, Samples]):
    lengths: Mapping[str, int]

    def __missing__(self, port: str) -> Samples:
        if port not in self.lengths:
            raise KeyError(f"this node hears on {list(self.lengths)}, not on {port!r}")
        return np.zeros(self.lengths[port], np.float32)


def with_silence(heard: Heard, period_ticks: int, rates_hz: Mapping[str, int]) -> Heard:
    """Lets other people's nodes read a silent port as they would any other, in a frame that is theirs to keep."""
    samples = _WithSilence(heard.samples)
    samples.lengths = {port: period_ticks * rate // LINE_RATE_HZ for port, rate in rates_hz.items()}
    return Heard(heard.tick, samples, heard.contacts, heard.conditions, heard.orders, heard.start)
