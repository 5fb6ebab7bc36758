"""A system's words as `encode`, `decode`, `sweep` and the oscilloscope know them.

There a word is its fields: the options that `encode` takes, which are also what `decode` prints.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from numpy.random import Generator

from peregon.bus.frames import Samples
from peregon.config.railway.code_plan import NINE_PULSE_ADDRESSES
from peregon.nodes.modems.loop_codes import COMMAND, LoopCode, LoopReader, Read, Word
from peregon.nodes.modems.pulse_words import MS, Keying

Fields = dict[str, str | int]


class Found(NamedTuple):
    """A word that a receiver read, or its attempt at one."""

    start: int
    """In samples from the receiver's first."""
    fields: Fields
    flaw: str | None = None
    amplitude: float = 1.0
    likeness: float = 1.0
    """From 0 to 1: how much of it was as a word is. Speech, music and noise seldom come to a half."""


Reader = Callable[[Samples], list[Found]]
SlotMarks = Callable[[Samples], list[tuple[int, int]]]
"""From the post's tones: samples at which a word is due, each with the number of its slot."""


class Label(NamedTuple):
    row: str
    start_s: float
    end_s: float
    text: str


class Labeller(Protocol):
    rows: list[str]

    def feed(self, samples: Samples) -> list[Label]: ...


class Variant(NamedTuple):
    """What the user has chosen, where a system has several codes of one kind."""

    channels: Sequence[int] = ()
    direction: str | None = None
    is_exact: bool = True
    """The figures are the line's own. If they are not, addresses of any weight are taken."""


@dataclass(frozen=True, kw_only=True)
class LineCode:
    choices: Mapping[str, Sequence[str | int]]
    """The values of each field but `bits`."""
    bits: int
    word_s: float
    variant: Fields = field(default_factory=dict)
    """The fields that a sweep keeps fixed."""


@dataclass(frozen=True, kw_only=True)
class ToneCode(LineCode):
    is_command: bool
    tones_hz: Sequence[Sequence[float]]
    """Of each channel."""
    keying: Callable[[Fields], Keying]
    reader: Callable[[float], Reader]
    """It takes the sensitivity, in volts peak."""
    pulses: int
    """Those that carry information."""
    pulse_ticks: float
    gap_ticks: int
    """The least time between words."""
    idle_hz: float | None = None
    ends_in_silence: bool = False
    """Nothing but silence ends its last pulse, so noise must not count as a tone."""
    lead_ticks: int = 250 * MS
    around: Keying = field(default_factory=list)
    """The time between words in a file, and what is keyed before the first and after the last."""
    varied: Callable[[Fields, Generator], Keying] | None = None
    """For a sweep, if the line does not always key a word in the same way."""
    labeller: Callable[[float], Labeller] | None = None
    """If it can name more than whole words."""
    slot_marks: Callable[[float], SlotMarks] | None = None
    """In a cyclic system, where only its slot tells whose a word is."""


@dataclass(frozen=True, kw_only=True)
class CurrentCode(LineCode):
    steps: LoopCode

    def word(self, fields: Fields) -> Word:
        return Word(str(fields.get("direction", COMMAND)), int(fields.get("group", 1)), str(fields["bits"]))

    def reader(self, pick_up_amps: float, rested: bool = False) -> Reader:
        """It takes [sample, circuit]. With `rested`, a word may begin at the first sample."""
        reader = LoopReader(self.steps, pick_up_amps, rested)
        return word_reader(lambda samples, count: reader.feed(list(samples.reshape(count, -1).T), count), self.fields)

    def fields(self, word: Word) -> Fields:
        group: Fields = {"group": word.group} if "group" in self.choices else {}
        return {"direction": word.direction, **group, "bits": word.bits}


def word_reader(feed: Callable[[Samples, int], Iterable[object]], fields: Callable[[Word], Fields]) -> Reader:
    return lambda samples: [
        Found(read.start, fields(read.word) if read.word else {}, read.flaw, likeness=read.share)
        for read in feed(samples, len(samples))
        if isinstance(read, Read)
    ]


def written(addresses: Iterable[frozenset[int]]) -> list[str]:
    """An address is written as the numbers of its active pulses."""
    return ["".join(map(str, sorted(address))) for address in addresses]


def nine_pulse_addresses(weight: int, variant: Variant) -> list[frozenset[int]]:
    return NINE_PULSE_ADDRESSES[weight] if variant.is_exact else [*NINE_PULSE_ADDRESSES[3], *NINE_PULSE_ADDRESSES[4]]
