"""The real dispatcher, interlockings and drivers, joined by perfect wires in place of waveforms.

It runs a few hundred times faster than real time, so tests can work many whole timetables. It says nothing about
receivers or the line: tests that use `Story` do.
"""

from types import SimpleNamespace

from support import fault, matching

from peregon.bus.faults.schedule import FaultSchedule
from peregon.bus.frames import Heard
from peregon.bus.media.contacts import Contacts
from peregon.bus.media.trackside import Trackside
from peregon.config.file.units import TRACK_FRAME_TICKS, seconds
from peregon.config.railway.terms import PROCEED_ASPECTS, Aspect
from peregon.config.railway.wiring import wires
from peregon.nodes.count_code.codes import ASPECT_FOR_CODE, CAB_ASPECT_FOR_CODE, CODE_FOR_ASPECT
from peregon.nodes.equipment.point.relay_room import RelayRoom
from peregon.nodes.equipment.post.central_post import CentralPost
from peregon.nodes.equipment.traffic.traffic import Traffic
from peregon.nodes.systems.interface import Report
from peregon.orchestration.plan.loader import revise
from peregon.orchestration.simulation.hazards.movements import Collision, SwitchUnderTrain
from peregon.orchestration.simulation.hazards.speeds import Overspeed
from peregon.orchestration.simulation.hazards.truth import Truth

CYCLE_FRAMES = 40
CLEAR, OPEN = frozenset({"clear"}), frozenset()


class PerfectLine:
    unanswering = None

    def __init__(self, interlockings):
        self.interlockings, self.groups, self.cycles, self.orders = (
            interlockings,
            dict.fromkeys(interlockings, 1),
            0,
            [],
        )

    def queue(self, station, order):
        self.orders.append((station, order))
        return True

    def busy_with(self, station):
        return any(station == each for each, _ in self.orders)

    def step(self, heard, sent):
        if heard.tick % (CYCLE_FRAMES * TRACK_FRAME_TICKS):
            return []
        self.cycles += 1
        return [Report(name, 0, dict.fromkeys(each.objects, True)) for name, each in self.interlockings.items()]

    def readings(self):
        return {}


class WiredRailway:
    def __init__(self, plan):
        self.plan, self.tick, self.events, self.dead_cabs = plan, 0, [], set()
        self.contacts = Contacts(wires(plan.section, plan.layout))
        self.trackside, self.trains = Trackside(plan, self.contacts), []
        self.interlockings = {name: RelayRoom(plan, name) for name in plan.layout.station}
        self.line = PerfectLine(self.interlockings)
        self.post, self.traffic = CentralPost(plan, "post", self.line), Traffic(plan, "traffic")
        self.truth = Truth(SimpleNamespace(plan=plan, trackside=self.trackside))
        self.rules = [rule(self.truth) for rule in (Collision, SwitchUnderTrain, Overspeed)]
        self._occupied, self._codes, self._worked = set(plan.layout.circuits), {}, {}
        self._memory, self._start = b"", None
        self.broken, self.rusty = set(), set()
        """The circuits that always show occupied, and those that never do."""

    @property
    def time_s(self):
        return seconds(self.tick)

    def all(self, name, **fields):
        return matching(self.events, name, **fields)

    def delays(self):
        return {(each["train"], each["at"], each["kind"]): each["delay_s"] for each in self.all("train_timed")}

    def run(self, until_s):
        """Stops sooner if every train has arrived."""
        trains = len(self.plan.section.trains) if not self.plan.section.traffic.repeat else float("inf")
        while self.time_s < until_s and len(self.all("train_arrived")) < trains:
            for _ in range(CYCLE_FRAMES):
                self._step()
        return self

    def fail(self, kind, target):
        """For good."""
        if kind in ("broken_rail", "shunt_loss"):
            (self.broken if kind == "broken_rail" else self.rusty).add(target)
        else:
            faults = FaultSchedule(revise(self.plan, fault=[fault(kind, target)]))
            faults.advance(0)
            self.trackside.apply(faults.active)
        return self

    def restart_post(self):
        self.post, self._start = CentralPost(self.plan, "post", self.line), self._memory

    def _step(self):
        sent = self.traffic.step(Heard(self.tick, {}, self.contacts.inputs("traffic"), {}))
        self.contacts.close("traffic", sent.contacts)
        self.trains = sent.trains
        self._tell(sent.events)
        if self.tick % (2 * TRACK_FRAME_TICKS) == 0:
            self._work_rails()
            self._work_stations()
        self.trackside.advance()
        if self.tick % (8 * TRACK_FRAME_TICKS) == 0:
            sent, self._start = self.post.step(Heard(self.tick, {}, OPEN, {}, start=self._start)), None
            self._memory = sent.memory or self._memory
            self._tell(event for event in sent.events if event["event"] != "indication_changed")
            self.truth.now_s, self.truth.trains = self.time_s, self.trains
            self.truth.ahead = {t.number: self.truth.way(t).signal_ahead(t.head_m, t.tracks) for t in self.trains}
            found = [(rule.name, finding) for rule in self.rules for finding in rule.check()]
            self._tell({"event": "hazard", "rule": rule, "detail": finding.detail} for rule, finding in found)
        self.tick += TRACK_FRAME_TICKS

    def _work_rails(self):
        layout, occupied = self.plan.layout, set()
        for train in self.trains:
            covered = [name for name, _, _ in self.truth.way(train).cover(*train.extent_m, train.tracks)]
            occupied.update(covered)
            code = self._codes.get(covered[:: train.heading.sign][-1])
            cab = {"valve", CAB_ASPECT_FOR_CODE[code] if code else Aspect.WHITE}
            self.contacts.close(f"loco:{train.number}", OPEN if train.number in self.dead_cabs else frozenset(cab))
        occupied = occupied - self.rusty | self.broken
        moved, self._occupied = occupied ^ self._occupied, occupied
        for name in moved:
            self.contacts.close(name, OPEN if name in occupied else CLEAR)
        for stretch in layout.stretches:
            ends = self.contacts.inputs(stretch.coders[0]), self.contacts.inputs(stretch.coders[-1])
            if moved or ends != self._worked.get(stretch):
                self._worked[stretch] = ends
                self._work_stretch(stretch)

    def _work_stretch(self, stretch):
        heading = self.trackside.direction(stretch)
        coders, blocks = stretch.coders[:: -heading.sign], stretch.blocks[:: -heading.sign]
        inputs = self.contacts.inputs(coders[0])
        aspect = next((each for each in PROCEED_ASPECTS if f"entry {each}" in inputs), Aspect.RED)
        self.contacts.close(coders[0], frozenset({f"{heading} {aspect}"}))
        for coder, block in zip(coders[1:], blocks, strict=True):
            self._codes[block.name] = CODE_FOR_ASPECT[aspect]
            code = None if block.name in self._occupied else CODE_FOR_ASPECT[aspect]
            aspect = ASPECT_FOR_CODE[code]
            clear = [f"code {code}", f"{heading.ahead} clear"] if code else []
            self.contacts.close(coder, frozenset({f"{heading} {aspect}", *clear}))

    def _work_stations(self):
        to, order = (
            self.line.orders.pop(0) if self.line.orders and self.tick % (8 * TRACK_FRAME_TICKS) == 0 else ("", "")
        )
        for name, interlocking in self.interlockings.items():
            inputs = self.contacts.inputs(f"point:{name}")
            if name == to or inputs is not interlocking.heard or self.tick >= interlocking.due:
                events = interlocking.step(self.tick, inputs, [order] * (name == to), [])
                self.contacts.close(f"point:{name}", interlocking.contacts)
                self._tell(event.record() for event in events if event.name != "signal_aspect")

    def _tell(self, events):
        self.events += ({"t": self.time_s, **event} for event in events)
