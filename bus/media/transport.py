"""Faults on the way from the media to a node: frames lost, delayed, or altered by a kind from another package."""

from peregon.bus.faults.effects import FrameFault, FrameFilter, Ports
from peregon.bus.faults.schedule import Injected, acting
from peregon.bus.plan import Plan


class Transport:
    def __init__(self, plan: Plan) -> None:
        self._specs = plan.nodes
        self.faulty: dict[str, dict[Injected, FrameFilter]] = {}

    def apply(self, faults: list[Injected]) -> None:
        before, self.faulty = self.faulty, {}
        for each, fault in acting(faults, FrameFault, self._specs):
            node = each.fault.target
            running = before.get(node, {}).get(each) or fault.frame_filter(self._specs[node], each.random)
            self.faulty.setdefault(node, {})[each] = running

    def deliver(self, node: str, tick: int, samples: Ports) -> Ports:
        for alter in self.faulty[node].values():
            samples = alter(tick, samples)
        return samples
