"""Everything that is derived from a section file."""

import hashlib
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import islice

from peregon.config.advice.warnings import warnings_of
from peregon.config.electrical.rails import CircuitDesign, design_circuit
from peregon.config.file.problems import MOST_PROBLEMS, Problem, suggest
from peregon.config.levels import Levels, plan_levels
from peregon.config.railway.checks import check_script
from peregon.config.railway.control_table import ControlTable, control_table
from peregon.config.railway.layout import NODE_KINDS, TRAFFIC, Layout
from peregon.config.railway.layout_checks import check_section, check_trains
from peregon.config.railway.places import StationSite
from peregon.config.railway.tables import orders_of, working_tracks
from peregon.config.railway.terms import Heading, Route
from peregon.config.railway.timetable import Schedule
from peregon.config.railway.wiring import NodeSpec, node_specs
from peregon.config.schema.model import Section, Train
from peregon.config.schema.placement import place_nodes
from peregon.config.systems import cyclic, on_demand

PLANNERS = {
    "neva": cyclic.plan_neva,
    "tsdts": cyclic.plan_tsdts,
    "chdc": on_demand.plan_chdc,
    "pchdts": on_demand.plan_pchdts,
    "dvk": on_demand.plan_dvk,
    "rvk": on_demand.plan_rvk,
    "rsk": on_demand.plan_rsk,
    "rpk": on_demand.plan_rpk,
}


class Plan:
    """A section with its layout, tables, levels and feeds. The loader gives out none that has `problems`."""

    def __init__(self, section: Section) -> None:
        self.section = section
        self.notices: list[str] = []
        """What was assumed or left out in reading it, which the user should be told."""
        self.layout = layout = Layout(section)
        self.problems = list(check_section(section, layout))
        routes = [self._routes(site) for site in layout.stations]
        orders = [
            orders_of(site, each, single=section.has_single_orders)
            for site, each in zip(layout.stations, routes, strict=True)
        ]
        self.routes = {site.name: routes[site.index] for site in layout.stations}
        self.working_tracks = {s.name: working_tracks(s, routes[s.index]) for s in layout.stations}
        self.orders = {site.name: orders[site.index] for site in layout.stations}
        self.code = PLANNERS[section.dispatch.system](section, layout, orders, self.problems)
        built_in = [name for kind in NODE_KINDS for name in layout.targets[kind]]
        self.placement = place_nodes(section.nodes, [*built_in, TRAFFIC], self.problems)
        self.external = [name for name, entry in self.placement.items() if entry.external]
        self.problems += check_trains(section, layout, self.working_tracks)
        self.problems += islice(check_script(section, layout, self.orders), MOST_PROBLEMS + 1)

    def _routes(self, site: StationSite) -> list[Route]:
        listed = self.section.stations[site.index].routes
        if listed is None:
            return site.routes
        path, possible = ("station", site.index, "routes"), {route.name: route for route in site.routes}
        for name in listed:
            if name not in possible:
                self.problems.append(Problem(path, f'{site.name} can have no route "{name}"', suggest(name, possible)))
        routes = [route for name, route in possible.items() if name in listed]
        if not working_tracks(site, routes):
            remedy = "List every entry and exit of at least one track."
            self.problems.append(Problem(path, "no track has all its routes", remedy))
        return routes

    @cached_property
    def nodes(self) -> dict[str, NodeSpec]:
        return node_specs(self.section, self.layout, self.code)

    @cached_property
    def control_tables(self) -> dict[str, ControlTable]:
        return {site.name: control_table(self.section, self.layout, site) for site in self.layout.stations}

    @cached_property
    def levels(self) -> Levels:
        return plan_levels(self.section, self.layout.line, self.code)

    @cached_property
    def circuits(self) -> dict[str, CircuitDesign]:
        given = {
            block.name: volts
            for stretch in self.layout.stretches
            for block, volts in zip(stretch.blocks, self.section.stations[stretch.owner].feed_volts or (), strict=False)
        }
        design = cache(lambda length_m, volts: design_circuit(self.section, length_m, volts))
        return {name: design(round(c.length_m, 3), given.get(name)) for name, c in self.layout.circuits.items()}

    @cached_property
    def departures(self) -> dict[tuple[str, Heading], list[Train]]:
        """The order in which trains come out of each station's yard, for each heading."""
        queues: dict[tuple[str, Heading], list[Train]] = {}
        for train in sorted(self.section.trains, key=lambda train: train.ready_s):
            queues.setdefault((train.origin, self.layout.heading_of(train)), []).append(train)
        return queues

    @cached_property
    def schedules(self) -> dict[str, Schedule]:
        """By train number."""
        section = self.section
        return {train.number: Schedule(section, self.layout, train, self.working_tracks) for train in section.trains}

    def derive_all(self) -> None:
        """Works out now what is otherwise left until needed, so that forked processes share it."""
        _ = self.nodes, self.control_tables, self.levels, self.circuits, self.departures
        _ = [each.points for each in self.schedules.values()]

    def feed_amps(self, circuit: str) -> float:
        """The short-circuit current of a circuit's feed, rms, which is what a transmitter's samples state."""
        return self.circuits[circuit].feed_volts / self.section.track.end_ohm

    def seed_for(self, name: str) -> int:
        """The seed of one named random stream."""
        return int.from_bytes(hashlib.sha256(f"{self.section.seed}/{name}".encode()).digest()[:8])

    def warnings(self) -> Iterator[str]:
        """What will run, but may not work."""
        return warnings_of(self)
