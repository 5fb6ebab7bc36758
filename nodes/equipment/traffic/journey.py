"""One train's run, from its first station to its last."""

import random

from peregon.bus.events import Event, TrainArrived, TrainDeparted, TrainPassed, TrainStopped
from peregon.bus.frames import TrainPlace
from peregon.bus.plan import Plan
from peregon.config.railway.places import StationSite, Stretch
from peregon.config.schema.model import Train
from peregon.nodes.equipment.traffic.driver import AT_THE_MARK_M, STEP_S, Controls, Driver
from peregon.nodes.equipment.traffic.holds import Wait
from peregon.nodes.equipment.traffic.timekeeper import Timekeeper
from peregon.nodes.equipment.traffic.view import DriversView


class Journey:
    def __init__(
        self, plan: Plan, train: Train, track: int, again_s: float | None, view: DriversView, chance: random.Random
    ) -> None:
        """A train that runs again is due out at `again_s`."""
        layout, schedule, self._view = plan.layout, plan.schedules[train.number], view
        due_s, ready_s = (train.depart, train.ready_s) if again_s is None else (again_s, again_s)
        self.train, self._due_s = train, due_s
        self._timekeeper = Timekeeper(plan.section, schedule, ready_s, due_s - train.depart)
        self._sites, heading = layout.station, layout.heading_of(train)
        self.destination = layout.station[train.destination]
        short_m = heading.sign * plan.section.traffic.stop_short_m
        head_m = layout.station[train.origin].tracks[track].end_m(heading.ahead) - short_m
        self._end_m = self.destination.tracks[1].end_m(heading.ahead) - short_m
        self._way = layout.way(train.number, heading)
        self.place = TrainPlace(train.number, heading, head_m, train.length_m, 0.0, {train.origin: track})
        self.driver = Driver(plan.section, schedule, view, chance)
        top_mps = train.speed_kmh / 3.6
        lost_s = top_mps / (2 * train.acceleration_ms2) + top_mps / (2 * train.braking_ms2)
        self._due_at_end_s = due_s + abs(self._end_m - head_m) / top_mps + lost_s
        if train.is_timed or any(limit.kmh < train.speed_kmh for limit in schedule.line_limits):
            self._due_at_end_s = due_s + schedule.points[-1].arrive_s - train.depart
        self._departed = self._wrecked = False
        self.arrived_s: float | None = None
        self._stands_since_s: float | None = None

    @property
    def wait(self) -> Wait | None:
        """None while it moves, and once it has arrived."""
        signal = self.driver.signal
        if self._stands_since_s is None or self.arrived_s is not None or signal is None:
            return None
        since_s = max(self._stands_since_s, self._timekeeper.leaves_s)
        return Wait(self.train.number, signal.name, since_s, signal.stretch if signal.kind == "exit" else None)

    @property
    def running_on(self) -> Stretch | None:
        signal = self.driver.signal
        return signal.stretch if self.place.speed_mps and signal and signal.kind != "exit" else None

    @property
    def standing_at(self) -> tuple[StationSite, int] | None:
        """The station track that the whole train stands on."""
        if not self.place.speed_mps:
            low_m, high_m = self.place.extent_m
            for name, track in self.place.tracks.items():
                circuit = self._sites[name].tracks[track]
                if circuit.low_m <= low_m and high_m <= circuit.high_m:
                    return self._sites[name], track
        return None

    def step(self, now_s: float, events: list[Event]) -> None:
        before, timekeeper = self.place, self._timekeeper
        if self.arrived_s is not None or now_s < timekeeper.leaves_s or self._wrecked:
            return
        controls = self.driver.drive(now_s, before, timekeeper.stop_m, timekeeper.pace_kmh(now_s, before), events)
        if before.speed_mps or controls.speed_mps:
            self._move(controls, events)
        if self.place.speed_mps and not self._departed:
            self._departed = True
            events.append(TrainDeparted(self.train.number, self.train.origin, round(now_s - self._due_s)))
        timekeeper.follow(now_s, self.place, self.driver.way_is_clear, events)
        if self.place.speed_mps:
            self._stands_since_s = None
            return
        if self._stands_since_s is None:
            self._stands_since_s = now_s
        standing = self.standing_at
        if (
            standing
            and standing[0] is self.destination
            and (self._end_m - self.place.head_m) * before.heading.sign < AT_THE_MARK_M
        ):
            self.arrived_s = now_s
            delay_s = max(round(now_s - self._due_at_end_s), 0)
            events.append(TrainArrived(self.train.number, self.destination.name, standing[1], delay_s))
            timekeeper.finish(now_s, events)
        elif before.speed_mps and not timekeeper.is_calling:
            events.append(TrainStopped(self.train.number, self.driver.signal.name if self.driver.signal else ""))

    def _move(self, controls: Controls, events: list[Event]) -> None:
        place, train, sign = self.place, self.train, self.place.heading.sign
        braking = train.emergency_ms2 if controls.emergency else train.braking_ms2
        fastest_mps, slowest_mps = place.speed_mps + train.acceleration_ms2 * STEP_S, place.speed_mps - braking * STEP_S
        speed_mps = max(min(controls.speed_mps, fastest_mps), slowest_mps)
        head_m = place.head_m + sign * (place.speed_mps + speed_mps) / 2 * STEP_S
        if (head_m - self._way.buffer_m) * sign >= 0:
            head_m, speed_mps = self._way.buffer_m, 0.0
        if (gap_m := self._view.train_ahead_m(place, 0.01)) is not None and gap_m <= 0:
            self._wrecked, head_m, speed_mps = True, place.head_m, 0.0

        tracks, signal = place.tracks, self.driver.signal
        if signal and signal.station and signal.throat and (head_m - signal.at_m) * sign >= 0:
            name = signal.station.name
            if signal.kind == "entry":
                tracks = {**tracks, name: self._view.track_taken(signal.throat)}
            elif name != train.origin:
                events.append(TrainPassed(train.number, name, tracks[name]))
        for name in tracks:
            throat = self._sites[name].throat(place.heading.ahead, tracks[name])
            if throat and (head_m - throat.circuit.end_m(place.heading.ahead)) * sign > train.length_m:
                tracks = {other: track for other, track in tracks.items() if other != name}
        self.place = TrainPlace(place.number, place.heading, head_m, place.length_m, speed_mps, tracks)
