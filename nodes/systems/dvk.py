"""DVK: a time code on one direct-current line through every station. Its layout is assumed."""

from collections.abc import Mapping

from peregon.config.railway.code_plan import COMMAND_GROUPS, SHARED_LINE, Loop, constant_weight
from peregon.config.railway.railway import Railway
from peregon.config.schema.fields import Duration, assumed
from peregon.nodes.modems.loop_codes import COMMAND, INDICATION, Word
from peregon.nodes.modems.pulse_words import active_in, bits_of
from peregon.nodes.systems.codes import CurrentCode, Variant
from peregon.nodes.systems.on_demand.loop_terminal import LoopTerminal
from peregon.nodes.systems.on_demand.relay_codes import TimeCode
from peregon.nodes.systems.on_demand.sides import Terminal
from peregon.nodes.systems.on_demand.system import (
    Capacity,
    LineEnd,
    OnDemandSystem,
    RelayFigures,
    current_code,
    loop_to,
)


class DvkFigures(RelayFigures):
    long_ms: int = assumed(270, "The length of a long step", ge=200, le=1000)
    short_ms: int = assumed(82, "The length of a short step", ge=70, le=150)
    call_every_s: Duration = assumed(900.0, "The time between the post's calls to each station", ge=5)


class DvkCode(TimeCode):
    """An address of constant weight, then a pair of steps, long-short or short-long, for each bit, then a filler. So
    every word of a kind takes the same time."""

    ADDRESSES = {COMMAND: (7, constant_weight(7, 3)), INDICATION: (8, constant_weight(8, 4))}  # noqa: RUF012
    BITS_AND_FILLER = {COMMAND: (9, "0"), INDICATION: (7, "10")}  # noqa: RUF012

    def body(self, word: Word) -> str:
        steps, codes = self.ADDRESSES[word.direction]
        pairs = "".join("10" if bit == "1" else "01" for bit in word.bits)
        return bits_of(codes[word.group - 1], range(1, steps + 1)) + pairs + self.BITS_AND_FILLER[word.direction][1]

    def body_length(self, direction: str) -> int:
        bits, filler = self.BITS_AND_FILLER[direction]
        return self.ADDRESSES[direction][0] + 2 * bits + len(filler)

    def word(self, direction: str, body: str) -> Word | str:
        (steps, codes), (bits, _) = self.ADDRESSES[direction], self.BITS_AND_FILLER[direction]
        if (address := frozenset(active_in(body[:steps], 1))) not in codes:
            return f"wrong weight: {len(address)} long address steps"
        word = Word(direction, codes.index(address) + 1, body[steps : steps + 2 * bits : 2])
        return word if self.body(word) == body else "a pair of steps is alike"


class Dvk(OnDemandSystem[DvkFigures]):
    title, table, can_spoil = "DVK", DvkFigures, True

    def capacity(self) -> Capacity:
        return Capacity(35 // COMMAND_GROUPS, 9, 7, 70, "group")

    def times_s(self, stations: int) -> tuple[float, float]:
        pair_s = (self.figures.long_ms + self.figures.short_ms) / 1000
        return 14 * pair_s, 13 * pair_s

    def loops(self, railway: Railway) -> list[Loop]:
        return [loop_to(railway, self.figures, SHARED_LINE, railway.layout.stations)]

    def terminal(self, end: LineEnd) -> Terminal:
        return LoopTerminal(end, DvkCode(self.figures.long_ms, self.figures.short_ms), [end.line], [end.line])

    def codes(self, variant: Variant) -> Mapping[str, CurrentCode]:
        steps = DvkCode(self.figures.long_ms, self.figures.short_ms)
        return {"": current_code(steps, self.times_s(1)[0], variant, command=(35, 9), indication=(70, 7))}
