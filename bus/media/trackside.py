"""Machines and latching relays, whose positions outlive the equipment that works them."""

from peregon.bus.faults import Injected
from peregon.bus.media.contacts import Contacts
from peregon.config.plan import Plan
from peregon.config.railway import Heading
from peregon.config.units import TRACK_FRAME_TICKS, ticks


class Trackside:
    def __init__(self, plan: Plan, contacts: Contacts) -> None:
        layout = self._layout = plan.layout
        self._contacts = contacts
        self._throw_frames = max(round(ticks(plan.section.interlocking.switch_throw_s) / TRACK_FRAME_TICKS), 2)
        self._travel = dict.fromkeys(layout.targets["switch"], 0)
        self._stuck: set[str] = set()
        self.moving: list[str] = []
        """The switches whose blades moved in the last frame."""
        self.direction = {
            stretch.name: Heading(station.direction)
            for stretch, station in zip(layout.stretches, plan.section.stations[1:], strict=True)
        }
        for switch in self._travel:
            contacts.close(switch, frozenset({"normal"}))
        for stretch in layout.stretches:
            contacts.close(stretch.direction_circuit, frozenset({self.direction[stretch.name].value}))

    def apply(self, faults: list[Injected]) -> None:
        self._stuck = {each.fault.target for each in faults if each.fault.kind == "stuck_switch"}
        for site in self._layout.stations:
            if site.node in self._stuck:
                self._stuck.update(switch for side in site.throats for switch in site.switches(side).values())

    def lie(self, switch: str) -> str | None:
        """ "normal", "reverse", or None between them."""
        return {0: "normal", self._throw_frames: "reverse"}.get(self._travel[switch])

    def advance(self) -> None:
        """Runs for one track frame."""
        contacts = self._contacts
        self.moving = []
        for switch, travel in self._travel.items():
            if (motor := contacts.inputs(switch)) and switch not in self._stuck:
                moved = min(max(travel + ("reverse" in motor) - ("normal" in motor), 0), self._throw_frames)
                if moved != travel:
                    self._travel[switch] = moved
                    self.moving.append(switch)
                    contacts.close(switch, frozenset(filter(None, [self.lie(switch)])))
        for stretch in self._layout.stretches:
            if len(coils := contacts.inputs(stretch.direction_circuit)) == 1:
                self.direction[stretch.name] = Heading(*coils)
                contacts.close(stretch.direction_circuit, coils)
