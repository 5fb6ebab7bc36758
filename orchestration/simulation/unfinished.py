"""The trains that are due and have not arrived: where each is, for how long it has stood, and what is behind that."""

from itertools import chain

from peregon.bus.events import TrainArrived, TrainEvent, TrainReady
from peregon.bus.faults.schedule import Injected
from peregon.config.railway.layout import POST, WHOLE_LINE, loco_of
from peregon.config.railway.places import Signal
from peregon.config.railway.timetable import Schedule
from peregon.orchestration.simulation.lockstep import Simulation
from peregon.orchestration.simulation.summary import UnfinishedTrain

HELD_S = 300.0
"""A train that is late and has stood this long is unfinished, even if its arrival is not yet due."""
AT_A_POINT_M = 10.0


class Unfinished:
    def __init__(self, simulation: Simulation) -> None:
        self._bus, self._truth, self._plan = simulation.bus, simulation.monitor.truth, simulation.plan
        self._shift_s = dict.fromkeys(self._plan.schedules, 0.0)
        """For each train that has still to arrive, how much later than its timetable this journey is due."""
        self._stood: dict[str, tuple[float, list[Injected]]] = {}
        """Since when each has stood, and the faults that were active then."""

    def follow(self) -> None:
        """Call it after each frame."""
        truth, section = self._truth, self._plan.section
        for train in truth.trains:
            if train.speed_mps:
                self._stood.pop(train.number, None)
            elif train.number not in self._stood:
                self._stood[train.number] = truth.now_s, self._bus.faults.active
        for event in truth.events:
            if isinstance(event, TrainEvent) and event.train in self._plan.schedules:
                depart_s = self._plan.schedules[event.train].train.depart
                if isinstance(event, TrainReady):
                    self._stood[event.train] = truth.now_s, self._bus.faults.active
                elif isinstance(event, TrainArrived) and section.traffic.repeat:
                    self._shift_s[event.train] = (
                        event.t + section.traffic.put_away_s + section.dispatch.call_out_s - depart_s
                    )
                elif isinstance(event, TrainArrived):
                    self._shift_s.pop(event.train, None)

    def listed(self, *, all_are_due: bool = False) -> list[UnfinishedTrain]:
        now_s, places, found = self._truth.now_s, {each.number: each for each in self._truth.trains}, []
        for number, shift_s in self._shift_s.items():
            schedule, place = self._plan.schedules[number], places.get(number)
            due_s, standing_s = schedule.train.depart, now_s - schedule.train.ready_s - shift_s
            if due_s + shift_s >= now_s and not all_are_due:
                continue
            if place:
                along_m = place.head_m * place.heading.sign + AT_A_POINT_M
                ahead = [point for point in schedule.points if point.at_m > along_m] or schedule.points[-1:]
                due_s = (
                    due_s
                    if ahead[0] is schedule.points[1] and schedule.train.origin in place.tracks
                    else ahead[0].arrive_s
                )
                standing_s = min(now_s - self._stood.get(number, (now_s,))[0], standing_s)
            delay_s = round(now_s - due_s - shift_s)
            if all_are_due or now_s > schedule.points[-1].arrive_s + shift_s or (delay_s > 0 and standing_s >= HELD_S):
                signal = self._truth.ahead.get(number)
                cause = self._cause(schedule, signal) if standing_s > 0 else None
                found.append(
                    UnfinishedTrain(
                        train=number,
                        signal=signal.name if signal else None,
                        in_yard=place is None,
                        standing_s=max(round(standing_s), 0),
                        delay_s=max(delay_s, 0),
                        fault=cause.name if cause else None,
                        cause=f"{cause.fault.kind} on {cause.fault.target}" if cause else None,
                    )
                )
        return found

    def _cause(self, schedule: Schedule, signal: Signal | None) -> Injected | None:
        """The nearest fault ahead on its way, since the trains there hold it up too. Failing that, one on the line."""
        number, stops = schedule.train.number, schedule.way.stops
        places = [loco_of(number)]
        for site, entry, leaving, _ in stops:
            places += [each.circuit.name for each in (entry, leaving) if each]
            places += [site.node, *(each.name for each in site.tracks.values())]
            places += [switch for each in (entry, leaving) if each for switch in each.switches.values()]
            if leaving:
                stretch, sign = leaving.stretch, schedule.heading.sign
                places += chain(
                    *zip(stretch.coders[::sign], (each.name for each in stretch.blocks[::sign]), strict=False)
                )
                places.append(stretch.coders[::sign][-1])
        if signal:
            guarded = signal.throat.circuit.name if signal.throat else signal.node
            here = min((places.index(each) for each in (guarded, signal.node) if each in places), default=1)
            places = [places[0], *places[here:]]
        targets = self._plan.layout.targets
        places += [POST, WHOLE_LINE, *targets["span"], *targets["repeater"], *targets["loco"]]
        for faults in (self._bus.faults.active, self._stood.get(number, (0.0, []))[1]):
            if near := [each for each in faults if each.fault.target in places]:
                return min(near, key=lambda each: places.index(each.fault.target))
        return None
