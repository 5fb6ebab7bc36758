"""Planned beside actual: each train's calls, from its schedule and the run's events."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from peregon.bus.events import Event, TrainArrived, TrainDeparted, TrainEvent, TrainReady, TrainTimed, read_events
from peregon.config.railway.layout import TRAFFIC
from peregon.orchestration.simulation.run_folder import RunFolder

if TYPE_CHECKING:
    from peregon.bus.plan import Plan
    from peregon.config.railway.timetable import Schedule

ON_TIME_S = 60
GIVEN_UP = ("stalled", "deadlock")
"""Outcomes after which no train would have gone further, so that every call counts as due."""


class Status(StrEnum):
    ON_TIME = "on time"
    LATE = "late"
    EARLY = "early"
    MISSED = "missed"
    UNTIMED = "untimed"
    """It was made, and has no booked time to be judged by."""
    NOT_DUE = "not due"


@dataclass(frozen=True)
class TimedCall:
    """Times are seconds of the run. A pass has its arrival and its departure equal."""

    train: str
    at: str
    planned_arrive_s: float | None
    arrive_s: float | None
    planned_depart_s: float | None
    depart_s: float | None
    journey: int
    """Counted from 1. Only a train that repeats has more."""
    status: Status
    late_s: int
    """The greater delay of the arrival and the departure. One that was missed is late until the run's end."""

    @property
    def delays_s(self) -> tuple[int | None, int | None]:
        """Of the arrival and of the departure."""
        return _delay_s(self.planned_arrive_s, self.arrive_s), _delay_s(self.planned_depart_s, self.depart_s)


@dataclass(frozen=True)
class Punctuality:
    """The calls that were due, by what became of them."""

    on_time: int = 0
    late: int = 0
    early: int = 0
    missed: int = 0
    total_delay_s: int = 0

    @classmethod
    def of(cls, calls: Iterable[TimedCall]) -> "Punctuality":
        counts, total_s = Counter[Status](), 0
        for call in calls:
            counts[call.status] += 1
            total_s += call.late_s
        return cls(counts[Status.ON_TIME], counts[Status.LATE], counts[Status.EARLY], counts[Status.MISSED], total_s)

    def __add__(self, other: "Punctuality") -> "Punctuality":
        return Punctuality(**{key: count + getattr(other, key) for key, count in vars(self).items()})

    @property
    def due(self) -> int:
        return self.on_time + self.late + self.early + self.missed

    def plain(self) -> dict[str, float | None]:
        """As a summary holds it."""
        return {"due": self.due, **vars(self), "on_time_share": self.on_time / self.due if self.due else None}

    @classmethod
    def from_plain(cls, record: Mapping[str, int]) -> "Punctuality":
        return cls(**{key: record[key] for key in vars(cls())})


class _Moment(NamedTuple):
    """An arrival or a departure. One with no booked time falls due when the schedule expects it."""

    due_s: float
    planned_s: float | None
    actual_s: float | None


@dataclass
class _Journey:
    schedule: "Schedule"
    count: int = 1
    shift_s: float = 0.0
    """How much later than the timetable a repeat is due. It tells that only as it departs; until then, the most."""
    is_out: bool = False
    arrived_s: dict[str, float] = field(default_factory=dict)
    departed_s: dict[str, float] = field(default_factory=dict)

    @property
    def is_placed(self) -> bool:
        return self.count == 1 or self.schedule.train.origin in self.departed_s

    def depart(self, place: str, t: float, delay_s: int) -> None:
        self.departed_s[place] = t
        if self.count > 1 and place == self.schedule.train.origin:
            self.shift_s = t - delay_s - self.schedule.train.depart

    def calls(self, end_s: float, due_by_s: float) -> Iterator[TimedCall]:
        train = self.schedule.train
        if train.destination in self.arrived_s:  # a call that it has not made, it never will
            end_s, due_by_s = self.arrived_s[train.destination], math.inf

        def moment(due_s: float, booked_s: float | None, actual_s: float | None) -> _Moment:
            planned_s = None if booked_s is None or not self.is_placed else round(booked_s + self.shift_s, 3)
            return _Moment(due_s + self.shift_s, planned_s, actual_s)

        for point in self.schedule.calls:
            arrive = moment(point.arrive_s, point.booked_arrive_s, self.arrived_s.get(point.name))
            depart = moment(point.depart_s, point.booked_depart_s, self.departed_s.get(point.name))
            moments = [arrive] * (point.name != train.origin) + [depart] * (point.name != train.destination)
            lateness_s = (_delay_s(planned, end_s if actual is None else actual) or 0 for _, planned, actual in moments)
            yield TimedCall(
                *(train.number, point.name, arrive.planned_s, arrive.actual_s, depart.planned_s, depart.actual_s),
                journey=self.count,
                status=_status(moments, due_by_s),
                late_s=max(0, *lateness_s),
            )


class Timekeeping:
    """Follows a run's events. Unless it `keeps_all`, only the totals of finished journeys are kept."""

    def __init__(self, plan: "Plan", *, keeps_all: bool = False) -> None:
        self._call_out_s, self._keeps_all = plan.section.dispatch.call_out_s, keeps_all
        self._journeys = {number: [_Journey(schedule)] for number, schedule in plan.schedules.items()}
        self._dropped = Punctuality()
        self._arrived: dict[str, Punctuality] = {}
        """So that a live run need not judge again, several times a second, the trains that have finished."""

    def see(self, event: Event) -> None:
        if isinstance(event, TrainEvent) and event.node == TRAFFIC and event.train in self._journeys:
            self._arrived.pop(event.train, None)
            self._note(self._journeys[event.train], event, event.t)

    def _note(self, journeys: list[_Journey], event: Event, t: float) -> None:
        """The ends of a journey are told twice where there is a timetable, and `train_timed` has the last word."""
        journey, train = journeys[-1], journeys[-1].schedule.train
        match event:
            case TrainReady():
                if journey.is_out:
                    journeys.append(_Journey(journey.schedule, journey.count + 1, t + self._call_out_s - train.depart))
                    if not self._keeps_all:
                        self._dropped += Punctuality.of(journeys.pop(0).calls(t, math.inf))
                journeys[-1].is_out = True
            case TrainDeparted(delay_s=delay_s) if train.origin not in journey.departed_s:
                journey.depart(train.origin, t, delay_s)
            case TrainArrived():
                journey.arrived_s.setdefault(train.destination, t)
            case TrainTimed(_, place, kind, delay_s):
                if kind in ("arrive", "pass"):
                    journey.arrived_s[place] = t
                if kind in ("depart", "pass"):
                    journey.depart(place, t, delay_s)

    def shifts_s(self, number: str) -> list[float]:
        """For each of a train's journeys, how much later than the timetable it was due."""
        return [journey.shift_s for journey in self._journeys[number] if journey.is_placed]

    def calls(self, end_s: float, outcome: str | None) -> list[TimedCall]:
        """`end_s` is as far as the run has gone."""
        journeys = (journey for journeys in self._journeys.values() for journey in journeys)
        return [call for journey in journeys for call in journey.calls(end_s, _due_by_s(end_s, outcome))]

    def punctuality(self, end_s: float, outcome: str | None) -> Punctuality:
        total, due_by_s = self._dropped, _due_by_s(end_s, outcome)
        for number, journeys in self._journeys.items():
            last, train = journeys[-1], journeys[-1].schedule.train
            if last.is_out or train.depart <= due_by_s:
                own = self._arrived.get(number) or Punctuality.of(
                    call for journey in journeys for call in journey.calls(end_s, due_by_s)
                )
                if train.destination in last.arrived_s:
                    self._arrived[number] = own
                total += own
        return total


def _due_by_s(end_s: float, outcome: str | None) -> float:
    return math.inf if outcome in GIVEN_UP else end_s


def _delay_s(planned_s: float | None, actual_s: float | None) -> int | None:
    return None if planned_s is None or actual_s is None else round(actual_s - planned_s)


def _status(moments: list[_Moment], due_by_s: float) -> Status:
    # A run ends on a whole frame, a little after its time, so what was due in its last second is not yet missed.
    if any(each.actual_s is None and each.due_s + 1 <= due_by_s for each in moments):
        return Status.MISSED
    delays_s = [delay_s for each in moments if (delay_s := _delay_s(each.planned_s, each.actual_s)) is not None]
    if not delays_s:
        return Status.NOT_DUE if moments[-1].actual_s is None else Status.UNTIMED
    if max(delays_s) > ON_TIME_S:
        return Status.LATE
    return Status.EARLY if min(delays_s) < -ON_TIME_S else Status.ON_TIME


def read_calls(plan: "Plan", folder: RunFolder) -> list[TimedCall]:
    """A run that is still going is read as far as it has gone."""
    summary = folder.read_summary()
    end_s, timekeeping = summary.get("simulated_s", 0.0), Timekeeping(plan, keeps_all=True)
    if not summary and folder.trends.exists():  # before the events, so that none up to that time is missed
        end_s = max((record["t"] for record in folder.records(folder.trends)), default=0.0)
    for record in folder.records(folder.events):
        end_s = max(end_s, record["t"])
        for event in read_events([record]):
            timekeeping.see(event)
    return timekeeping.calls(end_s, summary.get("outcome"))
