"""The same section from another time of day on: what is left of its trains, faults, orders and expectations."""

import math
from collections import Counter
from collections.abc import Iterator

from peregon.bus.events import TrainDeparted, TrainReady
from peregon.bus.plan import Plan
from peregon.config.file.clock import DAY_S, clock_time
from peregon.config.file.problems import InputError, listing
from peregon.config.railway.crossings import fastest_kmh
from peregon.config.railway.layout import loco_of
from peregon.config.railway.running import Mark, running_times_s
from peregon.config.railway.timetable import Schedule, TimingPoint
from peregon.config.schema.fault_model import Fault
from peregon.config.schema.model import Call, Train
from peregon.config.schema.placement import NodeEntry, matches
from peregon.config.schema.script_model import CONTROL_ORDERS, Expectation, TimedOrder


def read_start(text: str) -> float:
    """Seconds since the midnight that begins the section's first day."""
    try:
        if given := clock_time(text):
            return given.time_s
    except ValueError:
        pass
    shown = f'"{text[:40]}"' if text.isprintable() else "it"
    raise InputError(f"--start: {shown} is not a time of day. Write 06:30, or 06:30+1 for the section's second day.")


class OtherStart:
    """Every moment keeps its time by the clock. `notices` tell what could not be kept, by the file's own numbers."""

    def __init__(self, plan: Plan, start_s: float) -> None:
        old = plan.section
        assert old.start is not None
        self._plan, self._time, self._skipped_s = plan, old.clock.brief, start_s - old.start
        self._now = self._time(self._skipped_s)
        self._gone: set[str] = set()
        """The nodes and faults that are left out."""
        self._behind: dict[str, list[TimingPoint]] = {}
        """For each train that is under way, its points up to the station at which it enters."""
        self.notices = [f"the run starts at {self._now} instead of {self._time(0)}; all times stay as by the clock."]
        self._check_reach()
        trains, nodes = list(self._trains()), self._nodes()
        faults, orders, expectations = list(self._faults()), list(self._orders()), list(self._expectations())
        awaited = any(each.at or each.by or each.after for each in expectations)
        if self._skipped_s > 0 and (old.trains or old.expectations) and not (old.duration or trains or awaited):
            raise self._too_late()
        self.section = old.model_copy(
            update={
                "start": start_s % DAY_S,
                "duration": self._shifted(old.duration),
                # The railway is laid out for the longest and the fastest train, and stays so when they are left out.
                "crossings": old.crossings.model_copy(update={"fastest_kmh": fastest_kmh(old)}),
                "stations": [
                    station.model_copy(update={"track_m": round(site.tracks[1].length_m, 6)})
                    for station, site in zip(old.stations, plan.layout.stations, strict=True)
                ],
                "trains": trains,
                "nodes": nodes,
                "faults": faults,
                "orders": orders,
                "expectations": expectations,
            }
        )

    def _check_reach(self) -> None:
        old = self._plan.section
        if old.duration is not None and self._skipped_s >= old.duration:
            raise InputError(
                f"--start: at {self._now} the run is over, as its duration ends at {self._time(old.duration)}. "
                "Give an earlier time, or lengthen the duration in the file."
            )
        first_s = min((train.depart for train in old.trains), default=math.inf)
        if old.traffic.repeat and self._skipped_s > first_s:
            raise InputError(
                f"--start: the trains repeat, so no timetable says where they are at {self._now}. "
                f"Give a time up to {self._time(first_s)}, or set repeat = false under [traffic]."
            )
        ends_s = (schedule.points[-1].arrive_s for schedule in self._plan.schedules.values())
        if self._skipped_s < 0 and self._skipped_s + DAY_S < (old.duration or max(ends_s, default=0.0)):
            self.notices.append(f"{self._now} is before the section's own start. For the next day, give {self._now}+1.")

    def _too_late(self) -> InputError:
        leaving_s = [schedule.stations[-2].depart_s for schedule in self._plan.schedules.values()]
        last = f", as the last train leaves a station at {self._time(max(leaving_s))}" if leaving_s else ""
        return InputError(f"--start: at {self._now} nothing is left to run{last}. Give an earlier time.")

    def _shifted(self, time_s: float | None) -> float | None:
        """What is past comes at the start."""
        return None if time_s is None else max(round(time_s - self._skipped_s, 6), 0.0)

    def _tell(self, table: str, which: list[str], what: str) -> None:
        if which:
            self.notices.append(f"{table} {listing(which)}: {what}.")

    def _trains(self) -> Iterator[Train]:
        finished, arriving, late = list[str](), list[str](), list[str]()
        for number, schedule in self._plan.schedules.items():
            entry = next((point for point in schedule.stations[:-1] if point.depart_s >= self._skipped_s), None)
            if entry:
                yield self._from(schedule, entry)
                continue
            self._gone.add(loco_of(number))
            train, end_s = schedule.train, schedule.points[-1].arrive_s
            is_late = train.late and end_s + train.late > self._skipped_s
            (late if is_late else arriving if end_s > self._skipped_s else finished).append(number)
        self._tell("train", finished, f"left out, having arrived by {self._now}")
        self._tell("train", arriving, f"left out, with no station but the last still ahead at {self._now}")
        self._tell("train", late, f"left out by the timetable, though late enough to be running after {self._now}")

    def _from(self, schedule: Schedule, entry: TimingPoint) -> Train:
        train, place = schedule.train, schedule.points.index(entry)
        ahead = {point.name for point in schedule.points[place + 1 :]}
        calls = [self._call(call) for call in train.calls if call.at in ahead]
        arrive_s, depart_s = train.arrive, entry.depart_s
        if place:
            self._behind[train.number] = schedule.points[: place + 1]
            if entry.booked_depart_s is None:
                depart_s = max(math.floor(depart_s), entry.booked_arrive_s or 0.0)
            if train.is_timed and not calls and arrive_s is None:  # so that it is still timed
                arrive_s = math.ceil(schedule.points[-1].arrive_s)
            how = f"under way at {self._now}, so it enters at {entry.name}, to leave at {self._time(depart_s)}"
            if not entry.stops:
                how += f"; it was to pass there, and loses about {_starting_loss_s(schedule, place):.0f} s in starting"
            self._tell("train", [train.number], how)
        times = {"depart": self._shifted(depart_s), "arrive": self._shifted(arrive_s)}
        return train.model_copy(update={"origin": entry.name, "calls": calls, **times})

    def _call(self, call: Call) -> Call:
        return call.model_copy(
            update={key: self._shifted(getattr(call, key)) for key in ("arrive", "depart", "passes")}
        )

    def _nodes(self) -> list[NodeEntry]:
        entries = self._plan.section.nodes
        self._gone |= {entry.name for entry in entries if entry.beside in self._gone}
        staying = [name for name in self._plan.placement if name not in self._gone]
        kept = [entry for entry in entries if any(matches(entry.name, name) for name in staying)]
        self._tell("node", [f'"{entry.name}"' for entry in entries if entry not in kept], "left out with its train")
        return kept

    def _faults(self) -> Iterator[Fault]:
        over, orphaned, cut = list[str](), list[str](), list[str]()
        for fault in _named(self._plan.section.faults):
            end_s, name = fault.at + (fault.lasts or math.inf), str(fault.name)
            if end_s <= self._skipped_s + 1e-6 or fault.target in self._gone:
                (orphaned if fault.target in self._gone else over).append(name)
                continue
            lasts = fault.lasts
            if fault.at < self._skipped_s:
                cut.append(name)
                lasts = lasts and self._shifted(end_s)
            yield fault.model_copy(update={"at": self._shifted(fault.at), "lasts": lasts})
        self._gone |= {*over, *orphaned}
        self._tell("fault", over, f"left out, having ended by {self._now}")
        self._tell("fault", orphaned, "left out with its train")
        self._tell("fault", cut, f"in force at {self._now}, and goes on for the rest of its time")

    def _orders(self) -> Iterator[TimedOrder]:
        past, standing = list[str](), list[str]()
        for number, order in sorted(enumerate(self._plan.section.orders, 1), key=lambda each: each[1].at):
            if order.at < self._skipped_s:
                (standing if order.order in CONTROL_ORDERS else past).append(str(number))
            if order.at >= self._skipped_s or order.order in CONTROL_ORDERS:
                yield order.model_copy(update={"at": self._shifted(order.at)})
        self._tell("order", past, f"left out, being due before {self._now}; whatever it set is not set")
        self._tell("order", standing, "given at the start, since it says who works the station")

    def _expectations(self) -> Iterator[Expectation]:
        """Each that changes has a notice of its own, as a run that passes must not seem to have met it."""
        for number, each in enumerate(self._plan.section.expectations, 1):
            which = [f"{number} ({'no ' * each.never}{each.event})"]
            if reason := self._beyond_judging(each):
                self._tell("expect", which, f"NOT JUDGED, as {reason}")
                continue
            if behind := self._behind.get(_train_of(each)):
                self._tell("expect", which, f"judged only from {self._now}, and on its train from {behind[-1].name}")
            elif each.at is None and each.after < self._skipped_s:
                self._tell("expect", which, f"judged only from {self._now}")
            times = {"after": each.after and self._shifted(each.after), "by": self._shifted(each.by)}
            yield each.model_copy(update={"at": self._shifted(each.at), **times})

    def _beyond_judging(self, expectation: Expectation) -> str | None:
        where, train = expectation.where, _train_of(expectation)
        last_s = expectation.by if expectation.at is None else expectation.at
        if last_s is not None and self._skipped_s > 0 and last_s <= self._skipped_s:
            return f"its time ends at {self._time(last_s)}"
        if loco_of(train) in self._gone:
            return f"train {train} is left out"
        for name in (expectation.node, where.get("target"), where.get("fault")):
            if name in self._gone:
                return f"{name} is left out"
        if behind := self._behind.get(train):
            entry, place = behind[-1], where.get("at", where.get("station"))
            leaves = entry.stops and place == entry.name and where.get("kind") == "depart"
            if expectation.event in (TrainReady.name, TrainDeparted.name) or (
                not leaves and any(point.name == place for point in behind)
            ):
                return f"train {train} now starts at {entry.name}"
        return None


def _train_of(expectation: Expectation) -> str:
    kind, _, number = (expectation.node or "").partition(":")
    return str(expectation.where.get("train", number if kind == "loco" else ""))


def _named(faults: list[Fault]) -> Iterator[Fault]:
    """With the names that a whole run gives them, on which their events and random streams depend."""
    taken, numbers = {fault.name for fault in faults}, Counter[str]()
    for fault in faults:
        name = fault.name
        while name is None or (fault.name is None and name in taken):
            numbers[fault.kind] += 1
            name = f"{fault.kind}-{numbers[fault.kind]}"
        yield fault.model_copy(update={"name": name})


def _starting_loss_s(schedule: Schedule, place: int) -> float:
    """How much later it can reach its destination from a stand at a station's exit signal than by running through."""
    entry, ahead = schedule.points[place], schedule.points[place + 1 :]
    assert entry.step is not None
    marks = [Mark(schedule.stand_m(entry.step), True), *(Mark(point.at_m, point.stops) for point in ahead)]
    through_s = schedule.least_s[-1] - schedule.least_s[place]
    return max(running_times_s(schedule.train, marks, schedule.line_limits)[-1] - through_s, 0.0)
