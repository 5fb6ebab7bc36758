"""The plans of Neva and TsDTs, in which each group of objects has a slot on a channel."""

import math
from typing import NamedTuple

from peregon.config.file.problems import LineProblem, Problem
from peregon.config.railway.layout import Layout
from peregon.config.railway.tables import Order, objects_of, single_objects_of
from peregon.config.schema.model import Section, Station
from peregon.config.systems.code_plan import (
    CodePlan,
    Commands,
    StationCode,
    addresses_of,
    commands_of,
    constant_weight,
    groups_of,
    order_code,
    too_many_stations,
)

OBJECTS_IN_A_GROUP = 20
SLOT_MS = 224
IDLE_HZ = 800.0
"""Neva's slot and idle tone."""

TSDTS_SLOT_MS = 200
TSDTS_SLOTS_IN_A_TRAIN = 4
TSDTS_TONES_HZ = {1: (1650.0, 1850.0), 2: (2150.0, 2400.0)}
NINE_PULSE_ADDRESSES = {3: constant_weight(9, 3), 4: constant_weight(9, 4, unused=("2468",))}
COMMAND_GROUPS = 3
"""At each station: the two throats, and the yard."""
MOST_GROUPS_AT_A_STATION = {"neva": 6, "tsdts": 8}
SUPERVISED_BLOCKS = 10


class _Cycle(NamedTuple):
    carried: list[int]
    usable: list[int]
    most_groups: int
    advice: str


def plan_neva(section: Section, layout: Layout, orders: list[dict[str, Order]], problems: list[Problem]) -> CodePlan:
    neva, carried = section.neva, [1, 2, 3, 4] if section.line.wires == 4 else [2, 3, 4]
    problems += too_many_stations(len(section.stations), 20, "Neva")
    cycle = _Cycle(carried, neva.channels or carried, 23, "channels 2-4, or set wires = 4 under [line]")
    addresses = addresses_of(section.stations[:20], 20, problems)
    commands = [
        commands_of(station, n, {name: order_code(order) for name, order in orders[n].items()}, range(1, 8), problems)
        for n, station in enumerate(section.stations[:20])
    ]
    stations, last = _allot(section, layout, cycle, addresses, commands, 2, problems)
    tops_hz = {channel: passive for channel, (_, passive) in enumerate(neva.channel_tones_hz, 1)}
    command_s = (neva.start_pulse_ms + 18 * neva.pulse_ms) / 1000
    # The slot after the last group carries the sync, and is always an even one.
    return CodePlan("Neva", stations, command_s, 0.176, tops_hz, slots=last + 2 - last % 2, slot_ms=SLOT_MS)


def plan_tsdts(section: Section, layout: Layout, orders: list[dict[str, Order]], problems: list[Problem]) -> CodePlan:
    tsdts, groups = section.tsdts, len(NINE_PULSE_ADDRESSES[section.tsdts.address_weight])
    most = groups // COMMAND_GROUPS
    problems += too_many_stations(len(section.stations), most, f"TsDTs with address_weight = {tsdts.address_weight}")
    addresses, commands = addresses_of(section.stations[:most], most, problems), []
    for n, address in enumerate(addresses):
        first, codes = COMMAND_GROUPS * (address - 1), {name: order_code(order) for name, order in orders[n].items()}
        derived = {name: (first + group, bits + "00") for name, (group, bits) in codes.items()}
        commands.append(
            commands_of(section.stations[n], n, derived, range(first + 1, first + 1 + COMMAND_GROUPS), problems)
        )
    cycle, blocks = (
        _Cycle([1, 2], tsdts.channels, 31, "channel 1 or 2"),
        SUPERVISED_BLOCKS if tsdts.supervision_only else 2,
    )
    stations, last = _allot(section, layout, cycle, addresses, commands, blocks, problems)
    slots = TSDTS_SLOTS_IN_A_TRAIN * math.ceil((last + 1) / TSDTS_SLOTS_IN_A_TRAIN)
    tops_hz = {channel: passive for channel, (_, passive) in TSDTS_TONES_HZ.items()}
    return CodePlan("TsDTs", stations, 0.8, 0.16, tops_hz, slots=slots, slot_ms=TSDTS_SLOT_MS)


def _allot(
    section: Section,
    layout: Layout,
    cycle: _Cycle,
    addresses: list[int],
    commands: list[Commands],
    blocks: int,
    problems: list[Problem],
) -> tuple[dict[str, StationCode], int]:
    """The stations, and the last slot that any of them uses."""
    sites = layout.stations[: len(addresses)]
    groups = []
    for site, station in zip(sites, section.stations, strict=False):
        single = single_objects_of(site) if section.has_single_orders else []
        groups.append(groups_of(station, site, objects_of(site, blocks), OBJECTS_IN_A_GROUP, problems, single))
    sizes = [len(each) for each in groups]
    most = MOST_GROUPS_AT_A_STATION[section.dispatch.system]
    for site in (site for site in sites if sizes[site.index] > most):
        message = f"it has {sizes[site.index]} groups, and a station sends {most}"
        problems.append(Problem(("station", site.index, "indications"), message, "Fill them more closely."))
    channels = _channels(section, layout, sizes, cycle, problems)
    slots = _slots(section.stations, channels, sizes, cycle.most_groups, problems)
    rows = zip(sites, addresses, groups, commands, channels, slots, strict=True)
    last = max(slot + size - 1 for slot, size in zip(slots, sizes, strict=True))
    return {row[0].name: StationCode(*row[1:]) for row in rows}, last


def _channels(section: Section, layout: Layout, sizes: list[int], cycle: _Cycle, problems: list[Problem]) -> list[int]:
    """Far stations take the low channels, which lose least; the channels are filled evenly, for a short cycle."""
    message, remedy = "this line does not carry channel {}", f"Use {cycle.advice}."
    if absent := set(cycle.usable) - set(cycle.carried):
        problems.append(Problem((section.dispatch.system, "channels"), message.format(min(absent)), remedy))
    stations = section.stations[: len(sizes)]
    pinned = {index: station.channel for index, station in enumerate(stations) if station.channel}
    for index in (index for index in pinned if pinned[index] not in cycle.carried):
        problems.append(Problem(("station", index, "channel"), message.format(pinned[index]), remedy))

    usable = sorted(set(cycle.usable))
    far_first = sorted(set(range(len(sizes))) - set(pinned), key=lambda i: (-len(layout.line.paths[i]), i))

    def load(channel: int, given: dict[int, int]) -> int:
        return sum(sizes[index] for index in given if given[index] == channel)

    for limit in range(min(max(sizes), cycle.most_groups), cycle.most_groups + 1):
        given, left = dict(pinned), list(usable)
        for index in far_first:
            while len(left) > 1 and load(left[0], given) + sizes[index] > limit:
                left.pop(0)
            given[index] = left[0]
        if load(usable[-1], given) <= limit:
            break
    for channel in sorted(set(given.values())):
        if load(channel, given) > cycle.most_groups:
            last = max(index for index in given if given[index] == channel)
            message = (
                f"channel {channel} would carry {load(channel, given)} groups, and holds at most {cycle.most_groups}"
            )
            remedy = "Use more channels (Neva has a fourth with wires = 4 under [line]), or split the section."
            problems.append(LineProblem(("station", last, "channel"), message, remedy))
    return [given[index] for index in range(len(sizes))]


def _slots(
    stations: list[Station], channels: list[int], sizes: list[int], most: int, problems: list[Problem]
) -> list[int]:
    owner: dict[tuple[int, int], str] = {}
    first = {}
    for index in sorted(range(len(sizes)), key=lambda index: stations[index].slot is None):
        station, channel, size = stations[index], channels[index], sizes[index]
        start = station.slot or 1
        while not station.slot and any((channel, start + n) in owner for n in range(size)):
            start += 1
        path, remedy = ("station", index, "slot"), "Change the slots given on this channel, or leave them out."
        overfull = sum(n for n, c in zip(sizes, channels, strict=True) if c == channel) > most
        if clash := next((slot for slot in range(start, start + size) if (channel, slot) in owner), None):
            problems.append(Problem(path, f"slot {clash} of channel {channel} is {owner[channel, clash]}'s", remedy))
        elif start + size - 1 > most and not overfull:
            message = f"its {size} groups would end in slot {start + size - 1}, and a channel holds at most {most}"
            problems.append(Problem(path, message, remedy))
        owner |= {(channel, start + n): station.name for n in range(size)}
        first[index] = start
    return [first[index] for index in range(len(sizes))]
