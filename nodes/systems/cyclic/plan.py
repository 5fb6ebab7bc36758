"""Gives each group of objects its slot on a channel."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from peregon.config.file.problems import LineProblem, Problem
from peregon.config.railway.code_plan import (
    Commands,
    StationCode,
    groups_of,
)
from peregon.config.railway.layout import Layout
from peregon.config.railway.objects import extra_objects_of, objects_of, single_objects_of
from peregon.config.railway.places import StationSite
from peregon.config.railway.railway import Railway
from peregon.config.schema.model import Section, Station

OBJECTS_IN_A_GROUP = 20
Table = Callable[[StationSite, Sequence[str], Sequence[str]], list[list[str]]]
"""Puts a station's objects into groups: those that it must send, and those that it sends if there is room."""


class Cycle(NamedTuple):
    carried: list[int]
    usable: list[int]
    most_groups: int
    most_at_a_station: int
    advice: str
    blocks: int = 2
    """How many are reported on each side."""


def allot(
    railway: Railway, cycle: Cycle, addresses: list[int], commands: list[Commands], table: Table | None = None
) -> tuple[dict[str, StationCode], int]:
    """The stations, and the last slot that any of them uses."""
    section, layout, problems = railway.section, railway.layout, railway.problems
    sites = layout.stations[: len(addresses)]
    groups = []
    for site, station in zip(sites, section.stations, strict=False):
        single = single_objects_of(site) if railway.has_single_orders else []
        needed, extra = objects_of(site, cycle.blocks), extra_objects_of(site, railway.orders[site.name])
        if table and station.indications is None:
            groups.append(table(site, [*needed, *single], extra))
        else:
            groups.append(groups_of(station, site, needed, OBJECTS_IN_A_GROUP, problems, single, extra))
    sizes = [len(each) for each in groups]
    most = cycle.most_at_a_station
    for site in (site for site in sites if sizes[site.index] > most):
        message = f"it has {sizes[site.index]} groups, and a station sends {most}"
        if table and section.stations[site.index].indications is None:
            problems.append(Problem(("station", site.index), message, 'Set tables = "compact", or lower its tracks.'))
        else:
            problems.append(Problem(("station", site.index, "indications"), message, "Fill them more closely."))
    channels = _channels(section, layout, sizes, cycle, problems)
    slots = _slots(section.stations, channels, sizes, cycle.most_groups, problems)
    rows = zip(sites, addresses, groups, commands, channels, slots, strict=True)
    last = max(slot + size - 1 for slot, size in zip(slots, sizes, strict=True))
    return {row[0].name: StationCode(*row[1:]) for row in rows}, last


def _channels(section: Section, layout: Layout, sizes: list[int], cycle: Cycle, problems: list[Problem]) -> list[int]:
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
