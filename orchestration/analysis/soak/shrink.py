"""Cuts a soak's faults and orders down to the few that bring its failure about."""

import math
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

from peregon.bus.events import Record
from peregon.bus.faults.added import fault_kind
from peregon.bus.plan import Plan
from peregon.config.file.toml_file import Data
from peregon.config.file.units import seconds
from peregon.config.schema.fields import as_data
from peregon.config.schema.script_model import Scenario
from peregon.orchestration.analysis.soak.symptoms import HazardFired, Symptom
from peregon.orchestration.plan.loader import revise
from peregon.orchestration.simulation.inputs import FaultAdded, Input, OrderGiven
from peregon.orchestration.simulation.run import Run

MOST_SUSPECTS = 6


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
    """Every attempt is a whole run from the start."""

    def __init__(self, plan: Plan, inputs: Iterable[Input], symptom: Symptom, limit_s: float) -> None:
        self._plan, self.symptom = plan, symptom
        self._deadline_s = time.monotonic() + limit_s
        self.causes = [cause for cause in causes_of(plan, inputs) if cause.first["at"] <= symptom.time_s]
        self.state = "not yet minimal: raise --shrink-for"
        """It is minimal once leaving out any one of the causes has been seen to lose the failure."""

    def shrink(self) -> bool:
        """False if the faults and orders do not repeat the failure, as when a lost process had a part in it."""
        with suppress(TimeoutError, KeyboardInterrupt):
            is_hazard = isinstance(self.symptom, HazardFired)
            if not (is_hazard and self._try_suspects(may_last=True)) and not self._reproduces(self.causes):
                return False
            if not is_hazard:
                self._leave_out_the_aftermath()
                self._try_suspects(may_last=False)  # a fault that never ends would stop any railway
            self._halve()
            self.state = "minimal"
        return True

    def scenario(self, section: str) -> Scenario:
        script = self.symptom.script | _tables(self.causes)
        return Scenario.model_validate({"section": section, "seed": self._plan.section.seed, "repeat": True, **script})

    def _leave_out_the_aftermath(self) -> None:
        """Unlike any other cut, this leaves the run as it was up to the failure."""
        before = [cause for cause in self.causes if cause.first["at"] <= self.symptom.began_s]
        if len(before) < len(self.causes):
            self._reproduces(before)

    def _try_suspects(self, may_last: bool) -> bool:
        """Earlier causes mostly just shift the trains. Without them, a faulty place may need to wait for a train."""
        recent = [cause for cause in self.causes if cause.end_s >= self.symptom.suspect_from_s]
        suspects = sorted(recent, key=self._suspicion, reverse=True)[:MOST_SUSPECTS]
        for size in range(min(3 if may_last else 2, len(self.causes))):
            for chosen in combinations(suspects, size):
                lasting = [
                    Cause(each.table, [{key: each.first[key] for key in each.first if key != "for"} | {"at": 0.0}])
                    for each in chosen
                    if each.table == "fault" and may_last
                ]
                if self._reproduces(list(chosen)) or (
                    len(lasting) == size > 0 and self._reproduces(lasting, from_start=True)
                ):
                    return True
        return False

    def _suspicion(self, cause: Cause) -> tuple[int, float]:
        row, places = cause.first, self.symptom.places
        target = row["target"] if cause.table == "fault" else f"point:{row.get('station')}"
        near = any(name in places for name in target.partition(":")[2].partition("/")[0].split("-") if name)
        is_unusual = cause.table == "fault" and ("for" not in row or not fault_kind(row["kind"]).stock)
        return 2 * (target in places) + 2 * is_unusual + near, row["at"]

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

    def _reproduces(self, causes: list[Cause], from_start: bool = False) -> bool:
        run = Run(revise(self._plan, **_tables(causes), **self.symptom.trial(from_start)))

        def step() -> list[Record]:
            if time.monotonic() > self._deadline_s:
                raise TimeoutError
            return run.step()

        if found := self.symptom.found_in(run, step):
            self.symptom, self.causes = found, [cause for cause in causes if cause.first["at"] <= found.time_s]
        return found is not None
