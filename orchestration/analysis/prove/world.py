"""What lies outside the relay rooms: trains, blades, direction relays and power, and the events that change them."""

from typing import Literal, NamedTuple

from peregon.config.railway.terms import Heading, Lie
from peregon.orchestration.analysis.prove.failures import Failure

Closed = tuple[frozenset[str], ...]
"""The contacts that each station of a view has closed."""


class Bound(NamedTuple):
    """A train can no longer stop for the signal of one end, which was clear when it came near."""

    end: int
    is_timed: bool = False
    """That end's timers have started since the signal went to stop, so a long one outlasts the train's braking."""
    is_slow: bool = False
    """It has seen only the call-on lamp."""


class Train(NamedTuple):
    heading: Heading
    circuits: tuple[str, ...]
    """From its tail to its head."""
    track: int = 0
    """The one that it is making for or leaving, while it is in a station."""
    bound: tuple[Bound, ...] = ()
    at_caution: bool = False
    """It is being called on through a throat, and stops short of any train."""

    def is_bound_for(self, end: int) -> bool:
        return any(each.end == end for each in self.bound)


class World(NamedTuple):
    blades: tuple[tuple[Lie | None, ...], ...]
    """For each end. None is between the positions."""
    directions: tuple[Heading, ...]
    """For each end, that of its stretch."""
    trains: tuple[Train, ...] = ()
    failure: Failure | None = None
    unpowered: str | None = None
    was_mended: bool = False
    """A failure has ended since the power went. Another before it returns would look like two at once."""


class Event(NamedTuple):
    """One line of a story."""

    kind: Literal["order", "timer", "blades", "take", "fail", "repair", "off", "on", "come", "head", "tail", "go"]
    place: str
    """A station, a circuit, a switch or a stretch."""
    what: str = ""
    """An order, a timer, a lie or a heading."""
    train: Train | None = None
    """As it was before, or as it comes."""
    end: int = 0
    failure: Failure | None = None
