"""Gives each provocation its turn. What it does is recorded as inputs, so a replay needs none of this."""

import random
from itertools import count

from peregon.bus.faults.added import fault_kind
from peregon.bus.frames import Readings
from peregon.config.file.toml_file import Data
from peregon.config.file.units import TRACK_FRAME_TICKS
from peregon.config.railway.layout import POST
from peregon.config.railway.orders import LOCAL
from peregon.config.railway.places import StationSite
from peregon.config.schema.script_model import CONTROL_ORDERS
from peregon.orchestration.simulation.hazards.staleness import StaleIndication
from peregon.orchestration.simulation.inputs import FaultAdded, OrderGiven
from peregon.orchestration.simulation.lockstep import Simulation
from peregon.orchestration.simulation.soaking.aimed_faults import FAULTS
from peregon.orchestration.simulation.soaking.scene import Act, Scene, Script
from peregon.orchestration.simulation.soaking.unsafe_orders import ORDERS

LOOK_TICKS = 4 * TRACK_FRAME_TICKS
"""More often than a driver answers the whistle."""
FIRST_S = 20.0
FEW_STATIONS = 4
AGAIN_S = 15.0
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
        self._next_s = {each: FIRST_S + self._chance.uniform(0, each.every_s / 2) for each in (*ORDERS, *FAULTS)}
        self._busy_s = dict.fromkeys(plan.layout.stations, 0.0)
        self._due: list[tuple[float, Script, Act]] = []
        self._to_undo: dict[tuple[StationSite, str, str], float] = {}
        self._by_hand: dict[StationSite, float] = {}
        self._faults = count(1)
        self.given = 0

    def step(self) -> None:
        """Call it between frames."""
        now_s = self._simulation.time_s
        if self._simulation.bus.tick % LOOK_TICKS == 0:
            for provocation in (each for each, next_s in self._next_s.items() if next_s <= now_s < self._until_s):
                if scripts := [script for script in provocation.find(self._scene) if self._may_run(script, now_s)]:
                    site, acts, _, undo = script = self._chance.choice(scripts)
                    self._to_undo |= {(site, *undo): now_s + script.length_s} if undo else {}
                    self._by_hand |= {site: now_s + script.length_s + REST_S} if script.by_hand else {}
                    self._due += [(now_s + act.after_s, script, act) for act in acts]
                    self._busy_s[site], self.given = now_s + script.length_s + REST_S, self.given + 1
                    self._next_s[provocation] = now_s + provocation.every_s * self._pace * self._chance.uniform(
                        0.7, 1.3
                    )
            self._tidy_up(now_s)
        if self._due:
            due, self._due = self._due, [each for each in self._due if each[0] > now_s]
            for at_s, script, act in due:
                if at_s <= now_s and act.only_if():
                    self._act(script, act.what)

    def _tidy_up(self, now_s: float) -> None:
        """An order that gives a station back may be lost, on the line or at a dead post, like any other."""
        for (site, name, order), from_s in self._to_undo.items():
            if now_s >= from_s + AGAIN_S and name in self._shown(site).get("on", ()):
                self._to_undo[site, name, order] = now_s
                self._act(Script(site, []), order)
        for site in [site for site, until_s in self._by_hand.items() if now_s > until_s and self._shown(site)]:
            if self._shown(site)["by_hand"]:
                self._simulation.act(OrderGiven(site.name, "auto"))
            else:
                del self._by_hand[site]

    def _shown(self, site: StationSite) -> Readings:
        shown: Readings = self._simulation.readings.get(POST, {}).get("stations", {}).get(site.name, {})
        return shown

    def _may_run(self, script: Script, now_s: float) -> bool:
        """A station that the section's own orders have taken from the dispatcher is left to them."""
        site, plan = script.site, self._simulation.plan
        if now_s < self._busy_s[site] or now_s + script.length_s > self._until_s or self._shown(site).get("by_hand"):
            return False
        faults = [act.what for act in script.acts if not isinstance(act.what, str)]
        return not faults or (
            self._aims_faults and not any(fault_kind(f["kind"]).why_idle(plan, f["target"]) for f in faults)
        )

    def _act(self, script: Script, what: str | Data) -> None:
        station = script.site.name
        if not isinstance(what, str):
            self._simulation.act(FaultAdded(what | {"name": f"aimed-{next(self._faults)}"}))
        elif what in CONTROL_ORDERS or what.removeprefix(LOCAL) in self._simulation.plan.orders[station]:
            self._simulation.act(OrderGiven(station, what))
            if not script.by_hand:  # or the dispatcher would leave the station alone
                self._simulation.act(OrderGiven(station, "auto"))
