"""One run of a plan, with no sockets: the simulation, its journal and totals, when it ends, and its verdict."""

from collections.abc import Callable, Iterable
from typing import Protocol, cast

from peregon.bus.events import CommandExecuted, CommandSent, Hazard, NodeJoined, Record, TrainArrived
from peregon.bus.plan import Plan
from peregon.config.file.problems import InputError
from peregon.orchestration.exits import BROKEN, CLEAN, FAILED
from peregon.orchestration.plan.script_checks import idle_faults
from peregon.orchestration.simulation import trends
from peregon.orchestration.simulation.expectations import Expectations
from peregon.orchestration.simulation.inputs import Input
from peregon.orchestration.simulation.journal import Journal
from peregon.orchestration.simulation.lockstep import Simulation
from peregon.orchestration.simulation.run_folder import RUN_FORMAT
from peregon.orchestration.simulation.runners import InlineRunner, NodeRunner
from peregon.orchestration.simulation.soaking.recovery import STALLED_S, Recovery
from peregon.orchestration.simulation.summary import Summary
from peregon.orchestration.simulation.timekeeping import GIVEN_UP
from peregon.orchestration.simulation.totals import Totals
from peregon.orchestration.simulation.unfinished import Unfinished


class Goal(Protocol):
    def outcome(self, run: "Run") -> str | None:
        """Asked after each frame: why the run is over, or None."""

    def verdict(self, run: "Run") -> Summary:
        """The fields that it adds to the summary, its failures among them."""


class LastArrival:
    """The usual goal: the section's duration if it has one, or else the last train's arrival."""

    def __init__(self, plan: Plan, *, may_stall: bool = True) -> None:
        """A run that someone is watching may stand still for as long as they like."""
        self._section = section = plan.section
        self._may_stall, self._stalled = may_stall, False
        planned_s = [train.ready_s for train in section.trains] + [order.at for order in section.orders]
        planned_s += [call.depart or 0.0 for train in section.trains for call in train.calls]
        self._busy_s = max(planned_s + [fault.at + (fault.lasts or 0) for fault in section.faults], default=0.0)

    def outcome(self, run: "Run") -> str | None:
        section, now_s = self._section, run.simulation.time_s
        if section.duration is not None:
            return "completed" if now_s >= section.duration else None
        all_arrived = run.totals.events[TrainArrived.name] >= len(section.trains) and not section.traffic.repeat
        if all_arrived and (section.trains or section.expectations) and now_s >= run.expectations.last_s:
            return "completed"
        if any(train.speed_mps for train in run.simulation.bus.trains):
            self._busy_s = max(self._busy_s, now_s)
        self._stalled = self._may_stall and not all_arrived and now_s - self._busy_s > STALLED_S
        return "stalled" if self._stalled else None

    def verdict(self, run: "Run") -> Summary:
        return {
            "failures": ["no train has moved for 30 minutes, and nothing is due that would free one"] * self._stalled
        }


def goal_of(plan: Plan, *, may_stall: bool = True) -> Goal:
    return Recovery(plan, provokes=False) if plan.section.must_recover else LastArrival(plan, may_stall=may_stall)


def check_that_it_ends(plan: Plan, label: str) -> None:
    if plan.section.duration is None and (plan.section.traffic.repeat or not plan.section.trains):
        raise InputError(f'{label}: it would never end. Give it a duration, as in duration = "5m".')


class Run:
    def __init__(
        self,
        plan: Plan,
        runner: NodeRunner | None = None,
        journal: Journal | None = None,
        goal: Goal | None = None,
        inputs: Iterable[Input] = (),
    ) -> None:
        self.plan, self.journal, self.goal = plan, journal or Journal(None), goal or goal_of(plan)
        self.simulation = Simulation(plan, runner or InlineRunner(plan), inputs)
        self.simulation.on_input = self.journal.record_input
        self.totals, self.expectations = Totals(plan), Expectations(plan.section)
        self.unfinished = Unfinished(self.simulation)
        self.never_joined: list[str] = []
        self.outcome: str | None = None

    @classmethod
    def unattended(cls, plan: Plan, label: str) -> "Run":
        """An inline run that nobody can stop or join, so it must end by itself and need nobody."""
        check_that_it_ends(plan, label)
        if plan.external:
            raise InputError(f"{label}: {plan.external[0]} is external. Use `peregon run`, which it can join.")
        return cls(plan)

    def step(self, between_line_frames: Callable[[], None] = lambda: None) -> list[Record]:
        """Runs one track frame."""
        events = self.simulation.run_frame(between_line_frames)
        if events:
            self.journal.record_events(events)
            self.totals.add(events)
            self.expectations.see(events)
        self.unfinished.follow()
        if trend := trends.sample(self.simulation):
            self.journal.record_trend(trend)
        self.outcome = self.outcome or self.goal.outcome(self)
        return events

    def summary(self) -> Summary:
        """Everything in it repeats from the seed."""
        simulation, counts = self.simulation, self.totals.events
        verdict = self.goal.verdict(self)
        failures = self.expectations.failures(simulation.time_s) + verdict.pop("failures")
        missing = self.never_joined + simulation.missing_nodes
        failures += [f"{name} is missing at the end, and no fault explains it" for name in missing]
        unfinished = self.unfinished.listed(all_are_due=self.outcome in GIVEN_UP)
        status = BROKEN if self.outcome == "broken" else FAILED if failures or counts[Hazard.name] else CLEAN
        # A soak's trains run without end, so some are always on their way. It judges them by their recovery instead.
        is_whole = not unfinished or (verdict.get("recovered") and self.plan.is_automatic)
        return {
            "format": RUN_FORMAT,
            "name": self.plan.section.name,
            "seed": self.plan.section.seed,
            "outcome": self.outcome,
            "verdict": "broken" if status == BROKEN else "failed" if status else "clean" if is_whole else "incomplete",
            "exit_status": status,
            "simulated_s": simulation.time_s,
            **cast(Summary, self.plan.section.clock.fields(simulation.time_s)),
            "node_steps": simulation.node_steps,
            "digest": self.journal.digest,
            "hazards": counts[Hazard.name],
            "first_hazards": self.totals.hazards,
            "unexpected_hazards": self.expectations.unexpected_hazards,
            "failures": failures,
            "unfinished": unfinished,
            "missing_nodes": missing,
            "unplanned_losses": dict(simulation.unplanned_losses),
            "warnings": [*idle_faults(self.plan.section.faults, self.plan), *simulation.warnings],
            "trains": len(self.plan.section.trains),
            "most_locomotives_alive": simulation.depot.most_alive,
            "trains_arrived": counts[TrainArrived.name],
            **self.totals.calls(simulation.time_s, self.outcome),
            "commands_sent": counts[CommandSent.name],
            "commands_executed": counts[CommandExecuted.name],
            "faults_injected": simulation.bus.faults.injected,
            "node_restarts": counts[NodeJoined.name],
            "degradations": self.totals.degradations(each["delay_s"] for each in unfinished),
            **verdict,
        }
