"""The interface between a dispatch system and the rest of a post or a line point, which do not know which is in use."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from peregon.bus.frames import Heard, Sent

LONGEST_QUEUE = 256


class Report(NamedTuple):
    """One group of a station's objects, as the post received it."""

    station: str
    group: int
    values: Mapping[str, bool]
    more: bool = False
    """On demand: the station has more news to send."""


class PostSide(Protocol):
    groups: dict[str, int]
    """How many groups each station reports in."""
    cycles: int
    """How many times every station has had its turn to be heard."""
    unanswering: set[str] | None
    """The stations that do not answer calls; None in a cyclic system, which has no calls."""

    def queue(self, station: str, order: str) -> bool:
        """False if the queue is full."""

    def busy_with(self, station: str) -> bool:
        """Whether a command to the station is waiting or on the line."""

    def step(self, heard: Heard, sent: Sent) -> list[Report]:
        """Works the line for one frame: adds samples and events to `sent`."""

    def readings(self) -> dict[str, Any]: ...


class StationSide(Protocol):
    def step(self, heard: Heard, sent: Sent, objects: frozenset[str]) -> list[str]:
        """Works the line for one frame, given the objects that are on. Returns the orders received."""

    def readings(self) -> dict[str, Any]: ...
