"""The two families of direct-current code that several systems use."""

from peregon.nodes.modems.loop_codes import COMMAND, INDICATION, State, Step, Word
from peregon.nodes.modems.pulse_words import inverted


class TimeCode:
    """Breaks and pulses alternate on a live line, each long (1) or short. Step 1 is a break, and is long in a command:
    an indication begun at the same time finds the line still open, and gives way. The last step is long."""

    rest: State = (1,)

    def __init__(self, long_ms: int, short_ms: int) -> None:
        self._ms = {"1": long_ms, "0": short_ms}
        self._long_from_ms = (long_ms + short_ms) / 2
        self.end_ms, self.longest_ms = self._long_from_ms, 1.6 * long_ms

    def body(self, word: Word) -> str:
        raise NotImplementedError

    def word(self, direction: str, body: str) -> Word | str:
        raise NotImplementedError

    def body_length(self, direction: str) -> int:
        raise NotImplementedError

    def steps(self, word: Word) -> list[Step]:
        body = self.body(word)
        lengths = (
            "01"[word.direction == COMMAND] + (inverted(body, word.spoil % len(body)) if word.spoil else body) + "1"
        )
        return [((number % 2,), self._ms[length]) for number, length in enumerate(lengths)]

    def length(self, first: Step) -> int:
        return 1 + self.body_length(self._direction(first))

    def parse(self, steps: list[Step]) -> Word | str:
        if min(ms for _, ms in steps) < self._ms["0"] / 2:
            return "a step is too short"
        return self.word(self._direction(steps[0]), "".join("01"[ms > self._long_from_ms] for _, ms in steps[1:]))

    def _direction(self, first: Step) -> str:
        return COMMAND if first[1] > self._long_from_ms else INDICATION


class PolarCode:
    """Pulses of either polarity on a dead line, positive for 1: the direction (positive in a command), the group in
    binary, the bits, and one that makes the number of positive pulses even."""

    rest: State = (0,)

    def __init__(self, pulse_ms: int, gap_ms: int, group_pulses: int, bits: int) -> None:
        self._times_ms, self._group_pulses, self._bits = (pulse_ms, gap_ms), group_pulses, bits
        self.end_ms, self.longest_ms = gap_ms / 2, 2.0 * max(pulse_ms, gap_ms)

    def steps(self, word: Word) -> list[Step]:
        pulses = f"{word.direction == COMMAND:d}{word.group - 1:0{self._group_pulses}b}{word.bits}"
        pulses += str(pulses.count("1") % 2)
        if word.spoil:  # half the time it is the check pulse, which leaves the order itself whole
            pulses = inverted(pulses, len(pulses) - 1 - word.spoil % 2 * (word.spoil % self._bits))
        pulse_ms, gap_ms = self._times_ms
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
