"""Neva's share of the plan: addresses, channels, slots, and the codes of orders and objects."""

from dataclasses import dataclass
from itertools import combinations

from peregon.config.layout import POST, Layout, StationSite
from peregon.config.model import Section, Station
from peregon.config.problems import Problem, suggest
from peregon.config.railway import Heading, Side
from peregon.config.tables import Order, objects_of

MOST_STATIONS = 20
MOST_GROUPS_ON_A_CHANNEL = 23
OBJECTS_IN_A_GROUP = 20
SLOT_MS = 224
IDLE_HZ = 800.0

ROUTE_GROUP = {Side.LOW: 1, Side.HIGH: 2, None: 3}
"""A group for each throat, and one for moves from the yard."""
TRACK_PULSES = [*combinations(range(10, 15), 1), *combinations(range(10, 15), 2)]
SIGNAL_PULSE = {Heading.ODD: 15, Heading.EVEN: 16}
CLOSE_PULSE = 17


@dataclass(frozen=True)
class NevaStation:
    address: int
    channel: int
    first_slot: int
    groups: list[list[str]]
    commands: dict[str, tuple[int, str]]
    """The group and the order pulses of each order."""


@dataclass(frozen=True)
class NevaPlan:
    stations: dict[str, NevaStation]

    @property
    def channels(self) -> list[int]:
        return sorted({station.channel for station in self.stations.values()})

    @property
    def slots(self) -> int:
        """Slots in a cycle. The last carries the sync, and is always an even one."""
        last = max(station.first_slot + len(station.groups) - 1 for station in self.stations.values())
        return last + 2 - last % 2

    @property
    def cycle_s(self) -> float:
        return self.slots * SLOT_MS / 1000


def plan_neva(section: Section, layout: Layout, orders: list[dict[str, Order]], problems: list[Problem]) -> NevaPlan:
    if len(section.stations) > MOST_STATIONS:
        message = f"there are {len(section.stations)} stations, and Neva addresses at most {MOST_STATIONS}"
        problems.append(Problem(("station", MOST_STATIONS), message, "Split the section in two."))
    sites = layout.stations[:MOST_STATIONS]
    groups = [_groups(section.stations[site.index], site, problems) for site in sites]
    sizes = [len(each) for each in groups]
    addresses = _addresses(section.stations[:MOST_STATIONS], problems)
    channels = _channels(section, layout, sizes, problems)
    slots = _slots(section.stations, channels, sizes, problems)
    commands = [_commands(section.stations[i], i, orders[i], problems) for i in range(len(sites))]
    rows = zip(sites, addresses, channels, slots, groups, commands, strict=True)
    return NevaPlan({row[0].name: NevaStation(*row[1:]) for row in rows})


def _addresses(stations: list[Station], problems: list[Problem]) -> list[int]:
    taken: dict[int, str] = {}
    for index, station in enumerate(stations):
        if station.address in taken:
            message = f"address {station.address} is already {taken[station.address]}'s"
            problems.append(Problem(("station", index, "address"), message, "Give another, or leave it out."))
        elif station.address:
            taken[station.address] = station.name
    free = (address for address in range(1, MOST_STATIONS + 1) if address not in taken)
    return [station.address or next(free) for station in stations]


def _channels(section: Section, layout: Layout, sizes: list[int], problems: list[Problem]) -> list[int]:
    """Far stations take the low channels, which lose least; the channels are filled evenly, for a short cycle."""
    carried = [1, 2, 3, 4] if section.line.wires == 4 else [2, 3, 4]
    message, remedy = "a two-wire line does not carry channel 1", "Use channels 2-4, or set wires = 4 under [line]."
    if not set(section.neva.channels or ()) <= set(carried):
        problems.append(Problem(("neva", "channels"), message, remedy))
    pinned = {index: station.channel for index, station in enumerate(section.stations[: len(sizes)]) if station.channel}
    problems += [Problem(("station", i, "channel"), message, remedy) for i in pinned if pinned[i] not in carried]

    usable = sorted(set(section.neva.channels or carried))
    taps = [layout.taps[site.node] for site in layout.stations]
    far_first = sorted(set(range(len(sizes))) - set(pinned), key=lambda i: (-abs(taps[i] - layout.taps[POST]), i))

    def load(channel: int, given: dict[int, int]) -> int:
        return sum(sizes[index] for index in given if given[index] == channel)

    for limit in range(max(sizes), MOST_GROUPS_ON_A_CHANNEL + 1):
        given, left = dict(pinned), list(usable)
        for index in far_first:
            while len(left) > 1 and load(left[0], given) + sizes[index] > limit:
                left.pop(0)
            given[index] = left[0]
        if load(usable[-1], given) <= limit:
            break
    for channel in sorted(set(given.values())):
        if load(channel, given) > MOST_GROUPS_ON_A_CHANNEL:
            last = max(index for index in given if given[index] == channel)
            message = f"channel {channel} would carry {load(channel, given)} groups, and holds at most 23"
            remedy = (
                "Move a station to another channel, use more channels (wires = 4 gives four), or split the section."
            )
            problems.append(Problem(("station", last, "channel"), message, remedy))
    return [given[index] for index in range(len(sizes))]


def _slots(stations: list[Station], channels: list[int], sizes: list[int], problems: list[Problem]) -> list[int]:
    owner: dict[tuple[int, int], str] = {}
    first = {}
    for index in sorted(range(len(sizes)), key=lambda index: stations[index].slot is None):
        station, channel, size = stations[index], channels[index], sizes[index]
        start = station.slot or 1
        while not station.slot and any((channel, start + n) in owner for n in range(size)):
            start += 1
        path, remedy = ("station", index, "slot"), "Change the slots given on this channel, or leave them out."
        overfull = sum(n for n, c in zip(sizes, channels, strict=True) if c == channel) > MOST_GROUPS_ON_A_CHANNEL
        if clash := next((slot for slot in range(start, start + size) if (channel, slot) in owner), None):
            problems.append(Problem(path, f"slot {clash} of channel {channel} is {owner[channel, clash]}'s", remedy))
        elif start + size - 1 > MOST_GROUPS_ON_A_CHANNEL and not overfull:
            message = f"its {size} groups would end in slot {start + size - 1}, and a channel holds at most 23"
            problems.append(Problem(path, message, remedy))
        owner |= {(channel, start + n): station.name for n in range(size)}
        first[index] = start
    return [first[index] for index in range(len(sizes))]


def _groups(station: Station, site: StationSite, problems: list[Problem]) -> list[list[str]]:
    objects = objects_of(site)
    if station.indications is None:
        return [objects[at : at + OBJECTS_IN_A_GROUP] for at in range(0, len(objects), OBJECTS_IN_A_GROUP)]
    path = ("station", site.index, "indications")
    listed = [name for group in station.indications for name in group if name]
    for name in dict.fromkeys(listed):
        if name not in objects:
            problems.append(Problem(path, f'{station.name} has no object "{name}"', suggest(name, objects)))
        elif listed.count(name) > 1:
            problems.append(Problem(path, f'"{name}" is listed twice', "Keep one."))
    if missing := [name for name in objects if name not in listed]:
        problems.append(Problem(path, f"the post needs {len(missing)} more objects", f"Add: {', '.join(missing)}."))
    return station.indications


def _commands(
    station: Station, index: int, orders: dict[str, Order], problems: list[Problem]
) -> dict[str, tuple[int, str]]:
    table = {name: _derived_code(order) for name, order in orders.items()}
    table |= {name: (code.group, code.bits) for name, code in station.commands.items() if name in orders}
    for name in station.commands:
        path = ("station", index, "commands", name)
        if name not in orders:
            problems.append(Problem(path, f'{station.name} has no order "{name}"', suggest(name, orders)))
        elif twin := next((other for other in table if other != name and table[other] == table[name]), None):
            problems.append(Problem(path, f'"{twin}" has the same code', "Give one of them another group or bits."))
    return table


def _derived_code(order: Order) -> tuple[int, str]:
    active = set(TRACK_PULSES[order.track - 1]) if order.track else set()
    if order.heading:
        active.add(SIGNAL_PULSE[order.heading])
    if order.action in ("cancel", "cancel call"):
        active.add(CLOSE_PULSE)
    return ROUTE_GROUP[order.side], "".join("01"[pulse in active] for pulse in range(10, 18))
