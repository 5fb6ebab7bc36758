"""Machines and latching relays, whose positions outlive the equipment that works them."""

from peregon.bus.faults.effects import BrokenWires, Jam
from peregon.bus.faults.schedule import Injected, acting
from peregon.bus.frames import NO_CONTACTS
from peregon.bus.media.contacts import Contacts
from peregon.bus.plan import Plan
from peregon.config.file.units import TRACK_FRAME_TICKS, ticks
from peregon.config.railway.contacts import DOWN, ON, UP, cranked
from peregon.config.railway.places import Stretch
from peregon.config.railway.terms import Heading, Lie


class Trackside:
    def __init__(self, plan: Plan, contacts: Contacts) -> None:
        layout = self._layout = plan.layout
        self._plan, self._contacts = plan, contacts
        self._throw_frames = _frames(plan.section.interlocking.switch_throw_s)
        self._travel = dict.fromkeys(layout.targets["switch"], 0)
        self._lift_frames = _frames(plan.section.crossings.barrier_travel_s)
        self._lift = dict.fromkeys(layout.crossings, 0)
        self._stuck: set[str] = set()
        self._lies = {0: Lie.NORMAL, self._throw_frames: Lie.REVERSE}
        self._seen_changes = -1
        self.changes = 0
        """How often a switch's blades or a latching relay have moved."""
        self.moving: list[str] = []
        """The switches whose blades moved in the last frame."""
        latches: dict[str, str] = {site.disconnector(side): ON for site in layout.stations for side in site.sides}
        for stretch in layout.stretches:
            given = plan.section.stations[stretch.owner].direction
            latches[stretch.direction_circuit] = given if given in stretch.headings else stretch.headings[0].value
        self._latches = list(latches)
        for name, state in (latches | dict.fromkeys(self._travel, Lie.NORMAL)).items():
            contacts.close(name, frozenset({state}))

    def apply(self, faults: list[Injected]) -> None:
        broken = (kind.wires(self._plan, each.fault.target) for each, kind in acting(faults, BrokenWires))
        self._contacts.break_only({wire for wires in broken for wire in wires})
        self._seen_changes = -1
        self._stuck = {each.fault.target for each, _ in acting(faults, Jam)}
        for site in self._layout.stations:
            if site.node in self._stuck:
                self._stuck.update(switch for throat in site.throats.values() for switch in throat.switches.values())

    def lie(self, switch: str) -> Lie | None:
        """None while it is between its positions."""
        return self._lies.get(self._travel[switch])

    def direction(self, stretch: Stretch) -> Heading:
        return Heading.ODD if Heading.ODD in self._contacts.closed_by(stretch.direction_circuit) else Heading.EVEN

    def advance(self) -> None:
        """Runs for one track frame."""
        contacts = self._contacts
        if self.moving or contacts.changes != self._seen_changes:
            self._seen_changes = contacts.changes
            self._work_switches_and_latches()
        for crossing, lift in self._lift.items():  # barriers fall by their own weight
            if crossing.node not in self._stuck:
                lift = min(max(lift + (1 if contacts.inputs(crossing.barriers) else -1), 0), self._lift_frames)
            self._lift[crossing], state = lift, {0: DOWN, self._lift_frames: UP}.get(lift)
            contacts.close(crossing.barriers, frozenset({state}) if state else NO_CONTACTS)

    def _work_switches_and_latches(self) -> None:
        contacts, self.moving = self._contacts, []
        for switch, travel in self._travel.items():
            if drives := contacts.inputs(switch):  # a crank moves the blades of a machine that has failed
                to = [cranked(lie) in drives or (lie in drives and switch not in self._stuck) for lie in Lie]
                moved = min(max(travel + to[1] - to[0], 0), self._throw_frames)
                if moved != travel:
                    self._travel[switch] = moved
                    self.moving.append(switch)
                    self.changes += 1
                    contacts.close(switch, frozenset(filter(None, [self.lie(switch)])))
        for name in self._latches:
            if len(coils := contacts.inputs(name)) == 1 and coils != contacts.closed_by(name):
                self.changes += 1
                contacts.close(name, coils)


def _frames(time_s: float) -> int:
    return max(round(ticks(time_s) / TRACK_FRAME_TICKS), 2)
