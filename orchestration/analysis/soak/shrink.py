"""Cuts a soak's faults and orders down to the few that bring its hazard about."""

import math
import time
from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

from peregon.bus.events import Hazard, Record
from peregon.bus.faults.added import fault_kind
from peregon.bus.plan import Plan
from peregon.config.file.toml_file import Data
from peregon.config.file.units import seconds
from peregon.config.schema.fields import as_data
from peregon.config.schema.script_model import Scenario
from peregon.orchestration.analysis.verdict import expecting
from peregon.orchestration.plan.loader import revise
from peregon.orchestration.simulation.inputs import FaultAdded, Input, OrderGiven
from peregon.orchestration.simulation.run import Run

SUSPECT_S = 60.0
"""What ended this long before the hazard is tried only among the rest."""
MOST_SUSPECTS = 6
FIRST_TRAINS_S = 900.0


class Cause(NamedTuple):
    """A fault, or an order with the `auto` that gives its station back to the dispatcher."""

    table: str
    rows: list[Data]

    @property
    def first(self) -> Data:
        return self.rows[0]

    @property
    def end_s(self) -> float:
        return float(self.first["at"] + self.first.get("for", math.inf if self.table == "fault" else 0))


def causes_of(plan: Plan, inputs: Iterable[Input]) -> list[Cause]:
    """The section's own, and what was done to the run as it went."""
    causes = [Cause(table, [row]) for table in ("fault", "order") for row in as_data(plan.section)[table]]
    for given in inputs:
        at_s = seconds(given.tick)
        if isinstance(given, FaultAdded):
            causes.append(Cause("fault", [given.fault | {"at": at_s + given.fault.get("at", 0.0)}]))
        elif isinstance(given, OrderGiven):
            row = {"at": at_s, "order": given.order} | ({"station": given.station} if given.station else {})
            if given.order == "auto" and causes and causes[-1].first == row | {"order": causes[-1].first.get("order")}:
                causes[-1].rows.append(row)
            else:
                causes.append(Cause("order", [row]))
    return causes


def _tables(causes: list[Cause]) -> Data:
    return {table: [row for each in causes if each.table == table for row in each.rows] for table in ("fault", "order")}


class Shrinker:
    """Every attempt is a whole run from the start, so whatever it returns has been seen to reproduce."""

    def __init__(self, plan: Plan, inputs: Iterable[Input], hazard: Record, limit_s: float) -> None:
        self._plan = plan
        self._deadline_s = time.monotonic() + limit_s
        self.hazard, self._rules = hazard, [hazard["rule"]]
        self.causes = [cause for cause in causes_of(plan, inputs) if cause.first["at"] <= hazard["t"]]
        self.minimal = False
        """Whether leaving out any one of the causes has been seen to lose the hazard."""

    def shrink(self) -> None:
        try:
            self._try_suspects()
            self._halve()
            self.minimal = True
        except (TimeoutError, KeyboardInterrupt):
            pass

    def scenario(self, section: str) -> Scenario:
        script = expecting(self.hazard, self._rules) | _tables(self.causes)
        return Scenario.model_validate({"section": section, "seed": self._plan.section.seed, "repeat": True, **script})

    def _try_suspects(self) -> None:
        """Earlier causes mostly just shift the trains. Without them, a faulty place may need to wait for a train."""
        recent = [cause for cause in self.causes if cause.end_s >= self.hazard["t"] - SUSPECT_S]
        suspects = sorted(recent, key=self._suspicion, reverse=True)[:MOST_SUSPECTS]
        for size in (0, 1, 2):
            for chosen in combinations(suspects, size) if size < len(self.causes) else ():
                lasting = [
                    Cause(each.table, [{key: each.first[key] for key in each.first if key != "for"} | {"at": 0.0}])
                    for each in chosen
                    if each.table == "fault"
                ]
                if self._reproduces(list(chosen)) or (
                    len(lasting) == size > 0 and self._reproduces(lasting, FIRST_TRAINS_S)
                ):
                    return

    def _suspicion(self, cause: Cause) -> tuple[int, float]:
        row, node = cause.first, self.hazard["node"]
        target = row["target"] if cause.table == "fault" else f"point:{row.get('station')}"
        named = target == node or target in self.hazard["detail"]
        near = node.partition(":")[2].partition("/")[0] in target
        return 2 * named + 2 * (cause.table == "fault" and not fault_kind(row["kind"]).stock) + near, row["at"]

    def _halve(self) -> None:
        """Delta debugging: leave out ever smaller runs of causes."""
        size = len(self.causes)
        while self.causes:
            size, start, removed = max(size // 2, 1), 0, False
            while start < len(self.causes):
                if self._reproduces(self.causes[:start] + self.causes[start + size :]):
                    removed = True
                else:
                    start += size
            if size == 1 and not removed:
                return

    def _reproduces(self, causes: list[Cause], at_least_s: float = 0.0) -> bool:
        duration_s = max(self.hazard["t"] + SUSPECT_S, at_least_s)
        run, rules = Run(revise(self._plan, **_tables(causes), duration=duration_s)), []
        while not run.outcome:
            if time.monotonic() > self._deadline_s:
                raise TimeoutError
            hazards = [event for event in run.step() if event["event"] == Hazard.name]
            rules += [hazard["rule"] for hazard in hazards]
            for hazard in (each for each in hazards if each["rule"] == self.hazard["rule"]):
                self.hazard, self._rules = hazard, rules
                self.causes = [cause for cause in causes if cause.first["at"] <= hazard["t"]]
                return True
        return False
