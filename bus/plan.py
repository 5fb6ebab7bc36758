"""What the media and the equipment are built from. `orchestration/plan` makes it from a file and the declarations."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Protocol

from peregon.bus.physics.levels import Levels, plan_levels
from peregon.bus.physics.rails import CircuitDesign, design_circuit
from peregon.config.railway.code_plan import CodePlan, with_codes
from peregon.config.railway.railway import Railway
from peregon.config.railway.wiring import NodeSpec
from peregon.config.schema.model import Section


class LinePlanner(Protocol):
    """As much of a dispatch system as a plan needs."""

    has_single_orders: bool
    has_standby_panel: bool
    worked_locally: bool

    def plan_code(self, railway: Railway) -> CodePlan: ...


class Plan(Railway):
    """A railway with its code line, levels, feeds and nodes. The loader gives out none that has `problems`."""

    def __init__(self, section: Section, system: LinePlanner, specify: Callable[["Plan"], dict[str, NodeSpec]]) -> None:
        super().__init__(
            section,
            single_orders=system.has_single_orders,
            worked_locally=system.worked_locally,
            standby_panel=system.has_standby_panel,
        )
        self.code, self._specify = system.plan_code(self), specify
        for name, own in self.code.stations.items():
            self.orders[name] = with_codes(self.orders[name], own.commands)
        self.notices: list[str] = []
        """What was assumed or left out in reading it, which the user should be told."""

    @cached_property
    def nodes(self) -> dict[str, NodeSpec]:
        return self._specify(self)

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

    def derive_all(self) -> None:
        """Works out now what is otherwise left until needed, so that forked processes share it."""
        _ = self.nodes, self.control_tables, self.levels, self.circuits, self.departures
        _ = [each.points for each in self.schedules.values()]

    def feed_amps(self, circuit: str) -> float:
        """The short-circuit current of a circuit's feed, rms, which is what a transmitter's samples state."""
        return self.circuits[circuit].feed_volts / self.section.track.end_ohm
