"""The rule on how fast trains run."""

from collections.abc import Iterator

from peregon.bus.frames import TrainPlace
from peregon.config.railway.layout import loco_of
from peregon.orchestration.simulation.hazards.rule import Conditions, Finding, Rule
from peregon.orchestration.simulation.hazards.truth import Truth


class Overspeed(Rule):
    """Some part of a train is too fast for the line, or for switches that lie for a loop."""

    name = "overspeed"

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        section, layout = self.section, self.layout
        self._loop_kmh, self._margin_kmh = section.traffic.loop_kmh, section.monitor.overspeed_kmh
        self._throats = {each.circuit.name: each for site in layout.stations for each in site.throats.values()}
        stretches = {name: throat.stretch for name, throat in self._throats.items()}
        stretches |= {block.name: stretch for stretch in layout.stretches for block in stretch.blocks}
        self._limited = {name: stretch for name, stretch in stretches.items() if stretch.speed_kmh}

    def conditions(self) -> Conditions:
        truth, limited = self.truth, set()
        present: Conditions = {}
        for train in (each for each in truth.trains if each.speed_mps and (each.tracks or self._limited)):
            kmh = train.speed_mps * 3.6
            for place, limit_kmh in self._limits(truth, train):
                limited.add((train.number, place))
                if kmh > limit_kmh + self._margin_kmh:
                    detail = f"train {train.number} ran at {kmh:.0f} km/h {place}, where the limit is {limit_kmh:g}"
                    present[train.number, place] = 0.0, Finding(loco_of(train.number), detail)
        self.count(limited)
        return present

    def _limits(self, truth: Truth, train: TrainPlace) -> Iterator[tuple[str, float]]:
        for circuit, _, _ in truth.way(train).cover(*train.extent_m, train.tracks):
            if (stretch := self._limited.get(circuit)) and stretch.speed_kmh:
                yield f"on {stretch.name}", stretch.speed_kmh
            if (throat := self._throats.get(circuit)) and truth.lie(throat) not in (None, throat.tracks[0]):
                yield f"over the switches of {circuit}", self._loop_kmh
