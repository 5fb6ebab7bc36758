"""What does not change during a run, as the panel needs it."""

from peregon.bus.faults.added import fault_kind
from peregon.bus.faults.kinds import FAULT_KINDS
from peregon.bus.plan import Plan
from peregon.bus.wire.protocol import Message
from peregon.config.railway.orders import LOCAL, local_orders, post_orders
from peregon.config.railway.places import StationSite
from peregon.config.railway.terms import Side
from peregon.config.railway.timetable import Schedule
from peregon.orchestration.analysis.graph_lines import LEAP_KM_A_SECOND, planned_line, rows
from peregon.orchestration.runtime.desk.names import railway_name


def _workings(schedule: Schedule) -> Message:
    """A train's stations in running order, each with the tracks that lead its way."""
    return {
        "number": schedule.train.number,
        "heading": schedule.heading,
        "stops": [
            {
                "station": point.name,
                "arrive_s": round(point.arrive_s),
                "depart_s": round(point.depart_s),
                "stops": point.stops,
                "tracks": stop.tracks,
                "entry": stop.entry and stop.entry.name,
                "exit": stop.exit and stop.exit.name,
            }
            for point, stop in zip(schedule.stations, schedule.way.stops, strict=True)
        ],
    }


def describe(plan: Plan) -> Message:
    layout, has_desks = plan.layout, plan.has_single_orders or plan.has_standby_panel
    kinds = {name: fault_kind(name) for name in (*FAULT_KINDS, *(fault.kind for fault in plan.section.faults))}
    return {
        "name": plan.section.name,
        "seed": plan.section.seed,
        "duration_s": plan.section.duration,
        "start_s": plan.section.start,
        "has_timetable": plan.section.has_timetable,
        "graph": {
            "rows": [row._asdict() for row in rows(plan)],
            "planned": [
                {"train": number, "origin": schedule.train.origin, "line": line}
                for number, schedule in plan.schedules.items()
                if (line := planned_line(schedule))
            ],
            "leap_km_a_second": LEAP_KM_A_SECOND,
            "repeats": plan.section.traffic.repeat,
        },
        "stations": [
            {
                "name": site.name,
                "node": site.node,
                "km": site.centre_m / 1000,
                "tracks": [circuit.name for circuit in site.tracks.values()],
                "throats": {
                    name: {
                        "side": throat.side,
                        "circuit": throat.circuit.name,
                        "tracks": throat.tracks,
                        "switches": list(throat.switches.values()),
                        "entry_signal": f"{throat.coder} {throat.side.inbound}",
                        "neighbour": layout.stations[throat.stretch.ends[throat.side]].name,
                    }
                    for name, throat in site.throats.items()
                },
                "routes": [route.name for route in site.routes],
                "orders": post_orders(plan.orders[site.name])
                + [LOCAL + name for name in local_orders(plan.orders[site.name]) if has_desks],
            }
            for site in layout.stations
        ],
        "stretches": [
            {
                "name": stretch.name,
                "blocks": [block.name for block in stretch.blocks],
                "coders": stretch.coders,
                "from_m": stretch.end_m(Side.LOW),
                "to_m": stretch.end_m(Side.HIGH),
                "headings": stretch.headings,
                "coding": stretch.coding,
                "ends": [[each.name for each in layout.end_of(stretch, side)] for side in Side],
                "crossings": {
                    each.node: (each.low_m + each.high_m) / 2
                    for each in layout.crossings
                    if any(approach.stretch is stretch for approach in each.approaches)
                },
            }
            for stretch in layout.stretches
        ],
        "lines": [
            [part.name if isinstance(part, StationSite) else [each.name for each in part] for part in line]
            for line in layout.lines
        ],
        "trains": [train.number for train in plan.section.trains],
        "timetable": [_workings(schedule) for schedule in plan.schedules.values()],
        "signals": [{"name": each.name, "node": each.node, "title": railway_name(each)} for each in layout.signals],
        "listeners": [name for name, spec in plan.nodes.items() if spec.hears],
        "targets": layout.targets,
        "fault_kinds": {
            name: {"effect": kind.effect, "targets": kind.targets, "defaults": kind.defaults()}
            for name, kind in kinds.items()
        },
    }
