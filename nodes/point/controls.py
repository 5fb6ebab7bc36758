"""What Neva's single orders work: who controls the station, its disconnectors, its horns and its transmitter."""

from peregon.bus.frames import Event
from peregon.config.railway.tables import Order
from peregon.config.railway.terms import Side

TURNED_OFF_BY = {
    "low disconnector on": ("low disconnector off",),
    "high disconnector on": ("high disconnector off",),
    "no odd departure": ("odd departure",),
    "no even departure": ("even departure",),
    "no seasonal control": ("seasonal control", "odd departure", "even departure"),
    "indications on": ("indications off",),
}
"""Any other single order but a call picks up the latching relay of its own name."""


class Controls:
    def __init__(self, station: str, worked_locally: bool, log: list[Event]) -> None:
        self._station, self._worked_locally, self._log = station, worked_locally, log
        self.on: set[str] = set()

    def obey(self, order: Order, has_route: bool) -> str | None:
        """Returns why the order is refused, or None. `has_route` is for the order's side."""
        name = order.name
        if name.startswith("call "):
            self._log.append({"event": "call_sounded", "station": self._station, "place": name.removeprefix("call ")})
        elif name in TURNED_OFF_BY:
            self.on.difference_update(TURNED_OFF_BY[name])
        elif name.endswith("local control") and has_route:
            return "the switches are locked in a route"
        elif name.endswith("departure") and "seasonal control" not in self.on:
            return "the station is not under seasonal control"
        else:
            self.on.add(name)
        return None

    def refusal(self, order: Order, is_local: bool) -> str | None:
        """Why the desk that an order came from may not give it."""
        if self._worked_locally:
            return None
        if self.is_local(order.side):
            return None if is_local and order.action == "switches" else "the throat is under local control"
        if is_local != ("seasonal control" in self.on):
            return f"the station is under {'central' if is_local else 'seasonal'} control"
        if (
            is_local
            and order.action == "route"
            and not order.route.entry
            and f"{order.heading} departure" not in self.on
        ):
            return "the dispatcher has not allowed a departure"
        return None

    def is_local(self, side: Side | None) -> bool:
        return f"{side} local control" in self.on

    def contacts(self, sides: list[Side]) -> set[str]:
        return {f"{side} disconnector {'off' if f'{side} disconnector off' in self.on else 'on'}" for side in sides}
