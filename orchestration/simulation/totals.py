"""Running totals of a run's events, in memory that does not grow with its length."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable

from peregon.bus.events import (
    EVENTS,
    CommandExecuted,
    CommandSent,
    Degradation,
    EmergencyBrake,
    Hazard,
    IndicationRejected,
    OrderRepeated,
    PassedAtCaution,
    Record,
    StationSilent,
    TrainArrived,
    TrainDeparted,
    TrainTimed,
    read_events,
)
from peregon.bus.plan import Plan
from peregon.orchestration.simulation.summary import Summary
from peregon.orchestration.simulation.timekeeping import Timekeeping

METRICS = {name: kind.metric for name, kind in EVENTS.items() if kind.metric}
MOST_SERIES = 2000
"""For one event. An outside node can send any text, so further values are counted as "other"."""
HAZARDS_KEPT = 20


class Histogram:
    def __init__(self, *bounds: float) -> None:
        self.bounds, self.counts, self.total = bounds, [0] * (len(bounds) + 1), 0.0

    def observe(self, value: float) -> None:
        self.counts[bisect_left(self.bounds, value)] += 1
        self.total += value

    def plain(self) -> Record:
        return {"bounds": self.bounds, "counts": self.counts, "total": self.total}


class Totals:
    def __init__(self, plan: Plan) -> None:
        self.events: Counter[str] = Counter()
        self.by: dict[str, Counter[tuple[str, ...]]] = {event: Counter() for event in METRICS}
        self.hazards: list[Record] = []
        self.delays_s: dict[str, float] = {}
        self.worst_delay_s = 0.0
        self.command_latency = Histogram(0.5, 1.0, 1.1, 1.25, 1.5, 2.0, 3.0, 5.0)
        self._sent_s: dict[str, float] = {}
        self._timekeeping = Timekeeping(plan) if plan.section.has_timetable else None

    def add(self, records: list[Record]) -> None:
        for record in records:
            kind = record["event"]
            self.events[kind if kind in EVENTS else "other"] += 1
            if kind in METRICS:
                key, counts = tuple(str(record.get(label, "")) for label in METRICS[kind].labels), self.by[kind]
                counts[key if key in counts or len(counts) < MOST_SERIES else ("other",) * len(key)] += 1
            if kind == Hazard.name and len(self.hazards) < HAZARDS_KEPT:
                self.hazards.append(record)
        for event in read_events(records):
            if self._timekeeping:
                self._timekeeping.see(event)
            match event:
                case CommandSent(station):
                    self._sent_s[station] = event.t
                case CommandExecuted(station) if station in self._sent_s:
                    self.command_latency.observe(event.t - self._sent_s.pop(station))
                case TrainDeparted() | TrainTimed() | TrainArrived():
                    self.delays_s[event.train] = event.delay_s
                    self.worst_delay_s = max(self.worst_delay_s, event.delay_s)

    def calls(self, end_s: float, outcome: str | None) -> Summary:
        """What a summary says of the timetable, if there is one."""
        return {"calls": self._timekeeping.punctuality(end_s, outcome).plain()} if self._timekeeping else {}

    def degradations(self, unfinished_s: Iterable[int]) -> dict[str, float]:
        """Safe failures, apart from hazards. It takes the delays of the trains that have not arrived."""
        seen: Counter[str] = Counter()
        for (kind, _), times in self.by[Degradation.name].items():
            seen[kind] += times
        return {
            "lost_commands": seen["lost_command"],
            "repeated_orders": self.events[OrderRepeated.name],
            "wrong_indications": seen["wrong_indication"],
            "rejected_indications": self.events[IndicationRejected.name],
            "stale_stations": self.events[StationSilent.name],
            "cab_code_failures": seen["cab_code_failure"],
            "signal_overruns": seen["signal_overrun"],
            "emergency_brakes": self.events[EmergencyBrake.name],
            "signals_passed_at_caution": self.events[PassedAtCaution.name],
            "worst_delay_s": max([self.worst_delay_s, *unfinished_s]),
        }
