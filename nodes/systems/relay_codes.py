"""The layouts of the direct-current codes. RVK's is sourced, and the others are assumed."""

from peregon.config.schema.figures import Dvk, Pchdts, Rpk, Rsk, Rvk
from peregon.config.systems.code_plan import constant_weight
from peregon.nodes.modems.loop_codes import LoopCode, State, Step, Word
from peregon.nodes.modems.pulse_words import active_in, bits_of

COMMAND, INDICATION = "command", "indication"


class TimeCode:
    """Breaks and pulses alternate on a live line, each long (1) or short. Step 1 is a break, and is long in a command:
    an indication begun at the same time finds the line still open, and gives way. The last step is long."""

    rest: State = (1,)

    def __init__(self, figures: Rvk | Dvk) -> None:
        self._ms = {"1": figures.long_ms, "0": figures.short_ms}
        self._long_from_ms = (figures.long_ms + figures.short_ms) / 2
        self.end_ms, self.longest_ms = self._long_from_ms, 1.6 * figures.long_ms

    def body(self, word: Word) -> str:
        raise NotImplementedError

    def word(self, direction: str, body: str) -> Word | str:
        raise NotImplementedError

    def body_length(self, direction: str) -> int:
        raise NotImplementedError

    def steps(self, word: Word) -> list[Step]:
        lengths = "01"[word.direction == COMMAND] + self.body(word) + "1"
        return [((number % 2,), self._ms[length]) for number, length in enumerate(lengths)]

    def length(self, first: Step) -> int:
        return 1 + self.body_length(self._direction(first))

    def parse(self, steps: list[Step]) -> Word | str:
        if min(ms for _, ms in steps) < self._ms["0"] / 2:
            return "a step is too short"
        return self.word(self._direction(steps[0]), "".join("01"[ms > self._long_from_ms] for _, ms in steps[1:]))

    def _direction(self, first: Step) -> str:
        return COMMAND if first[1] > self._long_from_ms else INDICATION


class RvkCode(TimeCode):
    """Steps 2 to 31 are thirty orders or objects."""

    def body(self, word: Word) -> str:
        return word.bits

    def body_length(self, direction: str) -> int:
        return 30

    def word(self, direction: str, body: str) -> Word | str:
        return Word(direction, 1, body)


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


class RskCode:
    """Each step opens the first circuit (X = 0), the second (Y = 1) or both (Z = 2), and then closes them. Step 1 is Z
    in a command, which so wins a collision, and X in an indication. Three steps give the group, seven give eleven bits
    as a number in base 3, and the last makes the sum of them all a multiple of 3."""

    rest: State = (1, 1)
    OPENINGS: tuple[State, ...] = ((0, 1), (1, 0), (0, 0))

    def __init__(self, figures: Rsk) -> None:
        self.end_ms, self.longest_ms = figures.step_ms / 3, float(figures.step_ms)
        self._half_ms = figures.step_ms / 2

    def steps(self, word: Word) -> list[Step]:
        number = (word.group - 1) * 3**7 + int(word.bits, 2)
        values = [2 if word.direction == COMMAND else 0, *(number // 3**place % 3 for place in range(9, -1, -1))]
        return [
            (state, self._half_ms)
            for value in (*values, -sum(values) % 3)
            for state in (self.OPENINGS[value], self.rest)
        ]

    def length(self, first: Step) -> int:
        return 23

    def parse(self, steps: list[Step]) -> Word | str:
        if any(state not in self.OPENINGS for state, _ in steps[::2]) or any(s != self.rest for s, _ in steps[1::2]):
            return "a step is missing"
        values = [self.OPENINGS.index(state) for state, _ in steps[::2]]
        group, number = divmod(int("".join(map(str, values[1:-1])), 3), 3**7)
        if sum(values) % 3 or values[0] == 1 or number >= 2**11:
            return "the check step is wrong"
        return Word(COMMAND if values[0] else INDICATION, group + 1, f"{number:011b}")


class PolarCode:
    """Pulses of either polarity on a dead line, positive for 1: the direction (positive in a command), the group in
    binary, the bits, and one that makes the number of positive pulses even."""

    rest: State = (0,)

    def __init__(self, figures: Rpk | Pchdts, group_pulses: int, bits: int) -> None:
        self._figures, self._group_pulses, self._bits = figures, group_pulses, bits
        self.end_ms, self.longest_ms = figures.gap_ms / 2, 2.0 * max(figures.pulse_ms, figures.gap_ms)

    def steps(self, word: Word) -> list[Step]:
        pulses = f"{word.direction == COMMAND:d}{word.group - 1:0{self._group_pulses}b}{word.bits}"
        pulses += str(pulses.count("1") % 2)
        pulse_ms, gap_ms = self._figures.pulse_ms, self._figures.gap_ms
        return [step for bit in pulses for step in (((1 if bit == "1" else -1,), pulse_ms), (self.rest, gap_ms))]

    def length(self, first: Step) -> int:
        return 2 * (self._group_pulses + self._bits + 2) - 1

    def parse(self, steps: list[Step]) -> Word | str:
        if any(state != self.rest for state, _ in steps[1::2]):
            return "a gap is missing"
        pulses = "".join("01"[state == (1,)] for state, _ in steps[::2])
        if pulses.count("1") % 2:
            return "the check pulse is wrong"
        group, bits = pulses[1 : 1 + self._group_pulses], pulses[1 + self._group_pulses : -1]
        return Word(COMMAND if pulses[0] == "1" else INDICATION, int(group, 2) + 1, bits)


def loop_code(figures: Rvk | Dvk | Rsk | Rpk | Pchdts) -> LoopCode:
    """PChDTs has one for its commands only."""
    if isinstance(figures, Rpk | Pchdts):
        return PolarCode(figures, 4, 11) if isinstance(figures, Rpk) else PolarCode(figures, 6, 10)
    if isinstance(figures, Rsk):
        return RskCode(figures)
    return RvkCode(figures) if isinstance(figures, Rvk) else DvkCode(figures)
