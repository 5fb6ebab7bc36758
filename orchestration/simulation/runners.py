"""How the simulation reaches its nodes: the interface, and the version that keeps them all in this process."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple, Protocol

from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.nodes.equipment.building import build_node
from peregon.nodes.equipment.kinds import Builder


class FrameMissed(NamedTuple):
    """A node did not finish its frame."""

    cause: str


Replies = dict[str, Sent | FrameMissed]


class NodeRunner(Protocol):
    def begin(self, frames: Mapping[str, Heard]) -> None:
        """Starts the steps of nodes that have one frame length, and wakes any that are resting."""

    def finish(self, names: Sequence[str]) -> Replies:
        """Waits for the steps that were begun together, and returns them in the same order."""

    def rest(self, name: str) -> None:
        """The node will not be stepped for a while, and will then start afresh."""

    def kill(self, name: str) -> None: ...

    def revive(self, name: str) -> None:
        """Replaces a killed node, and waits until it can step. One that is resting is left to rest."""

    def recovered(self) -> list[str]:
        """The lost nodes that have become able to step since the last call."""


class InlineRunner:
    def __init__(self, plan: Plan, build: Builder = build_node) -> None:
        self._plan, self._build = plan, build
        self._steps: dict[str, Callable[[Heard], Sent]] = {}
        self._begun: dict[str, Replies] = {}
        """By the first name of each."""

    def begin(self, frames: Mapping[str, Heard]) -> None:
        steps = self._steps
        replies: Replies = {}
        for name, heard in frames.items():
            if heard.start is not None:
                steps[name] = self._build(self._plan, name).step
            replies[name] = steps[name](heard)
        self._begun[next(iter(frames))] = replies

    def finish(self, names: Sequence[str]) -> Replies:
        return self._begun.pop(names[0])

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

    def begin(self, frames: Mapping[str, Heard]) -> None:
        for runner, names in self._shares(frames):
            runner.begin({name: frames[name] for name in names})

    def finish(self, names: Sequence[str]) -> Replies:
        replies = {name: reply for runner, some in self._shares(names) for name, reply in runner.finish(some).items()}
        return {name: replies[name] for name in names}

    def _shares(self, names: Collection[str]) -> list[tuple[NodeRunner, list[str]]]:
        usual, special = ([name for name in names if (name in self._runners) is which] for which in (False, True))
        return [(runner, some) for runner, some in ((self._usual, usual), (self._special, special)) if some]

    def rest(self, name: str) -> None:
        self._runners.get(name, self._usual).rest(name)

    def kill(self, name: str) -> None:
        self._runners.get(name, self._usual).kill(name)

    def revive(self, name: str) -> None:
        self._runners.get(name, self._usual).revive(name)

    def recovered(self) -> list[str]:
        return self._usual.recovered() + self._special.recovered()
