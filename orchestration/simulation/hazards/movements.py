"""Rules on what trains and switches do."""

from collections import Counter, deque

from peregon.bus.frames import TrainPlace
from peregon.config.railway.layout import TRAFFIC, loco_of
from peregon.config.railway.places import Signal
from peregon.orchestration.simulation.hazards.rule import Conditions, Finding, Rule, at_once
from peregon.orchestration.simulation.hazards.truth import Truth

HISTORY_FRAMES = 2400
AT_THE_SIGNAL_M = 60.0


class PassedAtStop(Rule):
    """A train passes a signal at stop.

    It is no hazard to pass slowly on a call-on lamp, or past a block signal after the caution rule's stand.
    It is only a degradation if the signal went back to stop when the train was too near to stop for it.
    """

    name = "passed_at_stop"

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self._ahead: dict[str, Signal | None] = {}
        self._history: dict[str, deque[tuple[float, TrainPlace]]] = {}
        self._stood_s: dict[str, float] = {}
        self._proceed_at_s: dict[Signal, float] = {}
        """When each signal that is now at stop last was not."""
        self._showing: list[Signal] = []
        self._looked_s = 0.0

    def check(self) -> list[Finding]:
        truth, found, ahead = self.truth, [], self.truth.ahead
        if not truth.is_still or ahead != self._ahead:
            self.count({(number, signal) for number, signal in ahead.items() if signal not in truth.showing})
            self._proceed_at_s |= dict.fromkeys(self._showing, self._looked_s)
            self._showing = list(truth.showing)
        self._looked_s = truth.now_s
        for lamp in truth.calling_on:  # only a train that is slow enough may count on the lamp
            fast = (each for each in truth.trains if each.speed_mps * 3.6 > self.section.traffic.caution_kmh + 1)
            if not any(ahead[each.number] is lamp or self._ahead.get(each.number) is lamp for each in fast):
                self._proceed_at_s[lamp] = truth.now_s
        for train in truth.trains:
            number, signal = train.number, ahead[train.number]
            if number not in self._ahead:
                self._history[number], self._stood_s[number] = deque(maxlen=HISTORY_FRAMES), 0.0
            elif (passed := self._ahead[number]) and passed is not signal:
                if passed not in truth.showing and (finding := self._judge(train, passed)):
                    found.append(finding)
                self._stood_s[number] = 0.0
            elif signal and not train.speed_mps and abs(signal.at_m - train.head_m) <= AT_THE_SIGNAL_M:
                self._stood_s[number] += truth.now_s - self._history[number][-1][0]
            self._history[number].append((truth.now_s, train))
        for number in () if truth.is_still else self._ahead.keys() - ahead.keys():
            del self._history[number], self._stood_s[number]
        self._ahead = ahead
        return found

    def _judge(self, train: TrainPlace, signal: Signal) -> Finding | None:
        rules, loco = self.section.traffic, loco_of(train.number)
        stood = self._stood_s[train.number] >= rules.caution_wait_s - 1
        is_allowed = stood if signal.kind == "block" else signal in self.truth.calling_on
        if is_allowed and train.speed_mps * 3.6 <= rules.caution_kmh + 1:
            return None
        detail = f"train {train.number} passed {signal.name} at stop, at {train.speed_mps * 3.6:.0f} km/h"
        proceed_s = self._proceed_at_s.get(signal)
        then = next((place for at_s, place in self._history[train.number] if at_s == proceed_s), None)
        if then is not None:
            stopping_m = self.truth.stopping_m(then)
            if abs(signal.at_m - then.head_m) <= stopping_m + then.speed_mps * self.section.monitor.reaction_s:
                return Finding(loco, f"{detail}; it went to stop too late to brake for", "signal_overrun")
        return Finding(loco, detail)


class Collision(Rule):
    """Two trains are in one place, or one hits the buffers."""

    name = "collision"
    _share_a_circuit = False

    def conditions(self) -> Conditions:
        truth = self.truth
        details: list[str] = []
        if not truth.is_still:
            stretches = Counter(signal.stretch for signal in truth.ahead.values() if signal)
            self.count({stretch for stretch, trains in stretches.items() if trains > 1})
            covered = [part[0] for each in truth.trains for part in truth.way(each).cover(*each.extent_m, each.tracks)]
            self._share_a_circuit = len(set(covered)) < len(covered)
        wheels: dict[str, list[tuple[str, float, float]]] = {}
        for train in truth.trains:
            if not self._share_a_circuit and truth.ahead[train.number]:  # the buffers are beyond the last signal
                continue
            way = truth.way(train)
            for circuit, low_m, high_m in way.cover(*train.extent_m, train.tracks):
                here = wheels.setdefault(circuit, [])
                met = (other for other, other_low, other_high in here if low_m < other_high and high_m > other_low)
                details += [f"trains {other} and {train.number} collided" for other in met]
                here.append((train.number, low_m, high_m))
            if (train.head_m - way.buffer_m) * train.heading.sign >= 0:
                details.append(f"train {train.number} hit the buffers at {way.last.name}")
        return at_once(Finding(TRAFFIC, detail) for detail in details) if details else {}


class SwitchUnderTrain(Rule):
    """A switch moves under a train, or a train runs over switches that do not lie for it."""

    name = "switch_under_train"

    def conditions(self) -> Conditions:
        truth, crossed = self.truth, set()
        present: Conditions = {}
        for train in truth.trains:
            for name, track in train.tracks.items():
                site, (low_m, high_m) = truth.layout.station[name], train.extent_m
                for throat in site.throats_of(track):
                    circuit = throat.circuit
                    if low_m < circuit.high_m and high_m > circuit.low_m:
                        crossed.add((circuit.name, train.number))
                        moving = any(switch in truth.bus.trackside.moving for switch in throat.switches.values())
                        if moving or truth.lie(throat) != track:
                            what = "moved under" if moving else "did not lie for"
                            detail = f"a switch in {circuit.name} {what} train {train.number}"
                            present[circuit.name, train.number] = 0.0, Finding(site.node, detail)
        self.count(crossed)
        return present
