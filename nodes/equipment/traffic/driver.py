"""A driver, who obeys the signals in sight, the cab signal beyond that, and the rules below.

- A signal at stop, or dark, is not passed. A signal out of sight is taken to be at stop unless the last one was green,
  or the cab has had time to catch up and shows yellow or green.
- After a stand at a *block* signal at stop, with no train in sight beyond it, the train goes on at caution: slowly, and
  ready to stop short of anything, as far as the next signal. So does one that could not stop for a signal.
- So does one that is shown a station's call-on lamp, with no need to stand first.
- The whistle is answered with the vigilance handle. An open brake valve is reset with its key, at a stand.
- An entry signal that is set for a track that does not lead the train's way is taken to be at stop.
- On a stretch without cab codes, entered on a proceed aspect, a red cab signal is switched to white.
- The line speed is kept under the whole train, and so is the limit of a loop. An entry signal out of sight is taken to
  lead to a loop, unless the cab has had time to catch up and shows green.
- Where the cab checks speed, a yellow signal is passed no faster than the red-yellow beyond it allows.
"""

import math
import random
from collections import deque
from dataclasses import dataclass

from peregon.bus.events import BrakeReset, EmergencyBrake, Event, PassedAtCaution
from peregon.bus.frames import TrainPlace
from peregon.config.file.units import TRACK_FRAME_TICKS, seconds
from peregon.config.railway import contacts
from peregon.config.railway.contacts import AnyContact, Contact
from peregon.config.railway.layout import loco_of
from peregon.config.railway.places import Signal
from peregon.config.railway.running import PLANNED_BRAKING
from peregon.config.railway.terms import CAB_ASPECTS, PROCEED_ASPECTS, Aspect
from peregon.config.railway.timetable import Schedule
from peregon.config.schema.model import Section
from peregon.nodes.equipment.traffic.view import DriversView

STEP_S = seconds(TRACK_FRAME_TICKS)
AT_THE_MARK_M = 5.0


@dataclass
class Controls:
    speed_mps: float
    """The speed wanted at the end of this step."""
    emergency: bool = False


class Driver:
    def __init__(self, section: Section, schedule: Schedule, view: DriversView, chance: random.Random) -> None:
        train, way = schedule.train, schedule.way
        self._rules, self._train, self._view, self._chance = section.traffic, train, view, chance
        self._way, self._cab = way, section.cab
        self._line_limits = deque(schedule.line_limits)
        self._loops_m = deque(
            stop.entry.stretch.end_m(way.heading.ahead) * way.heading.sign
            for stop in way.stops
            if stop.entry and not set(stop.tracks) <= set(stop.site.main_tracks)
        )
        """The entry signals ahead that can lead it into a loop, along the direction of travel."""
        self._cab_lag_s = 2 * section.cab.aspect_delay_s
        self._loco = loco_of(train.number)
        self._names: dict[AnyContact, Contact] = {
            name: contacts.at(self._loco, name) for name in (*CAB_ASPECTS, contacts.VALVE, contacts.WHISTLE)
        }
        self._cab_shows: tuple[frozenset[str] | None, Aspect] = None, Aspect.DARK
        self.asleep = False
        self.signal: Signal | None = None
        """The next signal."""
        self._seen = self._last_passed = Aspect.RED
        self._passed_s = 0.0
        self._at_caution = self._must_stop = self._uncoded = False
        self._may_pass: Signal | None = None
        self._standing_since_s = 0.0
        self._answer_at_s: float | None = None
        self._valve_was_held = False
        self.braked = True
        """The valve has vented the brake pipe, which only a reset at a stand recharges."""

    @property
    def way_is_clear(self) -> bool:
        """Whether the next signal is not known to be at stop."""
        return self._seen in (*PROCEED_ASPECTS, Aspect.WHITE)

    def _cab_has(self, name: AnyContact) -> bool:
        return self._names[name] in self._view.contacts

    def work_cab(self, now_s: float, speed_mps: float, events: list[Event]) -> list[Contact]:
        """The cab's contacts that the driver closes."""
        closed = [contacts.ON]
        if speed_mps:
            self._standing_since_s = now_s
            closed += self._speedometer(speed_mps * 3.6) if self._cab.speed_check or self._cab.vigilance_check else ()
        if self._uncoded and self._cab_has(Aspect.RED) and not self.asleep:
            closed.append(contacts.WHITE)
        if not self._cab_has(contacts.VALVE):
            if not self.braked and not any(self._cab_has(aspect) for aspect in CAB_ASPECTS):
                events.append(EmergencyBrake("no power", node=self._loco))
            if not self.braked:
                self.braked, self._standing_since_s = True, now_s
            rested = now_s - self._standing_since_s >= self._rules.brake_reset_s or not self._valve_was_held
            if rested and not speed_mps and not self.asleep:
                closed.append(contacts.KEY)
        elif self.braked and not speed_mps:
            if self._valve_was_held:
                events.append(BrakeReset(node=self._loco))
            self.braked, self._valve_was_held = False, True
        if self.asleep or not self._cab_has(contacts.WHISTLE):
            self._answer_at_s = None
        elif self._answer_at_s is None:
            self._answer_at_s = now_s + self._chance.uniform(
                self._rules.quickest_reaction_s, self._rules.slowest_reaction_s
            )
        elif now_s >= self._answer_at_s:
            closed.append(contacts.HANDLE)
        return [contacts.at(self._loco, name) for name in closed]

    def _speedometer(self, kmh: float) -> list[Contact]:
        cab = self._cab
        limits = {Aspect.RED: cab.red_limit_kmh, Aspect.RED_YELLOW: cab.red_yellow_limit_kmh} if cab.speed_check else {}
        return [contacts.MOVING] * cab.vigilance_check + [contacts.over(each) for each in limits if kmh > limits[each]]

    def drive(self, now_s: float, place: TrainPlace, end_m: float, pace_kmh: float, events: list[Event]) -> Controls:
        """`end_m` is where the train is to stop next, and `pace_kmh` is the most that its timetable calls for."""
        self._look(now_s, place, events)
        self._must_stop &= place.speed_mps > 0
        if self.braked or (self._must_stop and not self.asleep):
            return Controls(0.0, emergency=True)
        if self.asleep:
            return Controls(place.speed_mps)
        if self._cab_shows[0] is not self._view.contacts:
            self._cab_shows = self._view.contacts, next(filter(self._cab_has, CAB_ASPECTS), Aspect.DARK)
        cab, sign, rules = self._cab_shows[1], place.heading.sign, self._rules
        stop_m = min((end_m - place.head_m) * sign, self._authority_m(now_s, place, cab) - rules.stop_short_m)
        if (gap_m := self._train_ahead_m(place, rules.train_sighting_m)) is not None:
            stop_m = min(stop_m, gap_m - rules.stop_short_m)
        if not place.speed_mps and stop_m < AT_THE_MARK_M:
            return Controls(0.0)
        wanted_mps = min(self._limit_mps(place, cab), self._approach_mps(place, stop_m, 0.0), pace_kmh / 3.6)
        wanted_mps = min(wanted_mps, self._line_speed_mps(place), self._unseen_loop_mps(now_s, place, cab))
        if self.signal and (self._seen is Aspect.TWO_YELLOW or (self._seen is Aspect.YELLOW and self._cab.speed_check)):
            then_kmh = rules.loop_kmh if self._seen is Aspect.TWO_YELLOW else rules.red_yellow_kmh
            wanted_mps = min(
                wanted_mps, self._approach_mps(place, (self.signal.at_m - place.head_m) * sign, then_kmh / 3.6)
            )
        room_m = stop_m + rules.stop_short_m - AT_THE_MARK_M
        return Controls(wanted_mps, emergency=place.speed_mps**2 > 2 * self._train.braking_ms2 * room_m)

    def _look(self, now_s: float, place: TrainPlace, events: list[Event]) -> None:
        ahead = self._way.signal_ahead(place.head_m, place.tracks)
        if self.signal is not None and ahead is not self.signal:
            self._last_passed, self._passed_s = self._seen, now_s
            self._at_caution = self._seen not in PROCEED_ASPECTS
            if self._at_caution and self._may_pass is self.signal:
                events.append(PassedAtCaution(place.number, self.signal.name))
            else:
                self._must_stop = self._at_caution
            self._may_pass = None
            self._uncoded = not (
                self._at_caution or self.signal.kind == "entry" or self.signal.stretch.coding.reaches_cab
            )
        self.signal = ahead
        in_sight = ahead is not None and abs(ahead.at_m - place.head_m) <= self._rules.sighting_m
        self._seen = self._read(ahead) if ahead and in_sight else Aspect.WHITE
        if ahead and ahead.station:
            is_near = in_sight and abs(ahead.at_m - place.head_m) <= self._rules.call_on_sighting_m
            self._may_pass = ahead if is_near and self._view.calls_on(ahead) and self._leads_on(ahead) else None

    def _read(self, signal: Signal) -> Aspect:
        return self._view.aspect(signal) if self._leads_on(signal) else Aspect.RED

    def _leads_on(self, signal: Signal) -> bool:
        if not (signal.station and signal.throat):
            return True
        return (signal.track or self._view.track_taken(signal.throat)) in self._way.stop_at[signal.station.name].tracks

    def _authority_m(self, now_s: float, place: TrainPlace, cab: Aspect) -> float:
        """The distance to the first signal that may be at stop."""
        if self.signal is None:
            return math.inf
        if self._seen is Aspect.WHITE:  # out of sight
            cab_clear = cab in (Aspect.YELLOW, Aspect.GREEN) and now_s - self._passed_s >= self._cab_lag_s
            warned = cab in (Aspect.RED, Aspect.RED_YELLOW)
            clear_signals = int(cab_clear or (self._last_passed is Aspect.GREEN and not warned))
        elif self._seen in PROCEED_ASPECTS:
            clear_signals = 2 if self._seen is Aspect.GREEN else 1
        else:
            clear_signals = int(self._caution_rule_applies(now_s, place, self.signal))
        signal: Signal | None = self.signal
        for _ in range(clear_signals):
            signal = signal and self._way.signal_ahead(signal.at_m, place.tracks)
        return math.inf if signal is None else (signal.at_m - place.head_m) * place.heading.sign

    def _caution_rule_applies(self, now_s: float, place: TrainPlace, signal: Signal) -> bool:
        at_the_signal = abs(signal.at_m - place.head_m) <= self._rules.stop_short_m + AT_THE_MARK_M
        if signal.kind == "block" and at_the_signal and now_s - self._standing_since_s >= self._rules.caution_wait_s:
            range_m = min(self._rules.sighting_m, abs(signal.blocks[0].end_m(place.heading.ahead) - place.head_m))
            if self._view.train_ahead_m(place, range_m) is None:
                self._may_pass = signal
        return self._may_pass is signal

    def _train_ahead_m(self, place: TrainPlace, range_m: float) -> float | None:
        if self.signal and self.signal.kind == "entry":  # beyond it, the driver cannot tell which track is the train's
            throat_m = self.signal.throat.circuit.length_m if self.signal.throat and self._may_pass else 0.0
            range_m = min(range_m, abs(self.signal.at_m - place.head_m) + throat_m)
        return self._view.train_ahead_m(place, range_m)

    def _limit_mps(self, place: TrainPlace, cab: Aspect) -> float:
        rules, limits_kmh = self._rules, [self._train.speed_kmh]
        if self._at_caution or cab is Aspect.RED or (self._may_pass and self._seen not in PROCEED_ASPECTS):
            limits_kmh.append(rules.caution_kmh)
        warned = self._cab.speed_check and self._last_passed is Aspect.YELLOW and self._seen not in PROCEED_ASPECTS
        if cab is Aspect.RED_YELLOW or warned:
            limits_kmh.append(rules.red_yellow_kmh)
        if place.tracks and any(
            track not in self._view.layout.station[name].main_tracks for name, track in place.tracks.items()
        ):
            limits_kmh.append(rules.loop_kmh)
        return min(limits_kmh) / 3.6

    def _line_speed_mps(self, place: TrainPlace) -> float:
        head_m, limits, allowed_mps = place.head_m * place.heading.sign, self._line_limits, math.inf
        while limits and limits[0].to_m < head_m:
            limits.popleft()
        for limit in limits:
            if self._approach_mps(place, limit.from_m - head_m, 0.0) > self._train.speed_kmh / 3.6:
                break
            allowed_mps = min(allowed_mps, self._approach_mps(place, limit.from_m - head_m, limit.kmh / 3.6))
        return allowed_mps

    def _unseen_loop_mps(self, now_s: float, place: TrainPlace, cab: Aspect) -> float:
        """The speed from which it can still slow for the first entry signal whose aspect it does not know."""
        sign, loops_m = place.heading.sign, self._loops_m
        while loops_m and loops_m[0] <= place.head_m * sign:
            loops_m.popleft()
        told = self._seen is not Aspect.WHITE or (cab is Aspect.GREEN and now_s - self._passed_s >= self._cab_lag_s)
        for at_m in loops_m:
            if not (told and self.signal and self.signal.at_m * sign == at_m):
                return self._approach_mps(place, at_m - place.head_m * sign, self._rules.loop_kmh / 3.6)
        return math.inf

    def _approach_mps(self, place: TrainPlace, distance_m: float, then_mps: float) -> float:
        """The speed from which the train can be down to `then_mps` in a distance."""
        left_m = max(distance_m - place.speed_mps * STEP_S, 0.0)
        return math.sqrt(then_mps**2 + 2 * PLANNED_BRAKING * self._train.braking_ms2 * left_m)
