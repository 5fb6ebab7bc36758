"""Builds the equipment for a node's name, and switches it on."""

from collections.abc import Callable

from peregon.bus.frames import Heard, Node, NodeSetup, Sent
from peregon.config.file.problems import InputError
from peregon.config.plan import Plan
from peregon.config.schema.plugins import NODE_GROUP, load_plugin
from peregon.nodes.coder import Coder
from peregon.nodes.crossing import LevelCrossing
from peregon.nodes.locomotive import Locomotive
from peregon.nodes.point.line_point import LinePoint
from peregon.nodes.post.central_post import CentralPost
from peregon.nodes.systems.sides import post_side, station_side
from peregon.nodes.traffic.traffic import Traffic

Builder = Callable[[Plan, str], Node]


def _post(plan: Plan, name: str) -> Node:
    return CentralPost(plan, post_side(plan))


def _point(plan: Plan, name: str) -> Node:
    station = name.partition(":")[2]
    return LinePoint(plan, station, station_side(plan, station))


KINDS: dict[str, Builder] = {
    "post": _post,
    "point": _point,
    "coder": Coder,
    "crossing": LevelCrossing,
    "loco": Locomotive,
    "traffic": Traffic,
}


def build_node(plan: Plan, name: str) -> Node:
    spec, entry = plan.nodes[name], plan.placement.get(name)
    if entry and entry.kind:
        setup = NodeSetup(name, spec.period_ticks, spec.hears, spec.sends, entry.settings or {}, plan.seed_for(name))
        node: Node = load_plugin(NODE_GROUP, entry.kind)(setup)
        return node
    if spec.kind not in KINDS:
        raise InputError(
            f"{name} is no equipment of Peregon's own. Give it a kind, or join as it with your own program."
        )
    return KINDS[spec.kind](plan, name)


class Powered:
    """A node's place on the bus. The equipment in it is built anew each time that it is switched on."""

    def __init__(self, plan: Plan, name: str, build: Builder = build_node) -> None:
        self._plan, self._name, self._build = plan, name, build
        self._node: Node | None = None

    def step(self, heard: Heard) -> Sent:
        if self._node is None or heard.start is not None:
            self._node = self._build(self._plan, self._name)
        return self._node.step(heard)
