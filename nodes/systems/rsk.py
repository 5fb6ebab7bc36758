"""RSK: steps on two direct-current circuits to each station. Its layout is assumed."""

from collections.abc import Mapping

from peregon.config.railway.code_plan import Loop
from peregon.config.railway.railway import Railway
from peregon.config.schema.fields import sourced
from peregon.config.schema.model import MOST_STATIONS
from peregon.nodes.modems.loop_codes import COMMAND, INDICATION, State, Step, Word
from peregon.nodes.systems.codes import CurrentCode, Variant
from peregon.nodes.systems.on_demand.loop_terminal import LoopTerminal
from peregon.nodes.systems.on_demand.sides import Terminal
from peregon.nodes.systems.on_demand.system import (
    Capacity,
    LineEnd,
    OnDemandSystem,
    RelayFigures,
    current_code,
    loop_to,
)


class RskFigures(RelayFigures):
    step_ms: int = sourced(
        150, "The length of a step, which is a break and then a pulse. The two are assumed to be equal", ge=140, le=1000
    )


class RskCode:
    """Each step opens the first circuit (X = 0), the second (Y = 1) or both (Z = 2), and then closes them. Step 1 is Z
    in a command, which so wins a collision, and X in an indication. Three steps give the group, seven give eleven bits
    as a number in base 3, and the last makes the sum of them all a multiple of 3."""

    rest: State = (1, 1)
    OPENINGS: tuple[State, ...] = ((0, 1), (1, 0), (0, 0))

    def __init__(self, figures: RskFigures) -> None:
        self.end_ms, self.longest_ms = figures.step_ms / 3, float(figures.step_ms)
        self._half_ms = figures.step_ms / 2

    def steps(self, word: Word) -> list[Step]:
        number = (word.group - 1) * 3**7 + int(word.bits, 2)
        values = [2 if word.direction == COMMAND else 0, *(number // 3**place % 3 for place in range(9, -1, -1))]
        values.append(-sum(values) % 3)
        if word.spoil:  # half the time it is the check step, which leaves the order itself whole
            place = -1 - word.spoil % 2 * (word.spoil % 7)
            values[place] = (values[place] + 1) % 3
        return [(state, self._half_ms) for value in values for state in (self.OPENINGS[value], self.rest)]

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


class Rsk(OnDemandSystem[RskFigures]):
    title, table = "RSK", RskFigures
    can_spoil = has_standby_panel = True

    def capacity(self) -> Capacity:
        return Capacity(MOST_STATIONS, 11, 11, 27, "line")

    def times_s(self, stations: int) -> tuple[float, float]:
        return (word_s := 12 * self.figures.step_ms / 1000), word_s

    def loops(self, railway: Railway) -> list[Loop]:
        sites = railway.layout.stations
        return [loop_to(railway, self.figures, f"{site.name} {n}", [site]) for site in sites for n in (1, 2)]

    def terminal(self, end: LineEnd) -> Terminal:
        circuits = [f"{end.line} 1", f"{end.line} 2"]
        return LoopTerminal(end, RskCode(self.figures), circuits, circuits)

    def codes(self, variant: Variant) -> Mapping[str, CurrentCode]:
        steps, word_s = RskCode(self.figures), self.times_s(1)[0]
        return {"": current_code(steps, word_s, variant, command=(27, 11), indication=(27, 11))}
