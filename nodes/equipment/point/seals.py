"""A station's guard on the sealed orders, so that no one garbled command can give one."""

from peregon.bus.events import Reason
from peregon.config.file.units import ticks
from peregon.config.railway.orders import SEALED, Order, preparing
from peregon.nodes.equipment.point.state import Inputs


class Seals:
    """Nothing here latches. Each preparation serves once."""

    def __init__(self, orders: dict[str, Order], prepared_s: float) -> None:
        self._orders, self._lasts = orders, ticks(prepared_s)
        self._prepared: dict[str, tuple[Order, int]] = {}

    def open(self, now: int, name: str, inputs: Inputs, is_local: bool) -> Order | Reason | None:
        """What the interlocking is to be given. No line lies behind the station's own desk, so one press does there."""
        order = self._orders[name]
        if order.prepares:
            self._prepared[order.prepares.name] = order.prepares, now + self._lasts
            return None
        if order.action not in SEALED:
            return order
        prepared, until = self._prepared.pop(name, (order, -1))
        if now <= until:
            return prepared
        if not is_local:
            return Reason.NOT_PREPARED
        meant = [each.prepares for each in preparing(self._orders, name) if each.prepares]
        return min(meant, key=lambda each: bool(each.heading) and each.route.entry == (order.track in inputs.standing))
