"""A finished run, read from its folder and boiled down to what a report shows."""

from collections import Counter
from dataclasses import dataclass, field

from peregon.bus.events import (
    EVENTS,
    Degradation,
    Event,
    FaultEnded,
    FaultStarted,
    Hazard,
    Record,
    TrainArrived,
    read_events,
)
from peregon.orchestration.analysis.graph_lines import ActualLines
from peregon.orchestration.plan.loader import load_stored
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.timekeeping import Timekeeping

AFTERMATH_S = 15.0
"""An event this soon after a fault ends is still listed beside it."""
MOST_TREND_SAMPLES = 4000


@dataclass
class FaultSpan:
    kind: str
    target: str
    spells: list[list[float]] = field(default_factory=list)
    during: Counter[str] = field(default_factory=Counter)


class History:
    def __init__(self, folder: RunFolder) -> None:
        self.plan = load_stored(folder.section)
        self.summary = folder.read_summary() or None
        self.soak = folder.read(folder.soak) if folder.soak.exists() else None
        self.faults: dict[str, FaultSpan] = {}
        self.marks: dict[str, list[float]] = {}
        """The times of each kind of consequence, at most one a second."""
        self.delays_s: dict[tuple[str, float], int] = {}
        """By the train and the time of each arrival."""
        self.hazards: list[Record] = []
        self.by_station: Counter[tuple[str, str]] = Counter()
        self.end_s = self.summary["simulated_s"] if self.summary else 0.0
        self.timekeeping, self.lines = Timekeeping(self.plan, keeps_all=True), ActualLines()
        self._recent: list[FaultSpan] = []
        for event in folder.records(folder.events):
            self._take(event)
        for train in (self.summary or {}).get("unfinished", ()):
            if (name := train["fault"]) and name in self.faults:
                self.faults[name].during[f"train {train['train']} held to the end"] += 1
        self.trends: list[Record] = []
        stride = 1
        for number, record in enumerate(folder.records(folder.trends) if folder.trends.exists() else (), 1):
            self.lines.add(record["t"], record["km"])
            self.end_s = max(self.end_s, record["t"])
            if number % stride == 0:
                self.trends.append(record)
            if len(self.trends) > MOST_TREND_SAMPLES:
                self.trends, stride = self.trends[1::2], 2 * stride
        for spell in (spell for fault in self.faults.values() for spell in fault.spells):
            spell[1] = min(spell[1], self.end_s)

    def _take(self, record: Record) -> None:
        at_s, kind = record["t"], EVENTS.get(record["event"], Event)
        self.end_s, label = max(self.end_s, at_s), kind.consequence
        if "station" in record:
            self.by_station[record["event"], str(record["station"])] += 1
        self.hazards += [record] * (kind is Hazard)
        for event in read_events([record]):
            self.timekeeping.see(event)
            if isinstance(event, FaultStarted):
                fault = self.faults.setdefault(event.fault, FaultSpan(event.kind, event.target))
                fault.spells.append([at_s, float("inf")])
                self._recent += [fault] * all(each is not fault for each in self._recent)
            elif isinstance(event, FaultEnded):
                self.faults[event.fault].spells[-1][1] = at_s
            elif isinstance(event, TrainArrived):
                self.delays_s[event.train, at_s] = event.delay_s
            elif isinstance(event, Degradation):
                label = event.kind.replace("_", " ")
        if label:
            times = self.marks.setdefault(label, [])
            times += [at_s] * (not times or at_s - times[-1] >= 1)
            self._recent = [fault for fault in self._recent if fault.spells[-1][1] + AFTERMATH_S >= at_s]
            for fault in self._recent:
                fault.during[label] += 1
