"""The fault mixes, and the section that a soak really runs."""

import random
from dataclasses import dataclass, field
from typing import Any

from peregon.config.file.problems import InputError
from peregon.config.loader import as_data, revise
from peregon.config.plan import Plan
from peregon.config.schema.fault_model import FAULT_KINDS
from peregon.config.schema.script_model import MOST_ENTRIES

WARM_UP_S = 15.0
NODE_SECONDS_PER_FAULT = 1200.0
"""By default a section has one fault in this time for each of its nodes: about one a minute in `demo`."""
INTERMITTENT_SHARE = 0.2


@dataclass(frozen=True)
class Draw:
    """One way that a fault is drawn. A tuple is a range, and a list a choice."""

    kind: str
    weight: float = 1.0
    lasts_s: tuple[float, float] = (5, 90)
    parameters: dict[str, tuple[float, float] | list[Any]] = field(default_factory=dict)
    targets: tuple[str, ...] = ()
    """Narrows the kind's own."""
    may_flicker: bool = True


_ANYWHERE = {"position": (0.05, 0.95)}
STOCK = [
    Draw("break", 2, parameters={**_ANYWHERE}),
    Draw("short", parameters={**_ANYWHERE}),
    Draw("loss", parameters={"loss_db": (3, 30)}, targets=("span",)),
    Draw("weather", 0.5, (30, 300), {"weather": ["dry", "wet"]}),
    Draw("noise", parameters={"level_db": (-60, -36)}),
    Draw("impulses", parameters={"level_db": (-40, -20), "per_s": (1, 10)}),
    Draw("tone", parameters={"level_db": (-60, -45), "hz": (300, 3300)}),
    Draw("hum", parameters={"level_db": (-35, -15)}),
    Draw("crosstalk", parameters={"level_db": (-70, -58)}),
    Draw("stuck_transmitter", lasts_s=(5, 45)),
    Draw("dead_repeater"),
    Draw("broken_rail", 2, (10, 180), {**_ANYWHERE}),
    Draw("ballast", lasts_s=(20, 180), parameters={"ohm_km": [0.05, 0.2, 0.5, 10.0, 50.0]}),
    Draw("shorted_joint", 1, (10, 120), may_flicker=False),
    Draw("harmonics", parameters={"amps": (1, 10), "hz": [100.0, 150.0, 250.0, 300.0, 350.0]}),
    Draw("lamp", 2, (20, 240)),
    Draw("power", 2, (2, 60), may_flicker=False),
    Draw("clock_drift", lasts_s=(30, 300), parameters={"ppm": (-5000, 5000)}),
    Draw("stuck_relay", parameters={"state": ["up", "down"]}, targets=("count coder", "loco"), may_flicker=False),
    Draw("stuck_switch", lasts_s=(20, 120)),
    Draw("drop_frames", parameters={"share": (0.02, 0.3)}, targets=("post", "point")),
    Draw("delay_frames", 0.5, parameters={"frames": [1]}, targets=("post", "point"), may_flicker=False),
    Draw("battery", 2, (30, 300), {"share": (0.8, 0.95)}),
    Draw("kill", 7, (1, 20), may_flicker=False),
]
"""What the real equipment is designed to survive safely."""
HARSH = [
    *STOCK,
    Draw("shunt_loss", 6, (60, 600)),
    Draw("driver_asleep", 4, (30, 300), may_flicker=False),
    Draw("stuck_barriers", 2, (60, 400), may_flicker=False),
    Draw("noise", 3, (30, 200), {"level_db": (-30, -5)}),
    Draw("tone", 3, (30, 200), {"level_db": (-25, -5), "hz": [500.0, 700.0, 1625.0, 2225.0, 2825.0]}),
    Draw("crosstalk", 2, (30, 200), {"level_db": (-45, -15)}),
    Draw("harmonics", 4, (60, 400), {"amps": (1, 4), "hz": [25.0, 50.0, 75.0]}),
    Draw("battery", 2, (30, 300), {"share": (0.45, 0.7)}),
    Draw("stuck_relay", 2, (60, 400), {"state": ["up"]}),
    Draw("clock_drift", 2, (30, 300), {"ppm": (-150000, 150000)}),
    Draw("drop_frames", 3, (30, 300), {"share": (0.05, 0.3)}, ("coder", "loco")),
    Draw("delay_frames", 2, (30, 200), {"frames": [3, 7, 40]}),
]
"""Beyond the design: these systems have no check bits, and trust a wheel to shunt and a driver to look."""
MIXES = {"stock": STOCK, "harsh": HARSH}


def quiet_from_s(duration_s: float) -> float:
    """The last fifth is free of faults: at least 3 minutes (or half), and at most 20."""
    return duration_s - min(max(duration_s / 5, min(180.0, duration_s / 2)), 1200.0)


def soak_plan(plan: Plan, duration_s: float, mix: str, faults_per_hour: float | None = None) -> Plan:
    """The section with endless traffic, and the drawn faults written into it, so that it replays as usual."""
    rate = len(plan.nodes) / NODE_SECONDS_PER_FAULT if faults_per_hour is None else faults_per_hour / 3600
    if rate * duration_s > 0.9 * MOST_ENTRIES:
        raise InputError(
            f"That soak would need over {MOST_ENTRIES} faults. Shorten it, and run more seeds with --seeds."
        )
    chance, quiet_s, data = random.Random(plan.seed_for(f"soak:{mix}")), quiet_from_s(duration_s), as_data(plan.section)
    start_s = min(WARM_UP_S, quiet_s / 4)
    count = max(round(rate * (quiet_s - start_s)), 1) if rate else 0
    times_s = sorted(chance.uniform(start_s, quiet_s - min(5.0, quiet_s / 4)) for _ in range(count))
    draws = [draw for draw in MIXES[mix] if _targets(plan, draw) and (draw.kind != "battery" or plan.code.loops)]
    drawn = [
        _fault(plan, chance.choices(draws, [draw.weight for draw in draws])[0], number, at_s, quiet_s, chance)
        for number, at_s in enumerate(times_s, 1)
    ]
    # The section's own faults stay, but they too end before the quiet phase.
    own = [f | {"for": min(f.get("for", duration_s), quiet_s - f["at"])} for f in data["fault"] if f["at"] < quiet_s]
    traffic = data["traffic"] | {"repeat": True}
    return revise(
        plan, duration=duration_s, traffic=traffic, fault=own + drawn, expect=[], train=data["train"] or _shuttle(plan)
    )


def _shuttle(plan: Plan) -> list[dict[str, Any]]:
    """A section without trains gets one each way."""
    ends = plan.layout.stations[0].name, plan.layout.stations[plan.section.lines[0][-1]].name
    length_m = min(600.0, *(site.tracks[1].length_m - 51 for site in plan.layout.stations))
    return [{"number": str(2001 + n), "from": ends[n], "to": ends[1 - n], "length_m": length_m} for n in (0, 1)]


def _targets(plan: Plan, draw: Draw) -> list[list[str]]:
    groups = (plan.layout.targets[group] for group in draw.targets or FAULT_KINDS[draw.kind].targets)
    return [group for group in groups if group]


def _fault(plan: Plan, draw: Draw, number: int, at_s: float, quiet_s: float, chance: random.Random) -> dict[str, Any]:
    groups = _targets(plan, draw)
    # By the square root, so that the one post is not lost among the many coders.
    target = chance.choice(chance.choices(groups, [len(group) ** 0.5 for group in groups])[0])
    lasts_s = min(chance.uniform(*draw.lasts_s), quiet_s - at_s)
    fault = {"name": f"soak-{number}", "kind": draw.kind, "target": target, "at": round(at_s, 1)}
    fault["for"] = max(round(lasts_s - 0.1, 1), 0.1)
    for key, given in draw.parameters.items():
        fault[key] = chance.choice(given) if isinstance(given, list) else round(chance.uniform(*given), 2)
    if draw.may_flicker and chance.random() < INTERMITTENT_SHARE:
        fault |= {"on_s": round(chance.uniform(0.2, 8), 1), "off_s": round(chance.uniform(0.2, 8), 1)}
    return fault
