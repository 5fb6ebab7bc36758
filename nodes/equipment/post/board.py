"""What the post believes about each station, and how old that belief is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from peregon.bus.events import Event, IndicationChanged, StationHeard, StationSilent
from peregon.config.file.units import seconds
from peregon.config.railway import objects
from peregon.config.railway.objects import ThroatObject
from peregon.config.railway.places import ThroatSite
from peregon.config.railway.terms import Route
from peregon.nodes.systems.interface import Report


class View(NamedTuple):
    """A station's objects that are on, as heard twice alike. Indications have no check bits, so once is not trusted."""

    on: frozenset[str]
    tick: int
    """Nothing in it is older than this."""

    def has(self, throat: ThroatSite, name: ThroatObject) -> bool:
        return objects.at(throat.name, name) in self.on

    def occupied(self, track: int) -> bool:
        return objects.occupied(track) in self.on

    def route(self, throat: ThroatSite) -> Route | None:
        track = next((track for track in throat.tracks if self.has(throat, objects.route(track))), None)
        side, leaving = throat.side, self.has(throat, objects.IS_EXIT)
        return None if track is None else Route(side.outbound if leaving else side.inbound, not leaving, track)


@dataclass
class _Group:
    on: frozenset[str] = frozenset()
    tick: int | None = None
    cycle: int = 0
    confirmed_tick: int | None = None


class Board:
    """For a cyclic system."""

    def __init__(self, groups: Mapping[str, int], silent_after_cycles: int) -> None:
        self._groups = {station: [_Group() for _ in range(count)] for station, count in groups.items()}
        self._silent_after = silent_after_cycles
        self._cycle = 0
        self._silent: dict[str, bool] = {}

    def update(self, now: int, cycle: int, reports: list[Report], events: list[Event]) -> None:
        for station, number, values, _ in reports:
            group, on = self._groups[station][number], frozenset(name for name, value in values.items() if value)
            for name in sorted(on ^ group.on):
                events.append(IndicationChanged(station, name, name in on))
            group.confirmed_tick = group.tick if on == group.on else None
            group.on, group.tick, group.cycle = on, now, cycle
            if self._silent.get(station, True) and all(self._is_fresh(each) for each in self._groups[station]):
                self._silent[station] = False
                events.append(StationHeard(station))
        if cycle != self._cycle:
            self._cycle = cycle
            for station, groups in self._groups.items():
                if not self._silent.get(station) and any(cycle - each.cycle > self._silent_after for each in groups):
                    self._silent[station] = True
                    events.append(StationSilent(station))

    def _is_fresh(self, group: _Group) -> bool:
        return group.tick is not None and self._cycle - group.cycle <= self._silent_after

    def view(self, station: str) -> View | None:
        """None while the station is silent, or changing."""
        groups = self._groups[station]
        confirmed = [group.confirmed_tick for group in groups if group.confirmed_tick is not None]
        if self._silent.get(station, True) or len(confirmed) < len(groups):
            return None
        return View(frozenset().union(*(group.on for group in groups)), min(confirmed))

    def forget(self, station: str) -> None:
        for group in self._groups[station]:
            group.cycle = -(2**31)

    def display(self, now: int) -> dict[str, dict[str, object]]:
        shown: dict[str, dict[str, object]] = {}
        for station, groups in self._groups.items():
            ages = [None if group.tick is None else seconds(now - group.tick) for group in groups]
            shown[station] = {
                "on": sorted(name for group in groups for name in group.on),
                "group_ages_s": ages,
                "age_s": None if None in ages else max(age or 0.0 for age in ages),
                "silent": self._silent.get(station, False),
            }
        return shown


class OnDemandBoard(Board):
    """No news is good news: a station is believed from its last word until it fails to answer a call."""

    def __init__(self, groups: Mapping[str, int], unanswering: set[str], lag_ticks: int) -> None:
        """News may be `lag_ticks` old before it is heard."""
        super().__init__(groups, silent_after_cycles=0)
        self._unanswering, self._lag_ticks = unanswering, lag_ticks
        self._unfinished: set[str] = set()
        self._now = 0

    def update(self, now: int, cycle: int, reports: list[Report], events: list[Event]) -> None:
        self._now = now
        super().update(now, 0, reports, events)
        for report in reports:
            (self._unfinished.add if report.more else self._unfinished.discard)(report.station)
        for station in sorted(self._unanswering):
            self.forget(station)
            if not self._silent.get(station):
                self._silent[station] = True
                events.append(StationSilent(station))

    def view(self, station: str) -> View | None:
        if self._silent.get(station, True) or station in self._unfinished:
            return None
        return View(frozenset().union(*(group.on for group in self._groups[station])), self._now - self._lag_ticks)
