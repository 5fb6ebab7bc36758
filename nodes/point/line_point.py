"""The node at a station: a dispatch system's station side, the interlocking and the main track's coding."""

import msgpack

from peregon.bus.frames import Heard, Sent
from peregon.config.file.units import READING_TICKS, TRACK_FRAME_TICKS
from peregon.config.plan import Plan
from peregon.config.railway.wiring import indication_port
from peregon.nodes.conditions import clock_speed
from peregon.nodes.point.coding import StationCoding
from peregon.nodes.point.interlocking import Interlocking
from peregon.nodes.systems.interface import StationSide


class LinePoint:
    def __init__(self, plan: Plan, station: str, system: StationSide) -> None:
        self._system, self._indication_port = system, indication_port(plan.section)
        self._interlocking = Interlocking(plan, station)
        self._coding = StationCoding(plan, station)
        self._memory = b""
        self._settled = False

    def step(self, heard: Heard) -> Sent:
        sent, interlocking = Sent(), self._interlocking
        if heard.start:
            interlocking.restore(heard.tick, msgpack.unpackb(heard.start))
        orders = self._system.step(heard, sent, interlocking.objects)
        if "indications off" in interlocking.objects:
            sent.samples.pop(self._indication_port, None)
        timed = heard.tick % TRACK_FRAME_TICKS == 0 and (not self._settled or interlocking.waiting)
        moved = heard.contacts is not interlocking.inputs and heard.contacts != interlocking.inputs
        if orders or heard.orders or timed or moved:
            before = interlocking.contacts, interlocking.objects
            interlocking.step(heard.tick, heard.contacts, orders, [order for _, order in heard.orders])
            self._settled = before == (interlocking.contacts, interlocking.objects)
            self._coding.choose(interlocking)
            sent.events += interlocking.log
            interlocking.log.clear()
            if (memory := msgpack.packb(interlocking.latched())) != self._memory:
                sent.memory = self._memory = memory
        sent.contacts = interlocking.contacts | sent.contacts if sent.contacts else interlocking.contacts
        self._coding.send(heard.tick, clock_speed(heard), sent)
        if heard.tick % READING_TICKS == 0:
            sent.readings = self._system.readings()
        return sent
