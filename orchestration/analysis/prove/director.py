"""Plays a counterexample on waveforms, and writes down the orders and faults that it took as a scenario.

A story has no times, and its trains move when it says so. Here the trains drive themselves, so the director waits for
each event to come about before it causes the next. Nothing is called reproduced until the scenario alone has shown it.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from peregon.bus.events import CommandExecuted, Hazard, Record, RouteReleased
from peregon.bus.faults.kinds import PowerLoss, StuckSwitch
from peregon.bus.frames import TrainPlace
from peregon.bus.plan import Plan
from peregon.config.file.problems import InputError
from peregon.config.file.toml_file import Data
from peregon.config.railway import contacts
from peregon.config.railway.control_table import Timer
from peregon.config.railway.orders import LOCAL
from peregon.config.railway.places import StationSite, ThroatSite
from peregon.config.railway.terms import Route
from peregon.config.schema.script_model import Scenario
from peregon.orchestration.analysis.prove.ground import Ground
from peregon.orchestration.analysis.prove.lengths import fall_s
from peregon.orchestration.analysis.prove.properties import DEAD_END, PROPERTIES
from peregon.orchestration.analysis.prove.search import Beat, Counterexample
from peregon.orchestration.analysis.prove.staging import Part, cast, stage
from peregon.orchestration.analysis.prove.views import View
from peregon.orchestration.analysis.prove.world import Event
from peregon.orchestration.analysis.verdict import expecting
from peregon.orchestration.plan.loader import revise
from peregon.orchestration.simulation.inputs import FaultAdded, FaultCleared, OrderGiven
from peregon.orchestration.simulation.run import Run

SETTLE_S = 15.0
"""For the codes to reach every signal of a stretch."""
AFTERMATH_S = 60.0
SLOWEST_MPS = 5.0
"""A train is waited for as if it ran at this speed."""


class Played(NamedTuple):
    plan: Plan
    """The section with the story's trains, and no dispatcher."""
    script: Data
    shows: str | None
    """What a run of the script alone was seen to show. None if the story could not be reproduced."""

    def scenario(self, section: str) -> Scenario:
        return Scenario.model_validate({"section": section, **self.script})


class _Over(Exception):
    """The hazard has come, or the story has gone another way."""


def play(plan: Plan, view: View, found: Counterexample) -> Played | None:
    """None if the section cannot hold the story's trains."""
    try:
        parts = cast(plan, view, found.beats)
        staged = stage(plan, view, found.beats[0].world, parts)
    except InputError:
        return None
    script, shows = Director(staged, view, found, parts).direct()
    run = Run(revise(staged, **script))
    while shows and not run.outcome:
        run.step()
    summary = run.summary()
    return Played(staged, script, None if summary["failures"] or summary["unexpected_hazards"] else shows)


class Director:
    def __init__(self, plan: Plan, view: View, found: Counterexample, parts: list[Part]) -> None:
        self._plan, self._ground, self._found, self._parts = plan, Ground(view), found, parts
        self._run = Run(plan)
        self._simulation, self._bus = self._run.simulation, self._run.simulation.bus
        self._events: list[Record] = []
        self._orders: list[Data] = []
        self._faults: list[Data] = []
        self._called: set[str] = set()
        self._hazard: Record | None = None

    def direct(self) -> tuple[Data, str | None]:
        """The keys of the scenario, and what it should show."""
        found, name = self._found, f"{self._found.property}: {self._found.detail}"
        with suppress(_Over):
            self._prepare()
            for number, beat in enumerate(found.beats[1:], 1):
                assert beat.event is not None
                self._time(number)
                self._cause(beat.event, number)
                self._follow(found.beats[number - 1], beat)
            if found.property == DEAD_END and (stuck := self._try_to_free()):
                return self._script(name=name, expect=[stuck]), "the route staying locked after a cancel"
            self._wait(AFTERMATH_S)
        if not self._hazard:
            rules = PROPERTIES[found.property].hazards
            expect = [{"event": Hazard.name, "where": {"rule": rule}} for rule in rules[:1]]
            return self._script(name=name, expect=expect), None
        rules = tuple(each["rule"] for each in self._events if each["event"] == Hazard.name)
        return self._script(**expecting(self._hazard, rules)), f"the hazard {self._hazard['rule']}"

    def _script(self, **keys: object) -> Data:
        return {"duration": self._simulation.time_s, "order": self._orders, "fault": self._faults, **keys}

    # The story's events.

    def _prepare(self) -> None:
        """Sets the switches as the story finds them, and brings out the trains that a route would keep in the yard."""
        self._wait(SETTLE_S)
        for n, end in enumerate(self._ground.ends):
            for track in dict.fromkeys((end.tracks[-1], end.tracks[0])):
                if track != end.throat.tracks[0] or len(end.tracks) > 1:
                    self._order(end.site.name, f"{end.throat.side} switches {track}")
                    self._wait(self._plan.section.interlocking.switch_throw_s + 1)
            first = next((each for each in self._parts if each.end == n), None)
            if first and first.starts_here and not self._ground.view.from_yard:
                self._call(first)

    def _cause(self, event: Event, number: int) -> None:
        part = next((each for each in self._parts if number in each.beats), None)
        match event.kind:
            case "order":
                self._jam(number)
                self._order(event.place, event.what)
            case "blades":
                self._mend(StuckSwitch.name)
                throw_s = self._plan.section.interlocking.switch_throw_s
                self._wait(throw_s + 1, lambda: (self._bus.trackside.lie(event.place) or "") == event.what)
            case "take":
                site, throat = self._far(event.end)
                self._order(site.name, Route(throat.side.outbound, False, self._track(site, throat)).name)
                self._wait(SETTLE_S * 2, lambda: self._bus.trackside.direction(throat.stretch) == event.what)
                self._order(site.name, f"{throat.name} cancel")
                self._wait(SETTLE_S)
            case "fail" if event.failure and event.failure.fault:
                self._fail(*event.failure.fault)
                self._wait(fall_s(self._plan, self._ground.ends[0].throat.stretch) + 1)
            case "repair" if event.failure and event.failure.fault:
                self._mend(event.failure.fault[0])
            case "off":
                self._fail(PowerLoss.name, self._plan.layout.station[event.place].node)
            case "on":
                self._mend(PowerLoss.name)
            case _ if part:
                self._move(event, part)

    def _move(self, event: Event, part: Part) -> None:
        if event.kind == "come":
            self._call(part)
            if not part.starts_here:
                self._order(part.origin, Route(part.heading, False, part.track).name)
        elif event.kind == "go" and self._is_block(event.place):
            site = self._plan.layout.station[part.destination]
            track = self._plan.layout.way(part.number, part.heading).stop_at[site.name].tracks[0]
            self._order(site.name, Route(part.heading, True, track).name)
        should_be_in = event.kind in ("come", "head")

        def has_moved() -> bool:
            return (event.place in self._circuits(part)) == should_be_in

        longest_m = max(end.throat.stretch.length_m for end in self._ground.ends)
        if not self._wait(AFTERMATH_S + longest_m / SLOWEST_MPS, has_moved):
            raise _Over
        if self._is_block(event.place):
            self._wait(self._plan.section.monitor.red_release_s, self._is_in_a_throat)

    def _time(self, number: int) -> None:
        """Before a signal goes to stop in a train's face, lets the train come too near to stop."""
        before, beat = self._found.beats[number - 1 : number + 1]
        assert beat.event is not None
        for n, end in enumerate(self._ground.ends):
            drops = self._ground.is_open(*before[1:], n) and not self._ground.is_open(*beat[1:], n)
            if drops and any(train.is_bound_for(n) for train in self._found.beats[-1].world.trains):
                lead_s = self._plan.code.command_s if beat.event.kind == "order" else 0.0
                self._wait(AFTERMATH_S * 3, lambda: self._is_bearing_down(end.throat, lead_s))  # noqa: B023

    def _is_bearing_down(self, throat: ThroatSite, lead_s: float) -> bool:
        def is_near(train: TrainPlace) -> bool:
            left_m = (throat.circuit.end_m(train.heading.behind) - train.head_m) * train.heading.sign
            # The driver must not see the signal drop while there is still room, or the train would stop.
            return 0 < left_m < 0.9 * self._simulation.monitor.truth.stopping_m(train) + train.speed_mps * lead_s / 2

        return any(map(is_near, self._bus.trains)) or self._is_in_a_throat()

    def _follow(self, before: Beat, beat: Beat) -> None:
        """Waits until the stations' locks and signals are as the story has them, for as long as that should take."""
        ground, event, wait_s = self._ground, beat.event, 1.0
        if event and event.kind == "timer":
            throat = ground.ends[event.end].throat
            wait_s += self._plan.control_tables[event.place].throats[throat.name].timers_s[Timer(event.what)]
        if any(ground.is_open(*beat[1:], n) for n in range(len(ground.ends))):
            wait_s += SETTLE_S

        def is_alike() -> bool:
            closed = tuple(self._bus.contacts.closed_by(site.node) for site in ground.sites)
            return all(
                ground.locked(closed, n) == ground.locked(beat.closed, n)
                and ground.is_open(beat.world, closed, n) == ground.is_open(beat.world, beat.closed, n)
                and self._bus.trackside.direction(self._far(n)[1].stretch) is beat.world.directions[n]
                for n in range(len(ground.ends))
            )

        self._wait(0.25)
        self._wait(wait_s, is_alike)
        if event and event.kind == "timer" and before.closed == beat.closed:  # it shows in no contact
            self._wait(wait_s)

    def _jam(self, number: int) -> None:
        """Switches that the story leaves standing while their time runs out are stuck."""
        for before, beat in zip(self._found.beats[number:], self._found.beats[number + 1 :], strict=False):
            if beat.event is None or beat.event.kind in ("blades", "order"):
                return
            if beat.event.kind == "timer" and beat.event.what not in (Timer.REVERSAL, Timer.LOCK):
                for switch, _ in self._ground.driven(before.world, before.closed, beat.event.end):
                    self._fail(StuckSwitch.name, self._ground.ends[beat.event.end].throat.switches[switch])

    def _try_to_free(self) -> Data | None:
        """An expectation that shows a route to be locked for good, if one is."""
        for fault in self._faults:
            self._mend(fault["kind"])
        for end in self._ground.ends:
            if end.routes and not self._simulation.monitor.truth.locked[self._plan.layout.station[end.site.name]]:
                self._order(end.site.name, end.routes[0].name)
        self._wait(AFTERMATH_S)
        after_s = self._simulation.time_s
        for end in self._ground.ends:
            self._order(end.site.name, f"{end.throat.name} cancel")
        self._wait(self._plan.section.interlocking.approach_cancel_s + SETTLE_S)
        for end in self._ground.ends:
            for route in end.routes:
                if contacts.locked(route.name) in self._bus.contacts.closed_by(end.site.node):
                    where = {"station": end.site.name, "route": route.name}
                    return {"event": RouteReleased.name, "where": where, "after": after_s, "never": True}
        return None

    # The means.

    def _wait(self, most_s: float, is_done: Callable[[], bool] = lambda: False) -> bool:
        until_s, rules = self._simulation.time_s + most_s, PROPERTIES[self._found.property].hazards
        while not is_done():
            if self._simulation.time_s >= until_s:
                return False
            self._events += (events := self._run.step())
            if hazards := [each for each in events if each["event"] == Hazard.name and each["rule"] in rules]:
                self._hazard = hazards[0]
                raise _Over
        return True

    def _order(self, station: str, order: str) -> None:
        self._orders.append({"at": self._simulation.time_s, "station": station, "order": order})
        self._simulation.act(OrderGiven(station, order))
        since = len(self._events)
        if not (order.startswith(LOCAL) or self._plan.worked_locally):
            limit_s = SETTLE_S + 4 * self._plan.code.command_s
            self._wait(limit_s, lambda: any(each["event"] == CommandExecuted.name for each in self._events[since:]))
        if second := self._plan.orders[station][order.removeprefix(LOCAL)].prepares:
            self._order(station, LOCAL * order.startswith(LOCAL) + second.name)

    def _call(self, part: Part) -> None:
        if part.number not in self._called and (not part.starts_here or not self._ground.view.from_yard):
            self._called.add(part.number)
            self._order(part.origin, f"{part.heading} train {part.track}")
            self._wait(SETTLE_S, lambda: bool(self._circuits(part)))
            self._wait(1.0)

    def _fail(self, kind: str, target: str) -> None:
        fault = {"kind": kind, "target": target, "name": f"story-{len(self._faults) + 1}"}
        self._faults.append(fault | {"at": self._simulation.time_s})
        self._simulation.act(FaultAdded(fault))

    def _mend(self, kind: str) -> None:
        for fault in (each for each in self._faults if each["kind"] == kind and "for" not in each):
            fault["for"] = round(self._simulation.time_s - fault["at"], 3)
            self._simulation.act(FaultCleared(fault["name"]))

    def _far(self, n: int) -> tuple[StationSite, ThroatSite]:
        """The other end of an end's stretch, in the staged layout."""
        end, layout = self._ground.ends[n], self._plan.layout
        return layout.end_of(layout.station[end.site.name].throats[end.throat.name].stretch, end.throat.side)

    def _track(self, site: StationSite, throat: ThroatSite) -> int:
        return next((each for each in throat.tracks if each in self._plan.working_tracks[site.name]), throat.tracks[0])

    def _circuits(self, part: Part) -> list[str]:
        trains = (train for train in self._bus.trains if train.number == part.number)
        way = self._plan.layout.way(part.number, part.heading)
        return [name for train in trains for name, _, _ in way.cover(*train.extent_m, train.tracks)]

    def _is_block(self, circuit: str) -> bool:
        return any(circuit == block.name for end in self._ground.ends for block in end.blocks)

    def _is_in_a_throat(self) -> bool:
        return any(end.throat.circuit.name in self._bus.rails.occupied for end in self._ground.ends)
