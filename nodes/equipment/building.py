"""Builds the equipment for a node's name, and switches it on."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from peregon.bus.frames import Heard, Node, NodeSetup, Sent, with_silence
from peregon.bus.plan import Plan
from peregon.config.file.problems import InputError
from peregon.config.file.units import LINE_RATE_HZ
from peregon.config.railway.wiring import NodeSpec
from peregon.config.schema.plugins import NODE_GROUP, load_plugin
from peregon.nodes.equipment.kinds import KINDS, Builder

WARM_UP_FRAMES = 16


class _PlugIn(NamedTuple):
    node: Node
    spec: NodeSpec

    def step(self, heard: Heard) -> Sent:
        return self.node.step(with_silence(heard, self.spec.period_ticks, self.spec.hears))


def build_node(plan: Plan, name: str) -> Node:
    spec, entry = plan.nodes[name], plan.placement.get(name)
    if entry and entry.kind:
        setup = NodeSetup(name, spec.period_ticks, spec.hears, spec.sends, entry.settings or {}, plan.seed_for(name))
        return _PlugIn(load_plugin(NODE_GROUP, entry.kind)(setup), spec)
    if spec.kind not in KINDS:
        raise InputError(
            f"{name} is no equipment of Peregon's own. Give it a kind, or join as it with your own program."
        )
    return KINDS[spec.kind].build(plan, name)


def warm_up(plan: Plan) -> None:
    """Steps a spare node of each kind, so that processes which are forked later share all that a first step loads."""
    for spec in {spec.kind: spec for spec in plan.nodes.values() if spec.kind in KINDS}.values():
        quiet = {
            port: np.zeros(spec.period_ticks * rate // LINE_RATE_HZ, np.float32) for port, rate in spec.hears.items()
        }
        with suppress(Exception):  # the node itself will fail, and be named
            node = KINDS[spec.kind].build(plan, spec.name)
            for frame in range(WARM_UP_FRAMES):
                node.step(Heard(frame * spec.period_ticks, quiet))


class Powered:
    """A node's place on the bus. The equipment in it is built anew each time that it is switched on."""

    def __init__(self, plan: Plan, name: str, build: Builder = build_node) -> None:
        self._plan, self._name, self._build = plan, name, build
        self._node: Node | None = None

    def step(self, heard: Heard) -> Sent:
        if self._node is None or heard.start is not None:
            self._node = self._build(self._plan, self._name)
        return self._node.step(heard)
