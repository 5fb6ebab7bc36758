"""RPK: a polar code, on a line each way to each station. Its layout is assumed."""

from collections.abc import Mapping

from peregon.config.railway.code_plan import Loop
from peregon.config.railway.layout import POST
from peregon.config.railway.railway import Railway
from peregon.config.schema.fields import sourced
from peregon.config.schema.model import MOST_STATIONS
from peregon.nodes.modems.loop_codes import COMMAND, INDICATION, LoopCode
from peregon.nodes.systems.codes import CurrentCode, Variant
from peregon.nodes.systems.on_demand.loop_terminal import LoopTerminal
from peregon.nodes.systems.on_demand.relay_codes import PolarCode
from peregon.nodes.systems.on_demand.sides import Terminal
from peregon.nodes.systems.on_demand.system import (
    Capacity,
    LineEnd,
    OnDemandSystem,
    RelayFigures,
    current_code,
    loop_to,
)


class RpkFigures(RelayFigures):
    pulse_ms: int = sourced(45, "The length of a pulse. The source gives 40 to 50 ms", ge=35, le=500)
    gap_ms: int = sourced(35, "The gap after each pulse. The source gives 30 to 40 ms", ge=25, le=500)


class Rpk(OnDemandSystem[RpkFigures]):
    title, table = "RPK", RpkFigures
    can_spoil = has_standby_panel = True

    def capacity(self) -> Capacity:
        return Capacity(MOST_STATIONS, 11, 11, 16, "line")

    def times_s(self, stations: int) -> tuple[float, float]:
        return (word_s := 17 * (self.figures.pulse_ms + self.figures.gap_ms) / 1000), word_s

    def loops(self, railway: Railway) -> list[Loop]:
        return [
            loop_to(railway, self.figures, f"{site.name} {way}", [site], battery)
            for site in railway.layout.stations
            for way, battery in ((COMMAND, POST), (INDICATION, site.node))
        ]

    def terminal(self, end: LineEnd) -> Terminal:
        down, up = [f"{end.line} {COMMAND}"], [f"{end.line} {INDICATION}"]
        return LoopTerminal(end, self._steps(), *((up, down) if end.station else (down, up)))

    def _steps(self) -> LoopCode:
        return PolarCode(self.figures.pulse_ms, self.figures.gap_ms, 4, 11)

    def codes(self, variant: Variant) -> Mapping[str, CurrentCode]:
        return {"": current_code(self._steps(), self.times_s(1)[0], variant, command=(16, 11), indication=(16, 11))}
