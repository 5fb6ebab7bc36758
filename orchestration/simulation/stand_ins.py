"""Holds other people's nodes, external or plug-in, to what the node in their place may close and report.

A slip is a warning and not a refusal, so a stand-in that has always run goes on running.
"""

import msgspec

from peregon.bus.events import EVENTS, JUDGED, Record
from peregon.bus.frames import NO_CONTACTS, Sent
from peregon.bus.plan import Plan
from peregon.config.file.problems import suggest
from peregon.config.railway.layout import TRAFFIC
from peregon.nodes.equipment.kinds import contacts_of, reporters

MOST_WARNINGS = 50


class StandIns:
    def __init__(self, plan: Plan, warnings: dict[str, None]) -> None:
        self._plan, self.warnings = plan, warnings
        self.names = frozenset(name for name, entry in plan.placement.items() if entry.external or entry.kind)
        self._contacts = contacts_of(plan, self.names) if self.names else {}
        self._closed = dict.fromkeys(self.names, NO_CONTACTS)

    def vet(self, name: str, sent: Sent) -> None:
        """Takes out of a frame the events that are not this node's to report."""
        if sent.contacts != self._closed[name]:
            self._closed[name], known = sent.contacts, self._contacts[name]
            for contact in sorted(sent.contacts - known)[: max(MOST_WARNINGS - len(self.warnings), 0)]:
                remedy = f"Its contacts are: {', '.join(sorted(known))}." if known else "It has no contacts."
                if len(known) > 12:
                    remedy = suggest(contact[:60], sorted(known), most=60)
                self._warn(
                    f"{name} closed {_quoted(contact)}, which is no contact of its own and does nothing. {remedy}"
                )
        if sent.events:
            sent.events = [event for event in sent.events if self._may_report(name, event)]

    def _may_report(self, name: str, event: Record) -> bool:
        """An event that Peregon does not know is the stand-in's own, and is kept."""
        if (kind := EVENTS.get(event["event"])) is None:
            return True
        specs, said, kinds = self._plan.nodes, kind.name, reporters(kind.name)
        place = specs[specs[name].beside or name]
        if name == TRAFFIC and (loco := specs.get(event.get("node", ""))) and loco.kind == "loco":
            place = loco  # the driver works the brake valve's key
        if place.kind not in kinds and specs[name].kind not in kinds:
            sources = " or ".join(kinds) or "the run itself"
            self._warn(f"{name} reported {said}, which comes only from {sources}, so it is left out. Rename the event.")
            return False
        own = place.name.partition(":")[2]
        if place.kind == "point" and "station" in kind.__struct_fields__ and event.get("station", own) != own:
            self._warn(f"{name} reported {said} for another station, so it is left out. Give station as {own}.")
            return False
        try:
            msgspec.convert(event, kind)
        except msgspec.ValidationError as error:
            fate = "The monitor judges it all the same" if said in JUDGED else "Reports and alarms leave it out"
            self._warn(f"{name} reported {said} in another form ({_printable(str(error), 120)}). {fate}.")
        return True

    def _warn(self, warning: str) -> None:
        if len(self.warnings) < MOST_WARNINGS:
            self.warnings[warning] = None


def _quoted(text: str) -> str:
    return f'"{_printable(text, 60)}"'


def _printable(text: str, most: int) -> str:
    return "".join(each if each.isprintable() else "?" for each in text[:most])
