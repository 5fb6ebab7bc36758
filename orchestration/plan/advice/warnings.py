"""What will run, but may not work."""

import math
from collections.abc import Iterator

from peregon.bus.plan import Plan
from peregon.config.file.problems import listing
from peregon.config.railway.timetable_checks import cannot_be_kept, sighted_kmh, trains_named
from peregon.config.schema.model import Section
from peregon.orchestration.plan.advice.changes import Change, told
from peregon.orchestration.plan.advice.code_line import line_warnings
from peregon.orchestration.plan.advice.track_circuits import circuit_warnings
from peregon.orchestration.plan.script_checks import idle_faults


def warnings_of(plan: Plan) -> Iterator[str]:
    yield from plan.notices
    yield from cannot_be_kept(plan.section, plan.schedules)
    yield from _after_the_end(plan.section)
    yield from _idle_directions(plan.section)
    yield from idle_faults(plan.section.faults, plan)
    yield from line_warnings(plan)
    yield from circuit_warnings(plan)
    yield from _barriers(plan)
    yield from _trains(plan.section)


def _after_the_end(section: Section) -> Iterator[str]:
    starts = {"fault": [fault.at for fault in section.faults], "order": [order.at for order in section.orders]}
    for table, times_s in starts.items():
        if late := [number for number, at in enumerate(times_s, 1) if at >= (section.duration or math.inf)]:
            yield (
                f"{table} {late[0]} starts after the run ends, so it does nothing. "
                f"Lengthen the duration to at least {math.floor(max(times_s)) + 1} s."
            )


def _idle_directions(section: Section) -> Iterator[str]:
    """These are warnings and not errors, because release 0.1.0 opened such files."""
    first, *others = section.stations
    if first.direction == "even":
        yield (
            f"direction at {first.name} does nothing, because it describes the stretch from the previous station. "
            "Move it to the next station."
        )
    if double := [station.name for station in others if station.double and station.direction == "even"]:
        yield f"direction at {listing(double)} does nothing, because double track is never reversed. Remove it."


def _barriers(plan: Plan) -> Iterator[str]:
    figures = plan.section.crossings
    lowered_s = figures.barrier_delay_s + figures.barrier_travel_s
    if late := {each.node: lowered_s - each.warning_s for each in plan.layout.crossings if each.warning_s < lowered_s}:
        remedy = told([[Change("crossings", "reserve_s", math.floor(figures.reserve_s + max(late.values())) + 1)]])
        yield f"{listing(list(late))}: the barriers may not be down when a train comes. {remedy}"


def _trains(section: Section) -> Iterator[str]:
    valves = [train.number for train in section.trains if train.receiver == 61]
    if valves and section.track.carrier_hz == 25:
        yield f"{trains_named(valves)}: type 61 was made for 50 and 75 Hz. It is given a 25 Hz filter."
    blind: dict[tuple[float, int], list[str]] = {}
    for train in section.trains:
        if train.speed_kmh > (safe_kmh := sighted_kmh(section, train)):
            stop_m = (train.speed_kmh / 3.6) ** 2 / (2 * train.emergency_ms2)
            blind.setdefault((round(stop_m), math.floor(safe_kmh)), []).append(train.number)
    for (stop_m, safe_kmh), numbers in blind.items():
        yield (
            f"{trains_named(numbers)}: it needs {stop_m} m to stop, more than its driver sees. "
            f"Give it speed_kmh = {safe_kmh}, or raise its emergency_ms2."
        )
