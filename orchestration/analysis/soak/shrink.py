"""Cuts a soak's faults down to the few that bring its hazard about."""

import math
import time
from itertools import combinations

from peregon.bus.events import Hazard, Record
from peregon.bus.faults.added import fault_kind
from peregon.bus.plan import Plan
from peregon.config.file.toml_file import Data
from peregon.config.schema.fields import as_data
from peregon.config.schema.script_model import Scenario
from peregon.orchestration.plan.loader import revise
from peregon.orchestration.simulation.run import Run

Faults = list[Data]
SUSPECT_S = 60.0
"""A fault that ended this long before the hazard is tried only among the rest."""
MOST_SUSPECTS = 6
FIRST_TRAINS_S = 900.0


class Shrinker:
    """Every attempt is a whole run from the start, so whatever it returns has been seen to reproduce."""

    def __init__(self, plan: Plan, hazard: Record, limit_s: float) -> None:
        self._plan = plan
        self._deadline_s = time.monotonic() + limit_s
        self.hazard = hazard
        self.faults: Faults = [fault for fault in as_data(plan.section)["fault"] if fault["at"] <= hazard["t"]]
        self.minimal = False
        """Whether leaving out any one of the faults has been seen to lose the hazard."""

    def shrink(self) -> None:
        try:
            self._try_suspects()
            self._halve()
            self.minimal = True
        except (TimeoutError, KeyboardInterrupt):
            pass

    def scenario(self, section: str) -> Scenario:
        rule, end_s = self.hazard["rule"], math.ceil(self.hazard["t"]) + 1
        return Scenario.model_validate(
            {
                "name": f"{rule}: {self.hazard['detail']}",
                "section": section,
                "seed": self._plan.section.seed,
                "repeat": True,
                "duration": end_s,
                "fault": self.faults,
                "expect": [{"event": Hazard.name, "where": {"rule": rule}, "by": end_s}],
            }
        )

    def _try_suspects(self) -> None:
        """Earlier faults mostly just shift the trains. Without them, a suspect may need to wait for a train."""
        recent = [f for f in self.faults if f["at"] + f.get("for", math.inf) >= self.hazard["t"] - SUSPECT_S]
        suspects = sorted(recent, key=self._suspicion, reverse=True)[:MOST_SUSPECTS]
        for size in (1, 2):
            for chosen in combinations(suspects, size) if size < len(self.faults) else ():
                lasting = [
                    {key: value for key, value in fault.items() if key != "for"} | {"at": 0.0} for fault in chosen
                ]
                if self._reproduces(list(chosen)) or self._reproduces(lasting, FIRST_TRAINS_S):
                    return

    def _suspicion(self, fault: Data) -> tuple[int, float]:
        target, node = fault["target"], self.hazard["node"]
        named = target == node or target in self.hazard["detail"]
        near = node.partition(":")[2].partition("/")[0] in target
        return 2 * named + 2 * (not fault_kind(fault["kind"]).stock) + near, fault["at"]

    def _halve(self) -> None:
        """Delta debugging: leave out ever smaller runs of faults."""
        size = len(self.faults)
        while self.faults:
            size, start, removed = max(size // 2, 1), 0, False
            while start < len(self.faults):
                if self._reproduces(self.faults[:start] + self.faults[start + size :]):
                    removed = True
                else:
                    start += size
            if size == 1 and not removed:
                return

    def _reproduces(self, faults: Faults, at_least_s: float = 0.0) -> bool:
        run = Run(revise(self._plan, fault=faults, duration=max(self.hazard["t"] + SUSPECT_S, at_least_s)))
        while not run.outcome:
            if time.monotonic() > self._deadline_s:
                raise TimeoutError
            for event in run.step():
                if event["event"] == Hazard.name and event["rule"] == self.hazard["rule"]:
                    self.hazard, self.faults = event, [fault for fault in faults if fault["at"] <= event["t"]]
                    return True
        return False
