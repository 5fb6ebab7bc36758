"""Runs every rule once a track frame."""

from peregon.bus.core import Bus
from peregon.bus.events import Degradation, Event, Hazard, Record, read_events
from peregon.orchestration.simulation.hazards.aspects import PermissiveCab, PermissiveSignal
from peregon.orchestration.simulation.hazards.crossings import CrossingOpen
from peregon.orchestration.simulation.hazards.indications import WrongIndication
from peregon.orchestration.simulation.hazards.movements import Collision, PassedAtStop, SwitchUnderTrain
from peregon.orchestration.simulation.hazards.orders import CommandNotSent, ConflictingRoutes
from peregon.orchestration.simulation.hazards.speeds import Overspeed
from peregon.orchestration.simulation.hazards.truth import Rule, Truth

INDICATION_LAG_S = 1.5


class HazardMonitor:
    def __init__(self, bus: Bus) -> None:
        section, layout, code = bus.plan.section, bus.plan.layout, bus.plan.code
        self.truth = Truth(bus)
        self.indications = WrongIndication(layout, INDICATION_LAG_S + (0 if code.slots else 2 * code.indication_s))
        self.rules: list[Rule] = [
            PermissiveSignal(section.monitor),
            PermissiveCab(section.monitor),
            PassedAtStop(section),
            Overspeed(section, layout),
            Collision(),
            SwitchUnderTrain(),
            ConflictingRoutes(layout),
            CrossingOpen(layout),
            CommandNotSent(section.monitor, code.command_s),
            self.indications,
        ]

    def check(self, events: list[Record]) -> list[Event]:
        """Takes the events of the frame that has just ended, and returns its hazards and degradations."""
        self.truth.look(read_events(events))
        return [
            Degradation(kind, detail, node=node) if kind else Hazard(rule.name, detail, node=node)
            for rule in self.rules
            for node, detail, kind in rule.check(self.truth)
        ]
