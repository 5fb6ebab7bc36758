"""The post's side of the sealed orders: it sends the command that prepares each, and then the order itself."""

from peregon.bus.plan import Plan
from peregon.config.file.units import ticks
from peregon.config.railway.orders import Order, preparing
from peregon.nodes.equipment.post.sheet import Sheet
from peregon.nodes.systems.interface import PostSide


class Sealing:
    def __init__(self, plan: Plan, sheet: Sheet, line: PostSide) -> None:
        self._plan, self._sheet, self._line = plan, sheet, line
        self._prepared: dict[tuple[str, str], int] = {}
        """Until when each order counts as prepared by hand."""
        self._waiting: list[tuple[str, str]] = []

    def queue(self, now: int, station: str, name: str, is_entry: bool | None = None) -> bool:
        """Takes any order, unless the queue is full. `is_entry` says which signal a call-on is for, if known."""
        orders = self._plan.orders[station]
        if meant := orders[name].prepares:
            self._prepared[station, meant.name] = now + ticks(self._plan.section.interlocking.prepared_s)
        if not (firsts := preparing(orders, name)):
            return self._line.queue(station, name)
        if self._prepared.pop((station, name), -1) < now and not self._line.queue(
            station, self._first(station, firsts, is_entry)
        ):
            return False
        self._waiting.append((station, name))
        return True

    def send_seconds(self) -> None:
        """Each waits until its first has gone, since a station's two throats may have separate lines."""
        self._waiting = [each for each in self._waiting if self._line.busy_with(each[0]) or not self._line.queue(*each)]

    def busy_with(self, station: str) -> bool:
        return self._line.busy_with(station) or any(station == each for each, _ in self._waiting)

    def _first(self, station: str, firsts: list[Order], is_entry: bool | None) -> str:
        """A call-on is for the exit if the sheet shows a train of that heading on the track, and else for the entry."""
        if is_entry is None:
            there = self._sheet.standing(self._plan.layout.station[station], firsts[0].track)
            is_entry = there is None or there.heading is not firsts[0].heading
        return min(firsts, key=lambda each: bool(each.heading) and each.route.entry != is_entry).name
