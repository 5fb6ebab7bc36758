"""Rules on what signals and cabs show."""

from peregon.bus.frames import TrainPlace
from peregon.config.railway.layout import loco_of
from peregon.config.railway.places import Signal
from peregon.config.railway.terms import Aspect
from peregon.config.schema.equipment import Monitor
from peregon.orchestration.simulation.hazards.truth import Finding, Persistence, Truth

CODED_ASPECTS = (Aspect.RED_YELLOW, Aspect.YELLOW, Aspect.GREEN)


class PermissiveSignal:
    """A signal shows more than the track allows, for longer than its release time."""

    name = "permissive_signal"

    def __init__(self, limits: Monitor) -> None:
        self._limits, self._timer = limits, Persistence()

    def check(self, truth: Truth) -> list[Finding]:
        present: dict[object, tuple[float, Finding]] = {}
        for signal, aspect in truth.showing.items():
            if why := truth.why_stop(signal):
                limit_s = self._limits.red_release_s
            elif aspect is Aspect.GREEN and (why := truth.why_caution(signal)):
                limit_s = self._limits.yellow_release_s
            else:
                continue
            present[signal, limit_s] = limit_s, Finding(signal.node, f"{signal.name} shows {aspect} though {why}")
        return self._timer.overdue(truth.now_s, present)


class PermissiveCab:
    """A cab shows more than the track allows, for longer than its release time. White claims nothing.

    A cab that shows no code for as long, in a block with the way clear to its signal, is a degradation.
    """

    name = "permissive_cab"

    def __init__(self, limits: Monitor) -> None:
        self._limit_s, self._timer = limits.cab_release_s, Persistence()
        # Green is withdrawn by the second signal ahead, so it waits for one more decoder and transmitter.
        self._green_limit_s = self._limit_s + limits.yellow_release_s - limits.red_release_s

    def check(self, truth: Truth) -> list[Finding]:
        present: dict[object, tuple[float, Finding]] = {}
        for train in truth.trains:
            loco = loco_of(train.number)
            closed = truth.bus.contacts.closed_by(loco)
            rank = next((rank for rank, aspect in enumerate(CODED_ASPECTS, 1) if aspect in closed), 0)
            signal = truth.way(train).signal_ahead(train.head_m, train.tracks)
            allowed, why = self._allowed(truth, train, signal)
            if rank > allowed:
                detail = f"the cab shows {CODED_ASPECTS[rank - 1]} though {why}"
                if rank == 3:
                    present[loco, "green"] = self._green_limit_s, Finding(loco, detail)
                if allowed < 2:
                    present[loco, rank] = self._limit_s, Finding(loco, detail)
            elif allowed and not rank and closed and not train.tracks and signal and signal.stretch.coding.reaches_cab:
                present[loco, rank] = self._limit_s, Finding(loco, "the cab hears no code", "cab_code_failure")
        return self._timer.overdue(truth.now_s, present)

    @staticmethod
    def _allowed(truth: Truth, train: TrainPlace, signal: Signal | None) -> tuple[int, str]:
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
