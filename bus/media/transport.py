"""Faults on the way from the media to a node: frames lost, delayed, or altered by a kind from another package."""

from collections import deque

import numpy as np

from peregon.bus.faults import Injected
from peregon.bus.frames import Samples
from peregon.config.file.units import LINE_RATE_HZ
from peregon.config.plan import Plan


class Transport:
    def __init__(self, plan: Plan) -> None:
        self._specs = plan.nodes
        self.faulty: dict[str, list[Injected]] = {}
        self._held: dict[Injected, deque[dict[str, Samples]]] = {}

    def apply(self, faults: list[Injected]) -> None:
        self.faulty = {}
        for each in faults:
            if each.fault.kind in ("drop_frames", "delay_frames") or (each.fault.target in self._specs and each.effect):
                self.faulty.setdefault(each.fault.target, []).append(each)
        self._held = {each: self._held.get(each, deque()) for each in faults if each.fault.kind == "delay_frames"}

    def deliver(self, node: str, tick: int, samples: dict[str, Samples]) -> dict[str, Samples]:
        for each in self.faulty[node]:
            if (held := self._held.get(each)) is not None:
                held.append(samples)
                samples = held.popleft() if len(held) > each.fault.value("frames") else {}
            elif each.effect:
                period, ports = self._specs[node].period_ticks, self._specs[node].hears
                silence = {port: np.zeros(period * rate // LINE_RATE_HZ, np.float32) for port, rate in ports.items()}
                samples = {p: each.affect(tick - period, heard, ports[p]) for p, heard in (silence | samples).items()}
            elif each.random.random() < each.fault.value("share"):
                samples = {}
        return samples
