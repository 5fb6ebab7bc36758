"""When the code line was last disturbed. Indications have no check bits, so only on a quiet line must they be right."""

import math

from peregon.bus.core import Bus
from peregon.bus.events import Event, FaultEnded, FaultStarted
from peregon.config.schema.equipment import Line

ON_THE_LINE = ("line", "span", "repeater", "post", "point", "added")


class LineState:
    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._places = {name for kind in ON_THE_LINE for name in bus.plan.layout.targets[kind]}
        self._is_noisy = bus.plan.section.line.noise_db > Line().noise_db or bool(bus.plan.layout.targets["added"])
        self._is_faulty = self._may_forge = False
        self.faulty_s = self.forging_s = -math.inf
        """When it last had any fault; and one that could make a pulse that was not sent."""

    def look(self, now_s: float, events: list[Event]) -> None:
        if events and any(isinstance(each, FaultStarted | FaultEnded) for each in events):
            failures = [each.failure for each in self._bus.faults.active if each.fault.target in self._places]
            self._is_faulty, self._may_forge = bool(failures), not all(each.forges_nothing for each in failures)
        if self._may_forge or self._is_noisy or self._bus.has_clips_on_the_line():
            self.faulty_s = self.forging_s = now_s
        elif self._is_faulty:
            self.faulty_s = now_s
