"""What every rule of the monitor is made of."""

from collections.abc import Iterable, Set
from typing import NamedTuple

from peregon.bus.events import SafeFailure
from peregon.orchestration.simulation.hazards.truth import Truth


class Finding(NamedTuple):
    node: str
    detail: str
    degradation: SafeFailure | None = None
    """Set for a safe failure: its kind."""


Conditions = dict[object, tuple[float, Finding]]
"""Those that are true now, each with the seconds for which it may last."""


class Rule:
    """It reports each of its conditions once, when that has lasted longer than its limit."""

    name: str
    steady = False
    """Its conditions can change only when the truth is not still, so they are not worked out again until then."""

    def __init__(self, truth: Truth) -> None:
        self.truth, self.section, self.layout = truth, truth.bus.plan.section, truth.layout
        self.applies = True
        """The section has the equipment that it judges."""
        self.arose = 0
        """How often there has been a situation in which broken equipment would have made it fire."""
        self._situations: Set[object] = frozenset()
        self._present: Conditions = {}
        self._since_s: dict[object, float] = {}
        self._reported: set[object] = set()

    def conditions(self) -> Conditions:
        raise NotImplementedError

    def check(self) -> list[Finding]:
        if not (self.steady and self.truth.is_still):
            self._present = self.conditions()
        present, now_s = self._present, self.truth.now_s
        if not present and not self._since_s:
            return []
        if present.keys() != self._since_s.keys():
            self._since_s = {key: self._since_s.get(key, now_s) for key in present}
            self._reported.intersection_update(present)
        due = [key for key in present if key not in self._reported and now_s - self._since_s[key] >= present[key][0]]
        self._reported.update(due)
        return [present[key][1] for key in due]

    def count(self, situations: Set[object]) -> None:
        """Takes those that hold now, and counts the new ones."""
        if situations:
            self.arose += len(situations - self._situations)
        self._situations = situations


def at_once(findings: Iterable[Finding]) -> Conditions:
    return {finding: (0.0, finding) for finding in findings}
