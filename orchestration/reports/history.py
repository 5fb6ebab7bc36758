"""A finished run, read from its folder and boiled down to what a report shows."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from peregon.config.loader import load
from peregon.orchestration.analysis.graph_lines import ActualLines
from peregon.orchestration.analysis.timekeeping import Timekeeping
from peregon.orchestration.records.run_folder import RunFolder

CONSEQUENCES = {
    "hazard": "hazard",
    "emergency_brake": "emergency brake",
    "passed_at_caution": "passed at caution",
    "node_lost": "node lost",
    "station_silent": "station silent",
    "order_repeated": "order repeated",
    "order_refused": "order refused",
    "command_rejected": "command rejected",
    "indication_rejected": "group rejected",
}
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
        self.plan = load(folder.section)
        self.summary = folder.read(folder.summary) if folder.summary.exists() else None
        self.soak = folder.read(folder.soak) if folder.soak.exists() else None
        self.faults: dict[str, FaultSpan] = {}
        self.marks: dict[str, list[float]] = {}
        """The times of each kind of consequence, at most one a second."""
        self.hazards: list[dict[str, Any]] = []
        self.by_station: Counter[tuple[str, str]] = Counter()
        self.end_s = self.summary["simulated_s"] if self.summary else 0.0
        self.timekeeping, self.lines = Timekeeping(self.plan, keeps_all=True), ActualLines()
        self._recent: list[FaultSpan] = []
        for event in folder.records(folder.events):
            self._take(event)
        self.trends: list[dict[str, Any]] = []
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

    def _take(self, event: dict[str, Any]) -> None:
        name, at_s = event["event"], event["t"]
        self.end_s = max(self.end_s, at_s)
        self.timekeeping.see(event)
        if "station" in event:
            self.by_station[name, str(event["station"])] += 1
        if name == "fault_started":
            fault = self.faults.setdefault(event["fault"], FaultSpan(event["kind"], event["target"]))
            fault.spells.append([at_s, float("inf")])
            self._recent += [fault] * all(each is not fault for each in self._recent)
        elif name == "fault_ended":
            self.faults[event["fault"]].spells[-1][1] = at_s
        elif name == "hazard":
            self.hazards.append(event)
        if label := event["kind"].replace("_", " ") if name == "degradation" else CONSEQUENCES.get(name):
            times = self.marks.setdefault(label, [])
            times += [at_s] * (not times or at_s - times[-1] >= 1)
            self._recent = [fault for fault in self._recent if fault.spells[-1][1] + AFTERMATH_S >= at_s]
            for fault in self._recent:
                fault.during[label] += 1
