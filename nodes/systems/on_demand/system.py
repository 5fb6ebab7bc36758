"""What a system that reports on demand has still to declare: its capacity, its lines, and a terminal for each end.

The last object of each group says that more news follows, so that the post does not act on half a change.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, TypeVar

from peregon.bus.physics.wire import CABLE_OHM, direct_ohm_per_km
from peregon.bus.plan import Plan
from peregon.config.file.problems import LineProblem
from peregon.config.file.units import volts_peak
from peregon.config.railway.code_plan import (
    CALL,
    COMMAND_GROUPS,
    COMMAND_TONES_HZ,
    SHARED_LINE,
    CodePlan,
    Loop,
    StationCode,
    ToneLine,
    addresses_of,
    commands_of,
    groups_of,
    order_code,
    too_many_stations,
)
from peregon.config.railway.layout import POST
from peregon.config.railway.objects import extra_objects_of, objects_of
from peregon.config.railway.places import StationSite
from peregon.config.railway.railway import Railway
from peregon.config.railway.wiring import LINE_PORT, indication_port
from peregon.config.schema.fields import Duration, Table, assumed
from peregon.config.schema.figures import Loops, ToneLevels
from peregon.nodes.modems.loop_codes import COMMAND, LoopCode
from peregon.nodes.systems.codes import CurrentCode, Variant
from peregon.nodes.systems.interface import DispatchSystem, PostSide, StationSide
from peregon.nodes.systems.on_demand.sides import OnDemandPost, OnDemandStation, Scheme, Terminal

CALL_BITS = "00000111"
"""All three signal pulses at once, which no other order has."""
SHORTEST_LINE_KM = 0.5


class OnDemandFigures(Table):
    call_every_s: Duration = assumed(120.0, "The time between the post's calls to each station", ge=5)


class RelayFigures(Loops, OnDemandFigures):
    pass


class ToneFigures(ToneLevels, OnDemandFigures):
    pass


Figures = TypeVar("Figures", bound=OnDemandFigures)


class Capacity(NamedTuple):
    most_stations: int
    order_bits: int
    group_bits: int
    most_groups: int
    addressing: Literal["station", "group", "line"] = "station"
    """How a command finds its station: by a station address, by its group's address, or by having its own line."""


class LineEnd:
    """Where a terminal meets its line."""

    def __init__(self, plan: Plan, station: str | None, line: str) -> None:
        self.plan, self.station, self.line = plan, station, line
        self.node = plan.layout.station[station].node if station else POST
        self.address = plan.code.stations[station].address if station else 0
        self.addresses = [each.address for each in plan.code.stations.values()]
        back = indication_port(plan.section)
        self.hears, self.sends = (LINE_PORT, back) if station else (back, LINE_PORT)
        if tones := plan.code.tones:
            levels, figures = plan.levels, tones.levels
            self.peak_volts = volts_peak(levels.stations[station].send_db if station else levels.command_send_db)
            self.least_volts = volts_peak(figures.station_sensitivity_db if station else figures.post_sensitivity_db)


class OnDemandSystem(DispatchSystem[Figures]):
    commands_hz: Sequence[float] = COMMAND_TONES_HZ
    indications_hz: Sequence[float] = ()
    """A system with neither these nor `ToneFigures` has no tone line."""
    clear_is_long = False
    can_spoil = False
    """Whether its terminals heed the `spoil` of a word."""
    has_receipts = False

    @abstractmethod
    def capacity(self) -> Capacity: ...

    @abstractmethod
    def times_s(self, stations: int) -> tuple[float, float]:
        """About how long a command takes, and an indication."""

    @abstractmethod
    def terminal(self, end: LineEnd) -> Terminal: ...

    def loops(self, railway: Railway) -> list[Loop]:
        return []

    def plan_code(self, railway: Railway) -> CodePlan:
        figures, tones, longest_km = self.figures, None, math.inf
        if isinstance(figures, ToneLevels):
            tones = ToneLine(figures, self.commands_hz, {1: self.indications_hz})
        if isinstance(figures, Loops) and self.capacity().addressing == "line":
            longest_km = figures.longest_cable_km
        times_s, loops = self.times_s(len(railway.section.stations)), self.loops(railway)
        plan = CodePlan(self.title, self.stations(railway), *times_s, tones, loops, longest_loop_km=longest_km)
        return replace(
            plan, call_every_s=figures.call_every_s, can_spoil=self.can_spoil, has_receipts=self.has_receipts
        )

    def post_side(self, plan: Plan) -> PostSide:
        lines = dict.fromkeys(line for own in plan.code.stations.values() for line in own.lines)
        terminals = {line: self.terminal(LineEnd(plan, None, line)) for line in lines}
        return OnDemandPost(plan, terminals, self._scheme(), self.figures.call_every_s)

    def station_side(self, plan: Plan, station: str) -> StationSide:
        terminals = {line: self.terminal(LineEnd(plan, station, line)) for line in plan.code.stations[station].lines}
        return OnDemandStation(plan, station, terminals, self._scheme())

    def is_sent_inverted(self, name: str) -> bool:
        return self._scheme().is_inverted(name)

    def _scheme(self) -> Scheme:
        return Scheme(self.capacity().group_bits, self.capacity().addressing == "station", self.clear_is_long)

    def stations(self, railway: Railway) -> dict[str, StationCode]:
        section, layout, problems, capacity = railway.section, railway.layout, railway.problems, self.capacity()
        problems += too_many_stations(len(section.stations), capacity.most_stations, self.title)
        addresses = addresses_of(section.stations[: capacity.most_stations], capacity.most_stations, problems)
        stations, used = {}, 0
        for site, station, address in zip(layout.stations, section.stations, addresses, strict=False):
            first = COMMAND_GROUPS * (address - 1) if capacity.addressing == "group" else 0
            codes = {name: order_code(order) for name, order in railway.orders_by_index[site.index].items()} | {
                CALL: (1, CALL_BITS)
            }
            derived = {
                name: (first + group, bits.ljust(capacity.order_bits, "0")) for name, (group, bits) in codes.items()
            }
            own_groups = range(first + 1, first + 1 + (COMMAND_GROUPS if capacity.addressing == "group" else 6))
            commands = commands_of(
                station, site.index, railway.orders_by_index[site.index], derived, own_groups, problems
            )
            extra = extra_objects_of(site, railway.orders[site.name])
            groups = groups_of(station, site, objects_of(site), capacity.group_bits - 1, problems, extra=extra)
            line, used = (site.name, 0) if capacity.addressing == "line" else (SHARED_LINE, used)
            stations[site.name] = StationCode(
                address, groups, commands, 1, used + 1, [line] * len(groups), dict.fromkeys(commands, line)
            )
            if used <= capacity.most_groups < used + len(groups):
                message = f"this makes {used + len(groups)} groups, and {self.title} holds {capacity.most_groups}"
                problems.append(
                    LineProblem(
                        ("station", site.index),
                        message,
                        "Use its larger capacity, if it has one, or split the section.",
                    )
                )
            used += len(groups)
        return stations


def loop_to(railway: Railway, figures: Loops, name: str, sites: list[StationSite], battery: str = POST) -> Loop:
    """A line to one station is in cable; one through them all is the section's own wire."""
    section, layout, problems = railway.section, railway.layout, railway.problems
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
    return Loop(
        f"loop {name}", battery, tuple(node for node in nodes if node != battery), length_km, ohm, volts, figures
    )


def current_code(steps: LoopCode, word_s: float, variant: Variant, **ways: tuple[int, int]) -> CurrentCode:
    """`ways` gives the groups and the bits of each direction that it has."""
    groups, bits = ways[direction := variant.direction or COMMAND]
    choices: dict[str, Sequence[str | int]] = {"direction": list(ways)} if len(ways) > 1 else {}
    choices |= {"group": range(1, groups + 1)} if groups > 1 else {}
    return CurrentCode(steps=steps, choices=choices, bits=bits, word_s=word_s, variant={"direction": direction})
