"""Faults of the emulator's own transport: frames lost or delayed on their way to a node."""

from collections import deque

from peregon.bus.faults import Injected
from peregon.bus.frames import Samples


class Transport:
    def __init__(self) -> None:
        self.faulty: dict[str, list[Injected]] = {}
        self._held: dict[Injected, deque[dict[str, Samples]]] = {}

    def apply(self, faults: list[Injected]) -> None:
        self.faulty = {}
        for each in faults:
            if each.fault.kind in ("drop_frames", "delay_frames"):
                self.faulty.setdefault(each.fault.target, []).append(each)
        self._held = {each: self._held.get(each, deque()) for each in faults if each.fault.kind == "delay_frames"}

    def deliver(self, node: str, samples: dict[str, Samples]) -> dict[str, Samples]:
        for each in self.faulty[node]:
            if (held := self._held.get(each)) is not None:
                held.append(samples)
                samples = held.popleft() if len(held) > each.fault.value("frames") else {}
            elif each.random.random() < each.fault.value("share"):
                samples = {}
        return samples
