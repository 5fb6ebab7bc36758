"""What every system's plan is made of, and the parts of it that they derive in the same way."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, count

from peregon.config.file.problems import LineProblem, Problem, suggest
from peregon.config.railway.objects import route_details_of
from peregon.config.railway.orders import SEALED, SINGLE_ORDERS, Order, preparing
from peregon.config.railway.places import StationSite
from peregon.config.railway.terms import Heading, Lie, Side
from peregon.config.schema.figures import Loops, ToneLevels
from peregon.config.schema.model import Station

Commands = dict[str, tuple[int, str]]
"""The group and the order pulses of each order."""
CALL = "call"
"""The order, in systems that report on demand, for a station to send all its groups."""
SHARED_LINE = "all"
COMMAND_GROUPS = 3
"""At each station: the two throats, and the yard."""
COMMAND_TONES_HZ = (500.0, 600.0, 700.0, 800.0)
USUAL_CHANNELS_HZ = ((1025.0, 1225.0), (1625.0, 1825.0), (2225.0, 2425.0), (2825.0, 3025.0))

ROUTE_GROUP: Mapping[Side | None, int] = {Side.LOW: 1, Side.HIGH: 2, None: 3}
"""A group for each throat, and one for moves from the yard."""
TRACK_PULSES = [*combinations(range(10, 15), 1), *combinations(range(10, 15), 2)]
SIGNAL_PULSE = {Heading.ODD: 15, Heading.EVEN: 16}
CLOSE_PULSE = 17
SPARE_PULSES = list(combinations(range(10, 15), 3))
SWITCH_GROUP: Mapping[Side | None, int] = {Side.HIGH: 5, Side.LOW: 6}
LIE_PULSE = {Lie.NORMAL: 15, Lie.REVERSE: 16}


@dataclass(frozen=True)
class StationCode:
    address: int
    groups: list[list[str]]
    commands: Commands
    channel: int = 1
    first_slot: int = 1
    """In a cyclic system its first slot; in the others the address of its first group. The rest follow."""
    lines: list[str] = field(default_factory=list)
    """In a system that reports on demand, the line of each group."""
    order_lines: dict[str, str] = field(default_factory=dict)

    def address_of(self, group: int) -> int:
        """The slot or the address of one of its groups, counted from 0. Groups are numbered along each line."""
        return self.first_slot + (self.lines[:group].count(self.lines[group]) if self.lines else group)


@dataclass(frozen=True)
class Loop:
    """A direct-current circuit: a battery at one node, and a relay and a key at each of the others, all in series."""

    port: str
    battery: str
    others: tuple[str, ...]
    length_km: float
    ohm: float
    volts: float
    relays: Loops


@dataclass(frozen=True)
class ToneLine:
    levels: ToneLevels
    commands_hz: Sequence[float]
    channels_hz: Mapping[int, Sequence[float]]
    """The tones of each indication channel."""
    measured_at_hz: Sequence[Sequence[float]] = USUAL_CHANNELS_HZ
    """The four channels for which a span's measured losses are given."""


@dataclass(frozen=True)
class CodePlan:
    title: str
    stations: dict[str, StationCode]
    command_s: float
    indication_s: float
    """About how long each takes."""
    tones: ToneLine | None = None
    loops: list[Loop] = field(default_factory=list)
    slots: int = 0
    """Slots in a cycle, or 0 if stations report on demand."""
    slot_ms: int = 0
    longest_loop_km: float = math.inf
    """A longer one is more than the system is meant for."""
    call_every_s: float = 0.0
    can_spoil: bool = True
    """Whether its post can send malformed commands, as a fault."""
    has_receipts: bool = False
    """Whether a station sends its news again until the post acknowledges it."""

    @property
    def channels(self) -> list[int]:
        return sorted({station.channel for station in self.stations.values()})

    @property
    def overlong_km(self) -> float | None:
        return max((loop.length_km for loop in self.loops if loop.length_km > self.longest_loop_km), default=None)

    @property
    def cycle_s(self) -> float:
        return self.slots * self.slot_ms / 1000


def constant_weight(pulses: int, weight: int, unused: tuple[str, ...] = ()) -> list[frozenset[int]]:
    """Every address of this many active pulses, in ascending order."""
    codes = combinations(range(1, pulses + 1), weight)
    return [frozenset(code) for code in codes if "".join(map(str, code)) not in unused]


NINE_PULSE_ADDRESSES = {3: constant_weight(9, 3), 4: constant_weight(9, 4, unused=("2468",))}


def too_many_stations(count: int, most: int, title: str) -> list[Problem]:
    message = f"there are {count} stations, and {title} addresses at most {most}"
    return (
        [LineProblem(("station", most), message, "Split the section, or use another system.")] if count > most else []
    )


def addresses_of(stations: list[Station], most: int, problems: list[Problem]) -> list[int]:
    taken: dict[int, str] = {}
    for index, station in enumerate(stations):
        if station.address and station.address > most:
            problems.append(Problem(("station", index, "address"), "it is out of range", f"Make it at most {most}."))
        elif station.address in taken:
            message = f"address {station.address} is already {taken[station.address]}'s"
            problems.append(Problem(("station", index, "address"), message, "Give another, or leave it out."))
        elif station.address:
            taken[station.address] = station.name
    free = (address for address in count(1) if address not in taken)
    return [station.address or next(free) for station in stations]


def groups_of(
    station: Station,
    site: StationSite,
    objects: Sequence[str],
    size: int,
    problems: list[Problem],
    optional: Sequence[str] = (),
    extra: Sequence[str] = (),
) -> list[list[str]]:
    """A station's own table may leave the `optional` objects out. The `extra` ones only fill up the last group."""
    needed, objects = objects, [*objects, *optional]
    if station.indications is None:
        objects += extra[: -len(objects) % size]
        return [list(objects[at : at + size]) for at in range(0, len(objects), size)]
    objects += [*extra, *route_details_of(site)]
    path = ("station", site.index, "indications")
    if max(map(len, station.indications)) > size:
        problems.append(Problem(path, f"a group holds more than this system's {size} objects", "Split it."))
    listed = [name for group in station.indications for name in group if name]
    for name in dict.fromkeys(listed):
        if name not in objects:
            problems.append(Problem(path, f'{station.name} has no object "{name}"', suggest(name, objects)))
        elif listed.count(name) > 1:
            problems.append(Problem(path, f'"{name}" is listed twice', "Keep one."))
    if missing := [name for name in needed if name not in listed]:
        problems.append(Problem(path, f"the post needs {len(missing)} more objects", f"Add: {', '.join(missing)}."))
    return station.indications


def commands_of(
    station: Station, index: int, orders: Mapping[str, Order], derived: Commands, groups: range, problems: list[Problem]
) -> Commands:
    """The derived codes, with those that the station's table replaces. An optional order gives way to the table."""
    given = {name: (code.group, code.bits) for name, code in station.commands.items() if name in derived}
    yielding = {name for name, order in orders.items() if order.is_optional and derived[name] in given.values()}
    table = {name: code for name, code in derived.items() if name not in yielding} | given
    for name in station.commands:
        path = ("station", index, "commands", name)
        if name not in derived:
            problems.append(Problem(path, f'{station.name} has no order "{name}"', suggest(name, derived)))
        elif table[name][0] not in groups or len(table[name][1]) != len(derived[name][1]):
            remedy = f"Give a group from {groups[0]} to {groups[-1]}, and {len(derived[name][1])} bits."
            problems.append(Problem(path, "this system has no such code", remedy))
        elif twin := next((other for other in table if other != name and table[other] == table[name]), None):
            problems.append(Problem(path, f'"{twin}" has the same code', "Give one of them another group or bits."))
    kept = with_codes(orders, table)
    return {name: code for name, code in table.items() if name in kept or name not in orders}


def with_codes(orders: Mapping[str, Order], commands: Commands) -> dict[str, Order]:
    """Leaves out the optional orders that have no code, and each half of a sealed order whose other half has none."""
    coded = {name: order for name, order in orders.items() if name in commands or not order.is_optional}
    return {
        name: order
        for name, order in coded.items()
        if (order.prepares.name in coded if order.prepares else order.action not in SEALED or preparing(coded, name))
    }


def order_code(order: Order, groups: Mapping[Side | None, int] = ROUTE_GROUP) -> tuple[int, str]:
    """The layout of Neva's groups. The other systems are assumed to share those that carry routes."""
    group, active = groups[order.side], set(TRACK_PULSES[order.track - 1]) if order.track else set()
    action, is_first = (order.prepares or order).action, order.prepares is not None
    if order.heading:
        active.add(SIGNAL_PULSE[order.heading])
    if action in ("cancel", "cancel call", "call-on"):
        active.add(CLOSE_PULSE)
    elif action == "release":
        active |= {*SIGNAL_PULSE.values(), *(() if is_first else [CLOSE_PULSE])}
    elif action == "reversal":
        active = {*SPARE_PULSES[order.track - 1], SIGNAL_PULSE[Heading.ODD if is_first else Heading.EVEN]}
    elif order.lie:
        group = SWITCH_GROUP[order.side]
        active.add(LIE_PULSE[order.lie])
    elif action == "single":
        group, pulse, _ = SINGLE_ORDERS[order.name]
        active.add(pulse)
    return group, "".join("01"[pulse in active] for pulse in range(10, 18))
