"""How the simulation reaches its nodes: the interface, and the version that keeps them all in this process."""

from typing import Protocol

from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.nodes.equipment.building import Powered, build_node
from peregon.nodes.equipment.kinds import Builder


class FrameMissed(Exception):
    """A node did not finish its frame."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause


class NodeRunner(Protocol):
    def begin(self, name: str, heard: Heard) -> None:
        """Starts a node's step, and wakes it if it is resting."""

    def finish(self, name: str) -> Sent:
        """Waits for that step. Raises `FrameMissed`."""

    def rest(self, name: str) -> None:
        """The node will not be stepped for a while, and will then start afresh."""

    def kill(self, name: str) -> None: ...

    def revive(self, name: str) -> None:
        """Replaces a killed node, and waits until it can step. One that is resting is left to rest."""

    def recovered(self) -> list[str]:
        """The lost nodes that have become able to step since the last call."""


class InlineRunner:
    def __init__(self, plan: Plan, build: Builder = build_node) -> None:
        self._nodes = {name: Powered(plan, name, build) for name in plan.nodes}
        self._sent: dict[str, Sent] = {}

    def begin(self, name: str, heard: Heard) -> None:
        self._sent[name] = self._nodes[name].step(heard)

    def finish(self, name: str) -> Sent:
        return self._sent.pop(name)

    def rest(self, name: str) -> None:
        """It costs nothing while it is not stepped."""

    def kill(self, name: str) -> None:
        """Nothing to end: the equipment is built anew when it is next switched on."""

    def revive(self, name: str) -> None:
        """Nothing to start."""

    def recovered(self) -> list[str]:
        return []


class MixedRunner:
    """Some nodes by one runner, and the rest by another."""

    def __init__(self, usual: NodeRunner, special: NodeRunner, special_names: list[str]) -> None:
        self._usual, self._special = usual, special
        self._runners = dict.fromkeys(special_names, special)

    def begin(self, name: str, heard: Heard) -> None:
        self._runners.get(name, self._usual).begin(name, heard)

    def finish(self, name: str) -> Sent:
        return self._runners.get(name, self._usual).finish(name)

    def rest(self, name: str) -> None:
        self._runners.get(name, self._usual).rest(name)

    def kill(self, name: str) -> None:
        self._runners.get(name, self._usual).kill(name)

    def revive(self, name: str) -> None:
        self._runners.get(name, self._usual).revive(name)

    def recovered(self) -> list[str]:
        return self._usual.recovered() + self._special.recovered()
