"""The rule on level crossings."""

import math

from peregon.bus.frames import TrainPlace
from peregon.config.railway import contacts
from peregon.config.railway.crossings import CrossingSite
from peregon.orchestration.simulation.hazards.rule import Conditions, Finding, Rule
from peregon.orchestration.simulation.hazards.truth import Truth


class CrossingOpen(Rule):
    """A train is on a crossing whose barriers are not down, or whose lights have not given the whole warning."""

    name = "crossing_open"

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self.applies = bool(self.layout.crossings)
        self._dark_s = dict.fromkeys(self.layout.crossings, -math.inf)
        """When each one's lights were last off."""

    def conditions(self) -> Conditions:
        truth, crossed = self.truth, set()
        present: Conditions = {}
        for crossing in self._dark_s:
            if contacts.LIGHTS_OFF in truth.bus.contacts.closed_by(crossing.node):
                self._dark_s[crossing] = truth.now_s
            for train in (each for each in truth.trains if self._is_on(each, crossing)):
                crossed.add((crossing, train.number))
                if why := self._why_open(crossing):
                    detail = f"train {train.number} was on {crossing.node} {why}"
                    present[crossing, train.number] = 0.0, Finding(crossing.node, detail)
        self.count(crossed)
        return present

    def _is_on(self, train: TrainPlace, crossing: CrossingSite) -> bool:
        low_m, high_m = train.extent_m
        is_level = low_m < crossing.high_m and high_m > crossing.low_m
        return is_level and any(each.stretch in self.truth.way(train).stretches for each in crossing.approaches)

    def _why_open(self, crossing: CrossingSite) -> str | None:
        if contacts.DOWN not in self.truth.bus.contacts.closed_by(crossing.barriers):
            return "with its barriers not down"
        warned_s = self.truth.now_s - self._dark_s[crossing]
        return (
            f"after {warned_s:.0f} s of warning, not {crossing.warning_s:.0f}"
            if warned_s < crossing.warning_s
            else None
        )
