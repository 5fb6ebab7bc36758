"""The inductors of the intermittent cab signal. A locomotive hears one while over it, and facing its signal."""

from peregon.bus.frames import Samples, TrainPlace
from peregon.bus.plan import Plan
from peregon.config.railway.layout import loco_of
from peregon.config.railway.wiring import INDUCTOR_PORT


class Inductors:
    def __init__(self, plan: Plan) -> None:
        self._layout, self._track = plan.layout, plan.section.track
        self._signals = {signal.node: signal for signal in plan.layout.signals if signal.kind == "entry"}
        self.sending: dict[str, Samples] = {}

    def send(self, coder: str, samples: Samples) -> None:
        self.sending[coder] = self.sending[coder] + samples if coder in self.sending else samples

    def carry(self, trains: list[TrainPlace], arrived: dict[str, dict[str, Samples]]) -> None:
        """Ends the frame, and adds what each locomotive heard to `arrived`."""
        for coder, samples in self.sending.items():
            signal = self._signals[coder]
            ahead_m = min(self._track.inductor_ahead_m, abs(signal.at_m - signal.stretch.end_m(signal.heading.behind)))
            for train in trains:
                over = 0 <= ahead_m - (signal.at_m - train.head_m) * train.heading.sign <= self._track.inductor_m
                if (
                    over
                    and train.heading is signal.heading
                    and signal.stretch in self._layout.way(*train[:2]).stretches
                ):
                    arrived.setdefault(loco_of(train.number), {})[INDUCTOR_PORT] = samples
        self.sending = {}
