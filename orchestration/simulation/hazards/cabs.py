"""Rules on what a cab shows, and on its automatic stop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from peregon.bus.frames import TrainPlace
from peregon.config.file.units import TRACK_FRAME_SAMPLES, TRACK_RATE_HZ
from peregon.config.railway import contacts
from peregon.config.railway.layout import loco_of
from peregon.config.railway.places import Signal
from peregon.config.railway.terms import CAB_ASPECTS, Aspect
from peregon.config.railway.wiring import COILS_PORT, INDUCTOR_PORT
from peregon.orchestration.simulation.hazards.rule import Conditions, Finding, Rule
from peregon.orchestration.simulation.hazards.truth import FRAME_S, Truth

CODED_ASPECTS = (Aspect.RED_YELLOW, Aspect.YELLOW, Aspect.GREEN)
SLACK_S = 4 * FRAME_S
"""A contact takes a frame to reach a node, and another to come back. Twice that is allowed."""
FAINTEST_SHARE = 0.5
"""Of the current at which a cab's relay drops. Anything stronger might be heard, and so counts as code."""


@lru_cache(maxsize=256)
def _shown(closed: frozenset[str]) -> Aspect | None:
    return next((aspect for aspect in reversed(CAB_ASPECTS) if aspect in closed), None)


@dataclass
class _Coils:
    keyed_s: float
    """When the current under them last fell as a code's pulse does."""
    peak_amps: float = 0.0
    shown: Aspect | None = None
    allowed: tuple[Signal | None, int, str] | None = None
    """What was allowed before which signal, if that holds for as long as the truth is still."""


class PermissiveCab(Rule):
    """A cab shows more than the track allows, or keeps a coded aspect without code. White claims nothing, unless it
    takes the place of a red.

    A cab that shows no code for as long, in a block with the way clear to its signal, is a degradation.
    """

    name = "permissive_cab"

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        limits, cab, track = self.section.monitor, self.section.cab, self.section.track
        # Green is withdrawn by the second signal ahead, so it waits for one more decoder and transmitter.
        self._green_limit_s = limits.cab_release_s + limits.yellow_release_s - limits.red_release_s
        cycle_s = max(sum(track.kpt5.green), sum(track.kpt7.green))
        self._uncoded_limit_s = min(cab.aspect_delay_s + cycle_s + SLACK_S, limits.cab_release_s)
        self._faintest_amps = FAINTEST_SHARE * track.drop_share * min(cab.pick_up_amps, cab.valve_pick_up_amps)
        window = np.hanning(TRACK_FRAME_SAMPLES)
        turns = np.exp(2j * np.pi * track.carrier_hz * np.arange(TRACK_FRAME_SAMPLES) / TRACK_RATE_HZ)
        self._carrier = (np.sqrt(2) * window * np.array([turns.real, turns.imag]) / window.sum()).astype(np.float32)
        self._coils: dict[str, _Coils] = {}

    def conditions(self) -> Conditions:
        truth, limit_s = self.truth, self.section.monitor.cab_release_s
        present: Conditions = {}
        if not truth.is_still:
            self._coils = {each.number: self._coils.get(each.number) or _Coils(truth.now_s) for each in truth.trains}
        tested: set[object] = set()
        for train in truth.trains:
            loco, signal, coils = loco_of(train.number), truth.ahead[train.number], self._coils[train.number]
            closed = truth.bus.contacts.closed_by(loco)
            before, coils.shown = coils.shown, _shown(closed)
            rank = CODED_ASPECTS.index(coils.shown) + 1 if coils.shown in CODED_ASPECTS else 0
            if truth.is_still and coils.allowed and coils.allowed[0] is signal:
                _, allowed, why = coils.allowed
            else:
                allowed, why = self._allowed(train, signal)
                coils.allowed = (signal, allowed, why) if self._is_alone(train, signal) else None
            if rank > allowed:
                tested.add((loco, rank))
                detail = f"the cab shows {coils.shown} though {why}"
                if rank == 3:
                    present[loco, "green"] = self._green_limit_s, Finding(loco, detail)
                if allowed < 2:
                    present[loco, rank] = limit_s, Finding(loco, detail)
            elif allowed and not rank and closed and not train.tracks and signal and signal.stretch.coding.reaches_cab:
                present[loco, rank] = limit_s, Finding(loco, "the cab hears no code", "cab_code_failure")
            self._listen(loco, coils)
            if rank and truth.now_s - coils.keyed_s > self._uncoded_limit_s:
                present[loco, "no code"] = 0.0, Finding(loco, f"the cab keeps {coils.shown} with no code under it")
            if (
                coils.shown is not before
                and coils.shown is Aspect.WHITE
                and before in (Aspect.RED, Aspect.RED_YELLOW)
                and not self._may_be_white(loco)
            ):
                present[loco, "white"] = 0.0, Finding(loco, f"the cab went from {before} to white by itself")
        self.count(tested)
        return present

    def _is_alone(self, train: TrainPlace, signal: Signal | None) -> bool:
        """Whether no other train is in a circuit between it and its signal."""
        if signal is None:
            return True
        own = {circuit for circuit, _, _ in self.truth.way(train).cover(*train.extent_m, train.tracks)}
        ahead = self.truth.way(train).cover(
            min(train.head_m, signal.at_m), max(train.head_m, signal.at_m), train.tracks
        )
        return all(len(self.truth.bus.rails.circuits[name].trains) <= (name in own) for name, _, _ in ahead)

    def _listen(self, loco: str, coils: _Coils) -> None:
        heard, cab = self.truth.bus.arriving_at(loco), self.section.cab
        amps = math.hypot(*self._carrier.dot(heard[COILS_PORT]).tolist()) if COILS_PORT in heard else 0.0
        if INDUCTOR_PORT in heard:
            coils.keyed_s = self.truth.now_s + max(cab.inductor_hold_s - cab.aspect_delay_s, 0.0)
        elif coils.peak_amps > max(2 * amps, self._faintest_amps):
            coils.keyed_s, coils.peak_amps = max(coils.keyed_s, self.truth.now_s), 0.0
        coils.peak_amps = max(coils.peak_amps, amps)

    def _may_be_white(self, loco: str) -> bool:
        return contacts.WHITE in self.truth.bus.contacts.inputs(loco) or self.truth.inductor_runs_out(loco)

    def _allowed(self, train: TrainPlace, signal: Signal | None) -> tuple[int, str]:
        truth = self.truth
        if signal is None:
            return 1, "the line ends"
        low_m, high_m = sorted((train.head_m + train.heading.sign, signal.at_m - train.heading.sign))
        for circuit, _, _ in truth.way(train).cover(low_m, high_m, train.tracks):
            others = (w for w in truth.bus.rails.circuits[circuit].trains if not w.low_m <= train.head_m <= w.high_m)
            if any(wheels.low_m < high_m and wheels.high_m > low_m for wheels in others):
                return 0, "a train stands before the next signal"
        if truth.at_stop(signal):
            return 1, f"{signal.name} is at stop"
        return (2, f"{signal.name} is at caution") if truth.why_caution(signal) else (3, "")


@dataclass
class _Valve:
    shown: Aspect | None = None
    is_held: bool = False
    whistles: bool = False
    was_pressed: bool = False
    presses: int = 0
    is_due: bool = False
    """The driver has a warning to answer."""
    has_braked: bool = False
    had_key: bool = False
    speed_mps: float = 0.0


class NoAutostop(Rule):
    """The brake does not come on when a warning goes unanswered, or comes off again without the driver's key."""

    name = "no_autostop"

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self._valves: dict[str, _Valve] = {}

    def conditions(self) -> Conditions:
        present: Conditions = {}
        if not self.truth.is_still:
            self._valves = {each.number: self._valves.get(each.number) or _Valve() for each in self.truth.trains}
        for train in self.truth.trains:
            loco, valve = loco_of(train.number), self._valves[train.number]
            for key, limit_s, detail in self._duties(loco, train, valve):
                present[loco, key] = limit_s, Finding(loco, detail)
        return present

    def _duties(self, loco: str, train: TrainPlace, valve: _Valve) -> Iterator[tuple[object, float, str]]:
        truth, cab, speed_before_mps = self.truth, self.section.cab, valve.speed_mps
        closed, inputs = truth.bus.contacts.closed_by(loco), truth.bus.contacts.inputs(loco)
        shown, is_held, whistles = _shown(closed), contacts.VALVE in closed, contacts.WHISTLE in closed
        is_lower = (
            shown is not valve.shown
            and shown
            and valve.shown
            and CAB_ASPECTS.index(shown) < CAB_ASPECTS.index(valve.shown)
        )
        if (is_lower and not truth.inductor_runs_out(loco)) or (whistles and not valve.whistles):
            valve.is_due = True
        is_pressed = contacts.HANDLE in inputs or loco in truth.handles
        if is_pressed and not valve.was_pressed:
            valve.is_due, valve.presses = False, valve.presses + 1
        if is_held and valve.has_braked and not valve.had_key:
            yield "key", 0.0, "the brake valve closed again without the driver's key"
        if valve.is_held and not is_held and valve.is_due and shown:
            self.arose += 1
            valve.has_braked = True
        valve.is_due, valve.has_braked = valve.is_due and is_held, valve.has_braked and not is_held
        valve.shown, valve.is_held, valve.whistles, valve.was_pressed = shown, is_held, whistles, is_pressed
        valve.had_key, valve.speed_mps = contacts.KEY in inputs, train.speed_mps

        limit_s = cab.whistle_s + SLACK_S
        if valve.is_due:
            yield ("unanswered", valve.presses), limit_s, f"no brake, {cab.whistle_s:g} s after an unanswered warning"
        if not is_held and 0 < train.speed_mps >= speed_before_mps:
            yield "braking", SLACK_S, "the brake valve is open, and the train does not slow"
        if is_held and cab.speed_check:
            most_kmh = {Aspect.RED: cab.red_limit_kmh, Aspect.RED_YELLOW: cab.red_yellow_limit_kmh}
            if shown in most_kmh and train.speed_mps * 3.6 > most_kmh[shown]:
                yield shown, limit_s, f"no brake at {train.speed_mps * 3.6:.0f} km/h under {shown}"
        if is_held and cab.vigilance_check and train.speed_mps and shown is not Aspect.GREEN:
            yield ("checked", valve.presses), cab.vigilance_every_s + limit_s, "the driver's vigilance is not checked"
