"""What does not change during a run, as the panel needs it."""

from typing import Any

from peregon.config.fault_model import FAULT_KINDS, fault_kind
from peregon.config.plan import Plan
from peregon.config.railway import Side


def describe(plan: Plan) -> dict[str, Any]:
    layout = plan.layout
    kinds = {name: fault_kind(name) for name in (*FAULT_KINDS, *(fault.kind for fault in plan.section.faults))}
    return {
        "name": plan.section.name,
        "seed": plan.section.seed,
        "duration_s": plan.section.duration,
        "stations": [
            {
                "name": site.name,
                "node": site.node,
                "km": site.centre_m / 1000,
                "tracks": [circuit.name for circuit in site.tracks.values()],
                "throats": {
                    side: {
                        "circuit": throat.name,
                        "switches": list(site.switches(side).values()),
                        "entry_signal": f"{layout.stretch_beside(site, side).coder_at(side.opposite)} {side.inbound}",
                    }
                    for side, throat in site.throats.items()
                },
                "orders": list(plan.orders[site.name]),
            }
            for site in layout.stations
        ],
        "stretches": [
            {
                "name": stretch.name,
                "blocks": [block.name for block in stretch.blocks],
                "coders": stretch.coders,
                "from_m": stretch.blocks[0].end_m(Side.LOW),
                "to_m": stretch.blocks[-1].end_m(Side.HIGH),
            }
            for stretch in layout.stretches
        ],
        "trains": [train.number for train in plan.section.trains],
        "listeners": [name for name, spec in plan.nodes.items() if spec.hears],
        "targets": layout.targets,
        "fault_kinds": {
            name: {"effect": kind.effect, "targets": kind.targets, "defaults": kind.defaults}
            for name, kind in kinds.items()
        },
    }
