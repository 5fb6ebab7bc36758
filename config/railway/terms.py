"""The railway's words, shared by every layer."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property


class Side(StrEnum):
    """An end of a station, a stretch or a track circuit, by its kilometre."""

    LOW = "low"
    HIGH = "high"

    @cached_property
    def opposite(self) -> "Side":
        return Side.HIGH if self is Side.LOW else Side.LOW

    @cached_property
    def inbound(self) -> "Heading":
        """The heading of the trains that enter a station by this side."""
        return Heading.ODD if self is Side.LOW else Heading.EVEN

    @cached_property
    def outbound(self) -> "Heading":
        return self.opposite.inbound


class Heading(StrEnum):
    """Odd trains run towards the higher kilometres, even trains towards the lower."""

    ODD = "odd"
    EVEN = "even"

    @cached_property
    def sign(self) -> int:
        return 1 if self is Heading.ODD else -1

    @cached_property
    def ahead(self) -> Side:
        return Side.HIGH if self is Heading.ODD else Side.LOW

    @cached_property
    def behind(self) -> Side:
        return Side.LOW if self is Heading.ODD else Side.HIGH


class Lie(StrEnum):
    """The position of a switch."""

    NORMAL = "normal"
    REVERSE = "reverse"


class Aspect(StrEnum):
    """What a wayside signal or a cab signal shows."""

    DARK = "dark"
    RED = "red"
    RED_YELLOW = "red-yellow"
    WHITE = "white"
    TWO_YELLOW = "two-yellow"
    YELLOW = "yellow"
    GREEN = "green"


PROCEED_ASPECTS = (Aspect.TWO_YELLOW, Aspect.YELLOW, Aspect.GREEN)
WAYSIDE_ASPECTS = (Aspect.RED, *PROCEED_ASPECTS)
CAB_ASPECTS = (Aspect.RED, Aspect.RED_YELLOW, Aspect.WHITE, Aspect.YELLOW, Aspect.GREEN)


class Code(StrEnum):
    """A count code in the rails, from the most restrictive."""

    RED_YELLOW = "red-yellow"
    YELLOW = "yellow"
    GREEN = "green"


class Coding(StrEnum):
    """How a stretch's track circuits are fed. All but the first have steady carrier, and line wires between signals."""

    CONTINUOUS = "continuous"
    APPROACH = "approach"
    UNCODED = "uncoded"
    INTERMITTENT = "intermittent"

    @cached_property
    def reaches_cab(self) -> bool:
        return self in (Coding.CONTINUOUS, Coding.APPROACH)


@dataclass(frozen=True)
class Route:
    """A way through one throat: into a station track, or out of it."""

    heading: Heading
    entry: bool
    track: int

    @property
    def side(self) -> Side:
        return self.heading.behind if self.entry else self.heading.ahead

    @property
    def name(self) -> str:
        return f"{self.heading} {'entry' if self.entry else 'exit'} {self.track}"
