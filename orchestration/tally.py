"""Running totals of a run's events, in memory that does not grow with its length."""

from bisect import bisect_left
from collections import Counter
from typing import Any

from peregon.bus.frames import Event
from peregon.config.plan import Plan
from peregon.config.schema.events import EVENTS
from peregon.orchestration.analysis.timekeeping import Timekeeping

BREAKDOWN = {
    "command_sent": ("station",),
    "command_executed": ("station",),
    "command_rejected": ("station", "reason"),
    "order_refused": ("station", "reason"),
    "order_repeated": ("station",),
    "indication_rejected": ("channel", "reason"),
    "station_silent": ("station",),
    "whistle": ("node",),
    "emergency_brake": ("node",),
    "train_arrived": ("train",),
    "fault_started": ("kind",),
    "node_joined": ("node",),
    "degradation": ("kind", "node"),
    "hazard": ("rule",),
}
"""The fields by which each event is also counted."""
MOST_SERIES = 2000
"""For one event. An outside node can send any text, so further values are counted as "other"."""
HAZARDS_KEPT = 20


class Histogram:
    def __init__(self, *bounds: float) -> None:
        self.bounds, self.counts, self.total = bounds, [0] * (len(bounds) + 1), 0.0

    def observe(self, value: float) -> None:
        self.counts[bisect_left(self.bounds, value)] += 1
        self.total += value

    def plain(self) -> dict[str, Any]:
        return {"bounds": self.bounds, "counts": self.counts, "total": self.total}


class Tally:
    def __init__(self, plan: Plan) -> None:
        self.events: Counter[str] = Counter()
        self.by: dict[str, Counter[tuple[str, ...]]] = {event: Counter() for event in BREAKDOWN}
        self.hazards: list[Event] = []
        self.delays_s: dict[str, float] = {}
        self.worst_delay_s = 0.0
        self.command_latency = Histogram(0.5, 1.0, 1.1, 1.25, 1.5, 2.0, 3.0, 5.0)
        self._sent_s: dict[str, float] = {}
        self._timekeeping = Timekeeping(plan) if plan.section.has_timetable else None

    def add(self, events: list[Event]) -> None:
        for event in events:
            kind = event["event"]
            self.events[kind if kind in EVENTS else "other"] += 1
            if kind in BREAKDOWN:
                key, counts = tuple(str(event.get(field, "")) for field in BREAKDOWN[kind]), self.by[kind]
                counts[key if key in counts or len(counts) < MOST_SERIES else ("other",) * len(key)] += 1
            if self._timekeeping:
                self._timekeeping.see(event)
            match event:
                case {"event": "hazard"} if len(self.hazards) < HAZARDS_KEPT:
                    self.hazards.append(event)
                case {"event": "command_sent", "station": str(station)}:
                    self._sent_s[station] = event["t"]
                case {"event": "command_executed", "station": str(station)} if station in self._sent_s:
                    self.command_latency.observe(event["t"] - self._sent_s.pop(station))
                case {"node": "traffic", "train": str(train), "delay_s": int(delay_s)}:
                    self.delays_s[train] = delay_s
                    self.worst_delay_s = max(self.worst_delay_s, delay_s)

    def calls(self, end_s: float, outcome: str | None) -> dict[str, dict[str, float | None]]:
        """What a summary says of the timetable, if there is one."""
        return {"calls": self._timekeeping.punctuality(end_s, outcome).plain()} if self._timekeeping else {}

    def degradations(self) -> dict[str, float]:
        """Safe failures, apart from hazards."""
        seen: Counter[str] = Counter()
        for (kind, _), times in self.by["degradation"].items():
            seen[kind] += times
        return {
            "lost_commands": seen["lost_command"],
            "repeated_orders": self.events["order_repeated"],
            "wrong_indications": seen["wrong_indication"],
            "rejected_indications": self.events["indication_rejected"],
            "stale_stations": self.events["station_silent"],
            "cab_code_failures": seen["cab_code_failure"],
            "signal_overruns": seen["signal_overrun"],
            "emergency_brakes": self.events["emergency_brake"],
            "signals_passed_at_caution": self.events["passed_at_caution"],
            "worst_delay_s": self.worst_delay_s,
        }
