"""The plans of the systems in which a station reports when it has news.

The last object of each group says that more news follows, so that the post does not act on half a change.
"""

from dataclasses import dataclass
from typing import Literal

from peregon.config.electrical.wire import CABLE_OHM, direct_ohm_per_km
from peregon.config.file.problems import LineProblem, Problem
from peregon.config.railway.layout import POST, Layout
from peregon.config.railway.places import StationSite
from peregon.config.railway.tables import Order, objects_of
from peregon.config.schema.figures import Loops
from peregon.config.schema.model import Section
from peregon.config.systems.code_plan import (
    CALL,
    SHARED_LINE,
    CodePlan,
    Commands,
    Loop,
    StationCode,
    addresses_of,
    commands_of,
    groups_of,
    order_code,
    too_many_stations,
)
from peregon.config.systems.cyclic import COMMAND_GROUPS, NINE_PULSE_ADDRESSES

RVK_STEPS = 30
CALL_BITS = "00000111"
"""All three signal pulses at once, which no other order has."""
SHORTEST_LINE_KM = 0.5
REQUEST_TOP_HZ = {1: 2550.0}


@dataclass(frozen=True)
class _Capacity:
    title: str
    most_stations: int
    order_bits: int
    group_bits: int
    most_groups: int
    addressing: Literal["station", "group", "line"]
    """How a command finds its station: by a station address, by its group's address, or by having its own line."""


def plan_chdc(section: Section, layout: Layout, orders: list[dict[str, Order]], problems: list[Problem]) -> CodePlan:
    chdc = section.chdc
    capacity = _Capacity("ChDC", 18, 8, 10, len(NINE_PULSE_ADDRESSES[chdc.address_weight]), "station")
    times_s = (chdc.start_pulse_ms + 18 * chdc.pulse_ms) / 1000, 20 * chdc.indication_pulse_ms / 1000
    return CodePlan("ChDC", _stations(section, layout, orders, capacity, problems), *times_s, REQUEST_TOP_HZ)


def plan_pchdts(section: Section, layout: Layout, orders: list[dict[str, Order]], problems: list[Problem]) -> CodePlan:
    figures = section.pchdts
    capacity = _Capacity("PChDTs", 64 // COMMAND_GROUPS, 10, 10, figures.indication_groups, "group")
    times_s = 18 * (figures.pulse_ms + figures.gap_ms) / 1000, 20 * figures.indication_pulse_ms / 1000
    loop = _loop(section, layout, figures, f"loop {SHARED_LINE}", POST, layout.stations, problems)
    return CodePlan("PChDTs", _stations(section, layout, orders, capacity, problems), *times_s, REQUEST_TOP_HZ, [loop])


def plan_dvk(section: Section, layout: Layout, orders: list[dict[str, Order]], problems: list[Problem]) -> CodePlan:
    dvk, capacity = section.dvk, _Capacity("DVK", 35 // COMMAND_GROUPS, 9, 7, 70, "group")
    pair_s = (dvk.long_ms + dvk.short_ms) / 1000
    loop = _loop(section, layout, dvk, f"loop {SHARED_LINE}", POST, layout.stations, problems)
    return CodePlan(
        "DVK", _stations(section, layout, orders, capacity, problems), 14 * pair_s, 13 * pair_s, loops=[loop]
    )


def plan_rsk(section: Section, layout: Layout, orders: list[dict[str, Order]], problems: list[Problem]) -> CodePlan:
    rsk, capacity = section.rsk, _Capacity("RSK", len(layout.stations), 11, 11, 27, "line")
    loops = [
        _loop(section, layout, rsk, f"loop {s.name} {n}", POST, [s], problems) for s in layout.stations for n in (1, 2)
    ]
    code_s = 12 * rsk.step_ms / 1000
    return CodePlan("RSK", _stations(section, layout, orders, capacity, problems), code_s, code_s, loops=loops)


def plan_rpk(section: Section, layout: Layout, orders: list[dict[str, Order]], problems: list[Problem]) -> CodePlan:
    rpk, capacity = section.rpk, _Capacity("RPK", len(layout.stations), 11, 11, 16, "line")
    loops = [
        _loop(section, layout, rpk, f"loop {site.name} {way}", battery, [site], problems)
        for site in layout.stations
        for way, battery in (("command", POST), ("indication", site.node))
    ]
    code_s = 17 * (rpk.pulse_ms + rpk.gap_ms) / 1000
    return CodePlan("RPK", _stations(section, layout, orders, capacity, problems), code_s, code_s, loops=loops)


def plan_rvk(section: Section, layout: Layout, orders: list[dict[str, Order]], problems: list[Problem]) -> CodePlan:
    """Each throat has its own line. A code has no address: each of its steps is one order, or one object."""
    rvk, stations, loops = section.rvk, {}, []
    for site, station in zip(layout.stations, section.stations, strict=True):
        lines = {throat: f"{site.name} {throat}" for throat in site.throats}
        groups = [[name for name in objects_of(site) if _throat_of(site, name) == throat] for throat in lines]
        if (largest := max(map(len, groups))) >= RVK_STEPS:
            message = f"a throat of {site.name} has {largest} objects, and RVK carries {RVK_STEPS - 1}"
            problems.append(
                Problem(("station", site.index, "tracks"), message, "Use at most 3 tracks, or another system.")
            )
        if station.commands or station.indications:
            problems.append(
                Problem(("station", site.index), "RVK's tables are fixed", "Remove commands and indications.")
            )
        commands: Commands = {}
        order_lines: dict[str, str] = {}
        for throat, line in lines.items():
            own = (name for name, order in orders[site.index].items() if _throat_for(site, order) == throat)
            names = [f"{throat} {CALL}", *own]
            commands |= {name: (1, ("0" * step + "1").ljust(RVK_STEPS, "0")) for step, name in enumerate(names)}
            order_lines |= dict.fromkeys(names, line)
            loops.append(_loop(section, layout, rvk, f"loop {line}", POST, [site], problems))
        stations[site.name] = StationCode(
            site.index + 1, groups, commands, lines=list(lines.values()), order_lines=order_lines
        )
    command_s, indication_s = ((longs * rvk.long_ms + (32 - longs) * rvk.short_ms) / 1000 for longs in (3, 16))
    return CodePlan("RVK", stations, command_s, indication_s, loops=loops)


def _throat_of(site: StationSite, name: str) -> str:
    """An object's throat. What belongs to none goes with the first."""
    return next((throat for throat in site.throats if name.startswith(f"{throat} ")), next(iter(site.throats)))


def _throat_for(site: StationSite, order: Order) -> str:
    throat = order.side and site.throat(order.side, order.track or 1)
    return throat.name if throat else next(iter(site.throats))


def _stations(
    section: Section, layout: Layout, orders: list[dict[str, Order]], capacity: _Capacity, problems: list[Problem]
) -> dict[str, StationCode]:
    problems += too_many_stations(len(section.stations), capacity.most_stations, capacity.title)
    addresses = addresses_of(section.stations[: capacity.most_stations], capacity.most_stations, problems)
    stations, used = {}, 0
    for site, station, address in zip(layout.stations, section.stations, addresses, strict=False):
        first = COMMAND_GROUPS * (address - 1) if capacity.addressing == "group" else 0
        codes = {name: order_code(order) for name, order in orders[site.index].items()} | {CALL: (1, CALL_BITS)}
        derived = {name: (first + group, bits.ljust(capacity.order_bits, "0")) for name, (group, bits) in codes.items()}
        own_groups = range(first + 1, first + 1 + (COMMAND_GROUPS if capacity.addressing == "group" else 6))
        commands = commands_of(station, site.index, derived, own_groups, problems)
        groups = groups_of(station, site, objects_of(site), capacity.group_bits - 1, problems)
        line, used = (site.name, 0) if capacity.addressing == "line" else (SHARED_LINE, used)
        stations[site.name] = StationCode(
            address, groups, commands, 1, used + 1, [line] * len(groups), dict.fromkeys(commands, line)
        )
        if used <= capacity.most_groups < used + len(groups):
            message = f"this makes {used + len(groups)} groups, and {capacity.title} holds {capacity.most_groups}"
            problems.append(
                LineProblem(
                    ("station", site.index), message, "Use its larger capacity, if it has one, or split the section."
                )
            )
        used += len(groups)
    return stations


def _loop(
    section: Section,
    layout: Layout,
    figures: Loops,
    port: str,
    battery: str,
    sites: list[StationSite],
    problems: list[Problem],
) -> Loop:
    """A line to one station is in cable; one through them all is the section's own wire."""
    nodes = [POST, *(site.node for site in sites)]
    length_km = max(layout.line.length_km([site.index for site in sites]), SHORTEST_LINE_KM)
    ohm = (
        length_km * (CABLE_OHM if len(sites) == 1 else direct_ohm_per_km(section.line)) + len(nodes) * figures.relay_ohm
    )
    volts = round(figures.reserve * figures.pick_up_ma / 1000 * ohm, 1)
    if volts > figures.greatest_volts:
        message = f"the line to {sites[-1].name} would need {volts:.0f} V, and the limit is {figures.greatest_volts:g}"
        problems.append(
            LineProblem(("station", sites[-1].index, "km"), message, "Move the post nearer, or use another system.")
        )
    return Loop(port, battery, tuple(node for node in nodes if node != battery), length_km, ohm, volts)
