"""The node at a station: a dispatch system's station side, the interlocking and the main track's coding."""

from peregon.bus.frames import Heard, Sent, emptied
from peregon.bus.plan import Plan
from peregon.config.file.units import READING_TICKS, TRACK_FRAME_TICKS
from peregon.config.railway import objects
from peregon.config.railway.wiring import indication_port
from peregon.nodes.conditions import clock_speed
from peregon.nodes.equipment.point.coding import StationCoding
from peregon.nodes.equipment.point.relay_room import RelayRoom
from peregon.nodes.systems.registry import system_of


class LinePoint:
    def __init__(self, plan: Plan, name: str) -> None:
        station, self._indication_port = name.partition(":")[2], indication_port(plan.section)
        self._system = system_of(plan.section).station_side(plan, station)
        self._relays = RelayRoom(plan, station)
        self._coding = StationCoding(plan, station)
        self._inputs: frozenset[str] | None = None
        self._memory, self._sent = b"", Sent()

    def step(self, heard: Heard) -> Sent:
        sent, relays = emptied(self._sent), self._relays
        if heard.start:
            relays.restore(heard.tick, heard.start)
        orders = self._system.step(heard, sent, relays.objects)
        if sent.samples and objects.INDICATIONS_OFF in relays.objects:
            sent.samples.pop(self._indication_port, None)
        if heard.contacts is not self._inputs or heard.tick >= relays.due or orders or heard.orders:
            self._work_relays(heard, orders, sent)
        sent.contacts = relays.contacts | sent.contacts if sent.contacts else relays.contacts
        if self._coding.feeds:
            self._coding.send(heard.tick, clock_speed(heard), sent)
        if heard.tick % READING_TICKS == 0:
            sent.readings = dict(self._system.readings())
        return sent

    def _work_relays(self, heard: Heard, orders: list[str], sent: Sent) -> None:
        """Time relays are looked at once a track frame."""
        relays, self._inputs = self._relays, heard.contacts
        timed = heard.tick >= relays.due and heard.tick % TRACK_FRAME_TICKS == 0
        if orders or heard.orders or timed or heard.contacts != relays.heard:
            events = relays.step(heard.tick, heard.contacts, orders, [order for _, order in heard.orders])
            sent.events += [event.record() for event in events]
            self._coding.choose(relays.state, relays.inputs)
            if (memory := relays.memory()) != self._memory:
                sent.memory = self._memory = memory
