"""Gives each provocation its turn. What it does is recorded as inputs, so a replay needs none of this."""

import random
from itertools import count

from peregon.bus.faults.added import fault_kind
from peregon.config.file.toml_file import Data
from peregon.config.file.units import TRACK_FRAME_TICKS
from peregon.config.railway.layout import POST
from peregon.config.railway.orders import LOCAL
from peregon.config.railway.places import StationSite
from peregon.orchestration.simulation.hazards.staleness import StaleIndication
from peregon.orchestration.simulation.inputs import FaultAdded, OrderGiven
from peregon.orchestration.simulation.lockstep import Simulation
from peregon.orchestration.simulation.soaking.provocations import PROVOCATIONS, Act, Scene, Script

LOOK_TICKS = 4 * TRACK_FRAME_TICKS
"""More often than a driver answers the whistle."""
FIRST_S = 20.0
FEW_STATIONS = 4
REST_S = 5.0
"""A station is left alone for this long after each provocation."""


class Provoker:
    def __init__(self, simulation: Simulation, until_s: float, aims_faults: bool) -> None:
        plan = simulation.plan
        self._simulation, self._until_s, self._aims_faults = simulation, until_s, aims_faults
        self._chance = random.Random(plan.seed_for("provocations"))
        stale_s = next(rule.limit_s for rule in simulation.monitor.rules if isinstance(rule, StaleIndication))
        self._scene = Scene(simulation.monitor.truth, self._chance, stale_s)
        # A large section has more moments, and a slow line has less room for orders.
        self._pace = max(plan.code.command_s / 2, 1) / max(len(plan.layout.stations) / FEW_STATIONS, 1) ** 0.5
        self._next_s = {each: FIRST_S + self._chance.uniform(0, each.every_s / 2) for each in PROVOCATIONS}
        self._busy_s = dict.fromkeys(plan.layout.stations, 0.0)
        self._due: list[tuple[float, StationSite, Act]] = []
        self._faults = count(1)
        self.given = 0

    def step(self) -> None:
        """Call it between frames."""
        now_s = self._simulation.time_s
        if self._simulation.bus.tick % LOOK_TICKS == 0:
            for provocation in (each for each, next_s in self._next_s.items() if next_s <= now_s < self._until_s):
                if scripts := [script for script in provocation.find(self._scene) if self._may_run(script, now_s)]:
                    site, acts = script = self._chance.choice(scripts)
                    self._due += [(now_s + act.after_s, site, act) for act in acts]
                    self._busy_s[site], self.given = now_s + script.length_s + REST_S, self.given + 1
                    self._next_s[provocation] = now_s + provocation.every_s * self._pace * self._chance.uniform(
                        0.7, 1.3
                    )
        if self._due:
            due, self._due = self._due, [each for each in self._due if each[0] > now_s]
            for at_s, site, act in due:
                if at_s <= now_s and act.only_if():
                    self._act(site, act.what)

    def _may_run(self, script: Script, now_s: float) -> bool:
        """A station that the section's own orders have taken from the dispatcher is left to them."""
        site, plan = script.site, self._simulation.plan
        shown = self._simulation.readings.get(POST, {}).get("stations", {}).get(site.name, {})
        if now_s < self._busy_s[site] or now_s + script.length_s > self._until_s or shown.get("by_hand"):
            return False
        faults = [act.what for act in script.acts if not isinstance(act.what, str)]
        return not faults or (
            self._aims_faults and not any(fault_kind(f["kind"]).why_idle(plan, f["target"]) for f in faults)
        )

    def _act(self, site: StationSite, what: str | Data) -> None:
        if not isinstance(what, str):
            self._simulation.act(FaultAdded(what | {"name": f"aimed-{next(self._faults)}"}))
        elif what.removeprefix(LOCAL) in self._simulation.plan.orders[site.name]:
            self._simulation.act(OrderGiven(site.name, what))
            self._simulation.act(OrderGiven(site.name, "auto"))  # or the dispatcher would leave the station alone
