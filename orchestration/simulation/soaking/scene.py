"""What a provocation is made of. It finds its moment from the truth, as a tester with a window would."""

import random
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from peregon.bus.faults.effects import Failure
from peregon.bus.frames import TrainPlace
from peregon.config.file.toml_file import Data
from peregon.config.railway.places import Circuit, StationSite, Stretch, ThroatSite
from peregon.config.railway.terms import Route
from peregon.orchestration.simulation.hazards.truth import Truth, throat_of


class Act(NamedTuple):
    after_s: float
    what: str | Data
    """An order to the script's station, or a fault's table."""
    only_if: Callable[[], bool] = lambda: True


class Script(NamedTuple):
    site: StationSite
    acts: list[Act]
    by_hand: bool = False
    """The automatic dispatcher is kept off the station until the script gives it back."""
    undo: tuple[str, str] | None = None
    """An object that it turns on, and the order that turns it off. That is repeated while the post shows it."""

    @property
    def length_s(self) -> float:
        return max(act.after_s + (0.0 if isinstance(act.what, str) else act.what["for"]) for act in self.acts)


class Provocation(NamedTuple):
    find: Callable[["Scene"], Iterator[Script]]
    every_s: float
    """The least time between two of its kind, in a section of a few stations."""


HARMLESS_S, DISRUPTIVE_S, RARE_S = 240.0, 720.0, 1800.0
SPARE_M, CREEP_MPS = 60.0, 1.0


class Provocations(list[Provocation]):
    def every(self, every_s: float) -> Callable[[Callable[["Scene"], Iterator[Script]]], None]:
        return lambda find: self.append(Provocation(find, every_s))


def aimed_fault(kind: type[Failure], target: str, lasts_s: float, after_s: float = 0.0, **parameters: float) -> Act:
    return Act(after_s, {"kind": kind.name, "target": target, "for": round(lasts_s, 1), **parameters})


def switches_order(throat: ThroatSite, away_from: int | None, after_s: float = 0.0) -> Act:
    return Act(after_s, f"{throat.side} switches {next((n for n in throat.tracks if n != away_from), 0)}")


def entry_order(throat: ThroatSite, track: int, after_s: float = 0.0) -> Act:
    return Act(after_s, Route(throat.side.inbound, True, track).name)


class Scene:
    def __init__(self, truth: Truth, chance: random.Random, stale_s: float) -> None:
        self.truth, self.plan, self.layout, self.chance, self.stale_s = (
            truth,
            truth.bus.plan,
            truth.layout,
            chance,
            stale_s,
        )
        self.line_s = self.plan.code.command_s + 0.5
        """About how long an order takes to reach its station."""

    def locked(self) -> Iterator[tuple[StationSite, Route, ThroatSite]]:
        return ((site, route, throat_of(site, route)) for site, routes in self.truth.locked.items() for route in routes)

    def free(self) -> Iterator[tuple[StationSite, ThroatSite]]:
        held = {throat for _, _, throat in self.locked()}
        throats = ((site, throat) for site in self.layout.stations for throat in site.throats.values())
        return (each for each in throats if each[1] not in held and not self.has_train(each[1].circuit))

    def has_train(self, circuit: Circuit) -> bool:
        return circuit.name in self.truth.bus.rails.occupied

    def empty_tracks(self, site: StationSite, throat: ThroatSite) -> list[int]:
        """Those that no train is on, or routed to."""
        routed = {route.track for route in self.truth.locked[site]}
        return [n for n in throat.tracks if n not in routed and not self.has_train(site.tracks[n])]

    def approaches(self) -> Iterator[tuple[TrainPlace, float, StationSite, Route, ThroatSite]]:
        """Each train whose next signal is a station's and is clear, with the distance to it, and its route."""
        for train in self.truth.trains:
            if (signal := self.truth.ahead[train.number]) in self.truth.showing:
                yield from (
                    (train, abs(signal.at_m - train.head_m), *each)
                    for each in self.locked()
                    if each[2] is signal.throat
                )

    def is_unused(self, site: StationSite, route: Route) -> bool:
        return route in self.truth.locked[site] and not self.has_train(throat_of(site, route).circuit)

    def near(self, stretch: Stretch) -> StationSite:
        return self.layout.stations[stretch.owner]

    def cancel(self, site: StationSite, route: Route, throat: ThroatSite) -> Script:
        """Then the switches, as soon as a cancel without approach locking would free them. Mostly the route is given
        again after that, so that the train is not kept for the whole time."""
        wait_s = self.plan.section.interlocking.cancel_s + 1
        acts = [Act(0, f"{throat.name} cancel"), switches_order(throat, route.track, wait_s)]
        if self.chance.random() < 0.6:
            acts.append(
                Act(
                    wait_s + 8,
                    route.name,
                    partial(self.is_unused, site, route),
                )
            )
        return Script(site, acts)
