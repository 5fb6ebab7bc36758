"""A soak's goal: no hazard, no deadlock, and a full recovery once the faults have ended."""

from collections import Counter
from collections.abc import Iterator
from operator import itemgetter
from typing import TYPE_CHECKING

from peregon.bus.events import OrderRefused, Reason, TrainTimed
from peregon.bus.plan import Plan
from peregon.config.file.units import TRACK_FRAME_TICKS
from peregon.config.railway import contacts
from peregon.config.railway.layout import POST, loco_of
from peregon.config.railway.terms import Aspect
from peregon.orchestration.exits import BROKEN
from peregon.orchestration.simulation.soaking.provoker import Provoker
from peregon.orchestration.simulation.summary import Summary

if TYPE_CHECKING:
    from peregon.orchestration.simulation.run import Run

STALLED_S = 1800.0
OVERTIME_S = 1800.0
"""A section that has not recovered when the soak's time is up gets this much longer."""
LONGEST_STAND_S = 3 * 3600.0
CHECK_TICKS = 8 * TRACK_FRAME_TICKS


def quiet_from_s(duration_s: float) -> float:
    """The last fifth is free of faults: at least 3 minutes (or half), and at most 20."""
    return duration_s - min(max(duration_s / 5, min(180.0, duration_s / 2)), 1200.0)


def reasons_in(plan: Plan) -> list[Reason]:
    """Those for which this section's stations can refuse an order."""
    single = (Reason.LOCAL_CONTROL, Reason.SEASONAL_CONTROL, Reason.NOT_SEASONAL, Reason.NO_DEPARTURE)
    absent = [*single * (not plan.has_single_orders), *[Reason.STANDBY_CONTROL] * (not plan.has_standby_panel)]
    return [reason for reason in Reason if reason not in absent]


class Recovery:
    """Each thing must be seen right at least once in the quiet phase. Trains keep moving, so never all at once."""

    def __init__(self, plan: Plan, provokes: bool = True, aims_faults: bool = True) -> None:
        assert plan.section.duration is not None
        self._plan, self._end_s = plan, plan.section.duration
        self._quiet_s = quiet_from_s(self._end_s)
        self._moved_s = {train.number: train.ready_s for train in plan.section.trains}
        """When each train last moved, or is next booked to."""
        self._stands_s = {
            (number, call.name): call.depart_s - call.arrive_s
            for number, schedule in plan.schedules.items()
            for call in schedule.calls
        }
        self._queue_of = {train.number: queue for queue in plan.departures.values() for train in queue}
        self._provokes, self._aims_faults = provokes and plan.is_automatic, aims_faults
        self._has_lasting_faults = any(fault.lasts is None for fault in plan.section.faults)
        self._provoker: Provoker | None = None
        self._refusals: Counter[str] = Counter(dict.fromkeys(reasons_in(plan), 0))
        self._unproved: set[str] | None = None
        self._failures: list[str] = []

    def outcome(self, run: "Run") -> str | None:
        simulation = run.simulation
        if run.totals.hazards:
            return "hazard"
        now_s = simulation.time_s
        if self._provokes:
            self._provoker = self._provoker or Provoker(simulation, self._quiet_s, self._aims_faults)
            self._provoker.step()
        for event in simulation.monitor.truth.events:
            if isinstance(event, OrderRefused) and event.reason in self._refusals:
                self._refusals[event.reason] += 1
            if isinstance(event, TrainTimed) and event.kind == "arrive" and (event.train, event.at) in self._stands_s:
                self._moved_s[event.train] = now_s + max(self._stands_s[event.train, event.at] - event.delay_s, 0.0)
        if simulation.bus.tick % CHECK_TICKS == 0:
            self._moved_s |= {train.number: now_s for train in simulation.bus.trains if train.speed_mps}
            if stuck := self._deadlock(now_s, {train.number for train in simulation.bus.trains}):
                self._failures = [stuck]
                return "deadlock"
            if now_s >= self._quiet_s + 1:
                wrong = set(self._wrong(run))
                self._unproved = wrong if self._unproved is None else self._unproved & wrong
        if now_s >= self._end_s and self._unproved is not None and not self._unproved:
            return "completed"
        if now_s >= self._end_s + OVERTIME_S:
            self._failures = [f"not recovered: {what}" for what in sorted(self._unproved or ())]
            return "unrecovered"
        return None

    def verdict(self, run: "Run") -> Summary:
        coverage = {rule.name: rule.arose for rule in run.simulation.monitor.rules if rule.applies}
        verdict: Summary = {
            "failures": list(self._failures),
            "recovered": run.outcome == "completed",
            "provocations": self._provoker.given if self._provoker else 0,
            "coverage": coverage | {str(reason): times for reason, times in self._refusals.items()},
        }
        if run.totals.hazards and self._plan.section.must_recover:  # a scenario may have expected the hazard
            verdict["failures"].append("the run ended at its first hazard, so it was not seen to recover")
        if run.outcome == "stopped" and not run.simulation.missing_nodes:
            verdict |= {"verdict": "incomplete", "exit_status": BROKEN}
            verdict["failures"].append("the soak was stopped before its end, so it is not judged")
        return verdict

    def _deadlock(self, now_s: float, out: set[str]) -> str | None:
        if not self._plan.is_automatic:
            return None
        if now_s - max(self._moved_s.values()) > STALLED_S:
            return f"deadlock: no train has moved for {STALLED_S / 60:.0f} minutes"
        # A train in a yard waits its turn, so it is stuck only if all the trains that leave from there are.
        stuck = (
            (now_s - moved_s, number)
            for number, moved_s in self._moved_s.items()
            if now_s - moved_s > LONGEST_STAND_S
            and (
                number in out or all(now_s - self._moved_s[t.number] > LONGEST_STAND_S for t in self._queue_of[number])
            )
        )
        stood_s, number = max(stuck, key=itemgetter(0), default=(0.0, ""))
        return f"deadlock: train {number} has not moved for {stood_s / 3600:.0f} hours" if number else None

    def _wrong(self, run: "Run") -> Iterator[str]:
        simulation = run.simulation
        truth, post = simulation.monitor.truth, simulation.readings.get(POST, {})
        yield from (f"{name} is down" for name in simulation.down)
        board = post.get("stations", {})
        for name in self._plan.layout.station:
            if name not in board or board[name]["silent"] or board[name]["age_s"] is None:
                yield f"the post does not hear {name}"
        for station, name in simulation.monitor.indications.untrue(
            truth, {n: shown["on"] for n, shown in board.items()}
        ):
            yield f'the post has "{name}" at {station} wrong'
        for signal in self._plan.layout.signals:
            if signal.kind == "block" and not truth.why_stop(signal) and signal not in truth.showing:
                yield f"{signal.name} is at stop with its block clear"
        for crossing in self._plan.layout.crossings:
            blocks = (approach.stretch.blocks[k].name for approach in crossing.approaches for k in approach.blocks)
            if contacts.LIGHTS_OFF not in simulation.bus.contacts.closed_by(crossing.node) and not any(
                map(truth.is_unfit, blocks)
            ):
                yield f"{crossing.node} is closed with no train near"
        for train in truth.trains:
            cab = simulation.bus.contacts.closed_by(loco_of(train.number))
            if contacts.VALVE not in cab:
                yield f"train {train.number} has its brake valve open"
            if Aspect.RED in cab and not train.tracks:
                yield f"train {train.number} has a red cab signal"
            if self._has_lasting_faults and self._moved_s[train.number] < self._quiet_s:
                yield f"train {train.number} has not got round the failure"
            if train.number not in post.get("trains", {}):
                yield f"the dispatcher has lost train {train.number}"
        due = [number for number, moved_s in self._moved_s.items() if moved_s < self._quiet_s]
        if self._plan.is_automatic and len(due) == len(self._moved_s):
            yield "no train has moved since the faults ended"
