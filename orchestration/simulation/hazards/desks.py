"""The rule on who works a station."""

from collections.abc import Iterator

from peregon.bus.events import CommandExecuted, OrderRefused
from peregon.config.railway.layout import POST
from peregon.config.railway.terms import Side
from peregon.orchestration.simulation.hazards.rule import Conditions, Finding, Rule, at_once
from peregon.orchestration.simulation.hazards.staleness import READING_S
from peregon.orchestration.simulation.hazards.truth import Truth


class WrongDesk(Rule):
    """A station takes the post's order for switches that it has been told to leave to its own staff; or the post gives
    a station that was taken by hand back to the automatic dispatcher unasked."""

    name = "wrong_desk"

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self._handed_over: set[tuple[str, Side | None]] = set()
        """Each side that is under local control, and with no side, each station that is under seasonal control."""
        self._by_hand: set[str] = set()

    def conditions(self) -> Conditions:
        truth = self.truth
        present = at_once(self._orders_taken()) if truth.orders else {}
        for station, order in () if POST in truth.down else truth.post_orders:
            names = {station} if station else set(self.layout.station)
            if order == "manual":
                self._by_hand |= names
            elif order == "auto":
                self._by_hand -= names
        self.count(self._by_hand if POST in truth.down and self._by_hand else frozenset())
        for name in sorted(self._by_hand):
            if not truth.readings.get(POST, {}).get("stations", {}).get(name, {}).get("by_hand", True):
                present[name] = 2 * READING_S, Finding(POST, f"{name} went back to the automatic dispatcher unasked")
        return present

    def _orders_taken(self) -> Iterator[Finding]:
        truth = self.truth
        refused = {(each.station, each.order) for each in truth.events if isinstance(each, OrderRefused)}
        for station, name in ((e.station, e.order) for e in truth.events if isinstance(e, CommandExecuted)):
            if (order := truth.bus.plan.orders.get(station, {}).get(name)) is None:
                continue
            if order.action in ("route", "switches", "switch", "call-on") and self._handed_over & {
                (station, order.side),
                (station, None),
            }:
                self.arose += 1
                if (station, name) not in refused:
                    yield Finding(
                        self.layout.station[station].node,
                        f'{station} took "{name}" from the post, while its own staff had control',
                    )
            elif (station, name) in refused:
                continue
            elif name in (f"{order.side} local control", "seasonal control"):
                self._handed_over.add((station, order.side))
            elif order.action == "cancel" or name == "no seasonal control":
                self._handed_over.discard((station, order.side))
