"""What a sweep needs of a code: a transmitter of random words, and the receiver that a node has for them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from numpy.random import Generator

from peregon.bus.frames import Samples
from peregon.config.schema.model import Section
from peregon.nodes.systems.codes import Fields, LineCode
from peregon.orchestration.analysis.sweep.axes import Conditions, Span

Item = TypeVar("Item")
Sending = Iterator[tuple[object, Samples]]
"""Each word, with its samples up to the start of the next."""
Words = Iterable[tuple[float, object | None]]
"""The sample at which each word began, and the word; None for one that was rejected."""
Receiver = Callable[[Samples, Samples], Words]
"""It takes what was sent, and what was induced on the way."""


class Choices(NamedTuple):
    """The section, and the options that pick one of a code's variants. Each kind reads those that it has."""

    section: Section
    channel: int | None = None
    direction: str | None = None
    carrier: int | None = None
    transmitter: str | None = None
    receiver: str | None = None


@dataclass(frozen=True)
class SweptCode:
    variant: Mapping[str, object]
    """The value in use of each option that this kind has."""
    rate_hz: int
    level: float
    """The rms level at which the code is meant to arrive."""
    sensitivity: float
    """The rms level that the receiver needs."""
    pulse_s: float
    """The shortest pulse. Eb is its energy."""
    send: Callable[[Conditions, Generator], Sending]
    """Without end, and at an rms level of 1."""
    receiver: Callable[[], Receiver]
    spans: Mapping[str, Span]
    """Default ranges, where this code has its own."""
    words: int = 1000
    """How many to send at each point by default."""
    floor: float = 0.0
    """The line's own white noise, rms."""
    two_tone_pulses: int = 0
    """The pulses of a word that carry information by a choice of two tones."""
    hum_hz: float = 50.0
    meaningless: Mapping[str, str] = field(default_factory=dict)
    """The axes that this code does not have, and why."""


def one_of(items: Sequence[Item], chance: Generator) -> Item:
    return items[int(chance.integers(len(items)))]


def random_word(code: LineCode, chance: Generator) -> Fields:
    drawn = {key: one_of(values, chance) for key, values in code.choices.items() if key not in code.variant}
    return code.variant | drawn | {"bits": f"{chance.integers(2**code.bits):0{code.bits}b}"}
