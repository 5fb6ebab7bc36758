"""The ways in which a soak fails, and how to tell that a run with fewer causes has failed in the same way."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, Self

from peregon.bus.events import Hazard, Record
from peregon.config.file.toml_file import Data
from peregon.config.railway.layout import POST
from peregon.orchestration.analysis.verdict import expecting
from peregon.orchestration.simulation.run import Run
from peregon.orchestration.simulation.summary import Summary

LATER_S = 60.0
"""With fewer causes, a failure may come this much later."""
FIRST_TRAINS_S = 900.0
STUCK = ("deadlock", "unrecovered")


class Symptom(Protocol):
    @property
    def time_s(self) -> float: ...

    @property
    def began_s(self) -> float:
        """Nothing later is likely to have had a part in it."""

    @property
    def suspect_from_s(self) -> float:
        """What ended before this is tried only among the rest."""

    @property
    def places(self) -> str:
        """Text that names the parts of the line where it showed."""

    @property
    def script(self) -> Data:
        """The keys of a scenario that shows it, apart from the causes."""

    def trial(self, from_start: bool) -> Data:
        """The keys of a run in which to look for it. `from_start` says that the causes were moved to its start."""

    def found_in(self, run: Run, step: Callable[[], list[Record]]) -> Self | None:
        """Takes the run as far as it needs to."""


@dataclass(frozen=True)
class HazardFired:
    hazard: Record
    rules: tuple[str, ...] = ()
    """The others that had fired by then."""

    @property
    def time_s(self) -> float:
        return float(self.hazard["t"])

    began_s = time_s

    @property
    def suspect_from_s(self) -> float:
        return self.time_s - LATER_S

    @property
    def places(self) -> str:
        return f"{self.hazard['node']} {self.hazard['detail']}"

    @property
    def script(self) -> Data:
        return expecting(self.hazard, (*self.rules, self.hazard["rule"]))

    def trial(self, from_start: bool) -> Data:
        return {"duration": max(self.time_s + LATER_S, FIRST_TRAINS_S * from_start), "must_recover": False}

    def found_in(self, run: Run, step: Callable[[], list[Record]]) -> Self | None:
        rules: list[str] = []
        while not run.outcome:
            hazards = [event for event in step() if event["event"] == Hazard.name]
            rules += [hazard["rule"] for hazard in hazards]
            for hazard in (each for each in hazards if each["rule"] == self.hazard["rule"]):
                return replace(self, hazard=hazard, rules=tuple(rules))
        return None


@dataclass(frozen=True)
class Stuck:
    """A deadlock, or a section that did not recover."""

    summary: Summary
    duration_s: float
    handed_over: frozenset[tuple[str, str]] | None = None
    """What the automatic dispatcher did not control at the end. It is unknown until the run has been repeated."""

    @property
    def time_s(self) -> float:
        return self.summary["simulated_s"]

    @property
    def began_s(self) -> float:
        return self.time_s - max((train["standing_s"] for train in self.summary["unfinished"]), default=0)

    @property
    def suspect_from_s(self) -> float:
        return self.began_s - FIRST_TRAINS_S if self.summary["outcome"] == "deadlock" else 0.0

    @property
    def places(self) -> str:
        held = (f"{train['signal']} {train['cause']}" for train in self.summary["unfinished"])
        return " ".join((*held, *self.summary["failures"]))

    @property
    def script(self) -> Data:
        return {"name": self.summary["failures"][0], **self.trial(from_start=False)}

    def trial(self, from_start: bool) -> Data:
        return {"duration": self.duration_s, "must_recover": True}

    def found_in(self, run: Run, step: Callable[[], list[Record]]) -> Self | None:
        while not run.outcome:
            step()
        summary, handed_over = run.summary(), _handed_over(run)
        is_alike = run.outcome == "deadlock" or not set(summary["failures"]).isdisjoint(self.summary["failures"])
        # Leaving out the order that gives a station back stops the trains too, but for another reason.
        is_fair = self.handed_over is None or handed_over <= self.handed_over
        if run.outcome == self.summary["outcome"] and is_alike and is_fair:
            return replace(self, summary=summary, handed_over=handed_over)
        return None


def _handed_over(run: Run) -> frozenset[tuple[str, str]]:
    return frozenset(
        (station, name)
        for station, shown in run.simulation.readings.get(POST, {}).get("stations", {}).items()
        for name in [*shown["on"], *["hand control"] * shown["by_hand"]]
        if name.endswith(" control")
    )


def symptom_of(summary: Summary, duration_s: float) -> HazardFired | Stuck | None:
    if summary["first_hazards"]:
        return HazardFired(summary["first_hazards"][0])
    return Stuck(summary, min(duration_s, summary["simulated_s"])) if summary["outcome"] in STUCK else None
