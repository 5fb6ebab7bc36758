"""PChDTs: polar commands on direct current, and stations that seize a tone line to report."""

from collections.abc import Mapping
from typing import Literal

from peregon.config.railway.code_plan import COMMAND_GROUPS, SHARED_LINE, Loop
from peregon.config.railway.railway import Railway
from peregon.config.schema.fields import Duration, assumed, sourced
from peregon.config.schema.figures import Loops
from peregon.nodes.modems.loop_codes import COMMAND, INDICATION, LoopCode
from peregon.nodes.systems.codes import CurrentCode, ToneCode, Variant
from peregon.nodes.systems.on_demand import seizure, seizure_codes
from peregon.nodes.systems.on_demand.loop_terminal import LoopTerminal
from peregon.nodes.systems.on_demand.relay_codes import PolarCode
from peregon.nodes.systems.on_demand.sides import Terminal
from peregon.nodes.systems.on_demand.system import Capacity, LineEnd, OnDemandSystem, current_code, loop_to


class PchdtsFigures(seizure_codes.SeizureFigures, Loops):
    indication_groups: Literal[64, 128] = sourced(64, "How many indication groups the system carries, either 64 or 128")
    pulse_ms: int = assumed(100, "The length of each pulse of a command", ge=35, le=500)
    gap_ms: int = assumed(60, "The gap after each pulse of a command", ge=25, le=500)
    indication_pulse_ms: int = assumed(55, "The length of each pulse of an indication", ge=12, le=100)
    call_every_s: Duration = assumed(180.0, "The time between the post's calls to each station", ge=5)


class Pchdts(OnDemandSystem[PchdtsFigures]):
    title, table = "PChDTs", PchdtsFigures
    can_spoil = has_receipts = True
    indications_hz, no_branches_because = seizure_codes.INDICATION_TONES_HZ, seizure.NO_BRANCHES
    larger = ((None, "indication_groups", 128),)

    def capacity(self) -> Capacity:
        return Capacity(64 // COMMAND_GROUPS, 10, 10, self.figures.indication_groups, "group")

    def times_s(self, stations: int) -> tuple[float, float]:
        figures = self.figures
        return 18 * (figures.pulse_ms + figures.gap_ms) / 1000, 20 * figures.indication_pulse_ms / 1000

    def loops(self, railway: Railway) -> list[Loop]:
        return [loop_to(railway, self.figures, SHARED_LINE, railway.layout.stations)]

    def terminal(self, end: LineEnd) -> Terminal:
        commands = LoopTerminal(end, self._steps(), *(([], [end.line]) if end.station else ([end.line], [])))
        return seizure.seizure_terminal(end, self.figures, seizure_codes.Indications(self.figures, []), commands)

    def _steps(self) -> LoopCode:
        return PolarCode(self.figures.pulse_ms, self.figures.gap_ms, 6, 10)

    def codes(self, variant: Variant) -> Mapping[str, ToneCode | CurrentCode]:
        words, groups = seizure_codes.Indications(self.figures, []), self.capacity().most_groups
        return {
            COMMAND: current_code(self._steps(), self.times_s(1)[0], Variant(), command=(64, 10)),
            INDICATION: seizure.indication_code(
                self.figures, words, "group", range(1, 1 + (groups if variant.is_exact else 128))
            ),
        }
