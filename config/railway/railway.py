"""All that follows from a section file before any code line is laid."""

import hashlib
from functools import cached_property

from peregon.config.file.problems import Problem, suggest
from peregon.config.railway.control_table import ControlTable, control_table
from peregon.config.railway.layout import NODE_KINDS, TRAFFIC, Layout
from peregon.config.railway.layout_checks import check_section, check_trains
from peregon.config.railway.orders import PANEL_KEYS, Order, orders_of, working_tracks
from peregon.config.railway.places import StationSite
from peregon.config.railway.terms import Heading, Route
from peregon.config.railway.timetable import Schedule
from peregon.config.schema.model import Section, Train
from peregon.config.schema.placement import place_nodes


class Railway:
    def __init__(
        self,
        section: Section,
        *,
        single_orders: bool = False,
        worked_locally: bool = False,
        standby_panel: bool = False,
    ) -> None:
        """The dispatch system decides on single orders and standby panels, and whether the post only watches."""
        self.has_standby_panel = standby_panel
        self.section, self.has_single_orders, self.worked_locally = section, single_orders, worked_locally
        self.is_automatic = section.dispatch.automatic and not worked_locally
        self.layout = layout = Layout(section)
        self.problems = list(check_section(section, layout))
        self.routes: dict[str, list[Route]] = {}
        self.working_tracks: dict[str, list[int]] = {}
        self.orders_by_index: list[dict[str, Order]] = []
        """Until the problems are mended, two stations may have one name."""
        for site in layout.stations:
            self.routes[site.name] = routes = self._routes(site)
            self.working_tracks[site.name] = working_tracks(site, routes)
            self.orders_by_index.append(orders_of(site, routes, single=single_orders))
        keys = {name: Order("key", name) for name in PANEL_KEYS if standby_panel}
        self.orders = {site.name: self.orders_by_index[site.index] | keys for site in layout.stations}
        built_in = [name for kind in NODE_KINDS for name in layout.targets[kind]]
        self.placement = place_nodes(section.nodes, [*built_in, TRAFFIC], self.problems)
        self.external = [name for name, entry in self.placement.items() if entry.external]
        self.problems += check_trains(section, layout, self.working_tracks)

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
    def control_tables(self) -> dict[str, ControlTable]:
        return {
            site.name: control_table(self.section, self.layout, site, self.worked_locally)
            for site in self.layout.stations
        }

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

    def seed_for(self, name: str) -> int:
        """The seed of one named random stream."""
        return int.from_bytes(hashlib.sha256(f"{self.section.seed}/{name}".encode()).digest()[:8])
