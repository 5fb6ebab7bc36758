"""Which nodes share a process under `--pack`."""

import math

from peregon.bus.faults.kinds import Kill
from peregon.bus.plan import Plan
from peregon.config.railway.layout import TRAFFIC, loco_of


def packs_of(plan: Plan, size: int) -> list[list[str]]:
    """The nodes of each process that the run starts.

    Pack-mates have one frame length, so that one wake-up steps them all, and one `host` pattern. A node that the
    plan kills is alone, as its SIGKILL must take nothing else. So is `traffic`, whose loss ends the run.
    Locomotives are taken in order of departure, since a pack has a process for as long as any of its nodes is awake.
    """
    alone = {TRAFFIC, *(fault.target for fault in plan.section.faults if fault.kind == Kill.name)}
    alike: dict[object, list[str]] = {}
    ready_s = {loco_of(train.number): train.ready_s for train in plan.section.trains}
    for name, spec in sorted(plan.nodes.items(), key=lambda node: ready_s.get(node[0], -math.inf)):
        if name not in plan.external:
            pin = plan.placement[name].host if name in plan.placement else None
            alike.setdefault(name if name in alone else (spec.period_ticks, pin), []).append(name)
    return [pack for names in alike.values() for pack in split(names, math.ceil(len(names) / size))]


def split(names: list[str], parts: int) -> list[list[str]]:
    """As evenly as can be, keeping neighbours together."""
    return [names[len(names) * part // parts : len(names) * (part + 1) // parts] for part in range(parts)]


def title(names: list[str]) -> str:
    """What the log and the metrics call a process."""
    return names[0] if len(names) == 1 else f"pack:{names[0]}"
