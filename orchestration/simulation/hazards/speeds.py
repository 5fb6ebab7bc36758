"""The rule on how fast trains run."""

from collections.abc import Iterator

from peregon.bus.frames import TrainPlace
from peregon.config.railway.layout import Layout, loco_of
from peregon.config.schema.model import Section
from peregon.orchestration.simulation.hazards.truth import Finding, Persistence, Truth


class Overspeed:
    """Some part of a train is too fast for the line, or for switches that lie for a loop."""

    name = "overspeed"

    def __init__(self, section: Section, layout: Layout) -> None:
        self._loop_kmh, self._margin_kmh = section.traffic.loop_kmh, section.monitor.overspeed_kmh
        self._throats = {each.circuit.name: (site, each) for site in layout.stations for each in site.throats.values()}
        stretches = {name: throat.stretch for name, (_, throat) in self._throats.items()}
        stretches |= {block.name: stretch for stretch in layout.stretches for block in stretch.blocks}
        self._limited = {name: stretch for name, stretch in stretches.items() if stretch.speed_kmh}
        self._once = Persistence()

    def check(self, truth: Truth) -> list[Finding]:
        present: dict[object, tuple[float, Finding]] = {}
        for train in (each for each in truth.trains if each.speed_mps and (each.tracks or self._limited)):
            kmh = train.speed_mps * 3.6
            for place, limit_kmh in self._limits(truth, train):
                if kmh > limit_kmh + self._margin_kmh:
                    detail = f"train {train.number} ran at {kmh:.0f} km/h {place}, where the limit is {limit_kmh:g}"
                    present[train.number, place] = 0.0, Finding(loco_of(train.number), detail)
        return self._once.overdue(truth.now_s, present)

    def _limits(self, truth: Truth, train: TrainPlace) -> Iterator[tuple[str, float]]:
        for circuit, _, _ in truth.way(train).cover(*train.extent_m, train.tracks):
            if (stretch := self._limited.get(circuit)) and stretch.speed_kmh:
                yield f"on {stretch.name}", stretch.speed_kmh
            if circuit in self._throats:
                site, throat = self._throats[circuit]
                if truth.lie(throat) not in (None, *site.main_tracks):
                    yield f"over the switches of {circuit}", self._loop_kmh
