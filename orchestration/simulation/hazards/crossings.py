"""The rule on level crossings."""

from peregon.config.railway import contacts
from peregon.config.railway.layout import Layout
from peregon.orchestration.simulation.hazards.truth import Finding, Persistence, Truth


class CrossingOpen:
    """A train is on a crossing whose barriers are not down, or whose lights have not given the whole warning."""

    name = "crossing_open"

    def __init__(self, layout: Layout) -> None:
        self._dark_s = dict.fromkeys(layout.crossings, -float("inf"))
        """When each one's lights were last off."""
        self._once = Persistence()

    def check(self, truth: Truth) -> list[Finding]:
        present: dict[object, tuple[float, Finding]] = {}
        closed_by = truth.bus.contacts.closed_by
        for crossing in self._dark_s:
            if contacts.LIGHTS_OFF in closed_by(crossing.node):
                self._dark_s[crossing] = truth.now_s
            warned_s = truth.now_s - self._dark_s[crossing]
            if contacts.DOWN not in closed_by(crossing.barriers):
                why = "with its barriers not down"
            elif warned_s < crossing.warning_s:
                why = f"after {warned_s:.0f} s of warning, not {crossing.warning_s:.0f}"
            else:
                continue
            for train in truth.trains:
                low_m, high_m = train.extent_m
                if low_m < crossing.high_m and high_m > crossing.low_m:
                    way = truth.way(train)
                    if any(approach.stretch in way.stretches for approach in crossing.approaches):
                        detail = f"train {train.number} was on {crossing.node} {why}"
                        present[crossing, train.number] = 0.0, Finding(crossing.node, detail)
        return self._once.overdue(truth.now_s, present)
