"""Runs every rule once a track frame."""

from peregon.bus.core import Bus
from peregon.bus.events import Degradation, Event, Hazard, Record, read_events
from peregon.orchestration.simulation.hazards.aspects import (
    DarkSignal,
    PermissiveSignal,
    SignalNotOrdered,
    UnsafeCallOn,
)
from peregon.orchestration.simulation.hazards.cabs import NoAutostop, PermissiveCab
from peregon.orchestration.simulation.hazards.crossings import CrossingOpen
from peregon.orchestration.simulation.hazards.desks import WrongDesk
from peregon.orchestration.simulation.hazards.indications import WrongIndication
from peregon.orchestration.simulation.hazards.movements import Collision, PassedAtStop, SwitchUnderTrain
from peregon.orchestration.simulation.hazards.orders import CommandNotSent
from peregon.orchestration.simulation.hazards.routes import (
    ConflictingRoutes,
    EarlyRelease,
    SwitchInRoute,
    UnsafeReversal,
)
from peregon.orchestration.simulation.hazards.rule import Rule
from peregon.orchestration.simulation.hazards.speeds import Overspeed
from peregon.orchestration.simulation.hazards.staleness import StaleIndication
from peregon.orchestration.simulation.hazards.truth import Truth

RULES: tuple[type[Rule], ...] = (
    *(PermissiveSignal, DarkSignal, SignalNotOrdered, UnsafeCallOn),
    *(PermissiveCab, NoAutostop, PassedAtStop, Overspeed, Collision),
    *(SwitchUnderTrain, SwitchInRoute, EarlyRelease, ConflictingRoutes, UnsafeReversal, CrossingOpen),
    *(CommandNotSent, WrongDesk, StaleIndication, WrongIndication),
)


class HazardMonitor:
    def __init__(self, bus: Bus) -> None:
        self.truth = Truth(bus)
        self.rules = [rule(self.truth) for rule in RULES]
        self.indications = next(rule for rule in self.rules if isinstance(rule, WrongIndication))

    def check(self, events: list[Record]) -> list[Event]:
        """Takes the events of the frame that has just ended, and returns its hazards and degradations."""
        self.truth.look(read_events(events))
        found: list[Event] = []
        for rule in self.rules:
            for node, detail, kind in rule.check():
                found.append(Degradation(kind, detail, node=node) if kind else Hazard(rule.name, detail, node=node))
        return found
