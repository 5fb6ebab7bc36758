"""What a dispatch system declares. Nothing else knows which system is in use."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from peregon.bus.events import CommandSent, CommandSpoilt
from peregon.bus.faults.kinds import MalformedCommands
from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.config.railway.code_plan import CodePlan
from peregon.config.railway.railway import Railway
from peregon.config.schema.fields import Table
from peregon.nodes.systems.codes import CurrentCode, ToneCode, Variant

Figures = TypeVar("Figures", bound=Table)
Meters = Mapping[str, float | Mapping[str, float]]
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

    def readings(self) -> Meters: ...


class StationSide(Protocol):
    def step(self, heard: Heard, sent: Sent, objects: frozenset[str]) -> list[str]:
        """Works the line for one frame, given the objects that are on. Returns the orders received."""

    def readings(self) -> Meters: ...


class DispatchSystem(ABC, Generic[Figures]):
    """It is given its own table of a section file and no other, so no other system's figures can act on it."""

    title: str
    table: type[Figures]
    has_single_orders = has_standby_panel = worked_locally = takes_repeaters = False
    no_branches_because: str | None = None
    larger: Sequence[tuple[str | None, str, int | None]] = ()
    """Changes that make more room in it: a table (None for its own), a key, and a value (None to remove it)."""

    def __init__(self, figures: Figures) -> None:
        self.figures = figures

    def is_sent_inverted(self, name: str) -> bool:
        """Whether a 0 in an indication means that this object is on."""
        return False

    @abstractmethod
    def plan_code(self, railway: Railway) -> CodePlan:
        """Its addresses, tables and lines. What does not fit goes into the railway's problems."""

    @abstractmethod
    def post_side(self, plan: Plan) -> PostSide: ...

    @abstractmethod
    def station_side(self, plan: Plan, station: str) -> StationSide: ...

    @abstractmethod
    def codes(self, variant: Variant) -> Mapping[str, ToneCode | CurrentCode]:
        """By what follows the system's name in `--code`: "command", "indication", or "" for one code of both."""


def announce(heard: Heard, sent: Sent, station: str, order: str, code: tuple[int, str], can_spoil: bool = True) -> int:
    """Reports a command that is starting. Returns 0, or under a fault a number that says how to spoil it."""
    if can_spoil and MalformedCommands.name in heard.conditions:
        sent.events.append(CommandSpoilt(station, order).record())
        return 1 + zlib.crc32(heard.tick.to_bytes(8)) % 10000
    sent.events.append(CommandSent(station, order, *code).record())
    return 0
