"""Holds other people's nodes, external or plug-in, to what the node in their place may close and report.

A slip is a warning and not a refusal, so a stand-in that has always run goes on running.
"""

from peregon.bus.frames import NO_CONTACTS, Event, Sent
from peregon.config.file.problems import suggest
from peregon.config.plan import Plan
from peregon.config.railway.layout import TRAFFIC
from peregon.config.railway.wiring import contacts_of
from peregon.config.schema.events import EVENTS

MOST_WARNINGS = 50


class StandIns:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        specs = [plan.nodes[name] for name, entry in plan.placement.items() if entry.external or entry.kind]
        self.names = frozenset(spec.name for spec in specs)
        self._contacts = contacts_of(plan.section, plan.layout, specs) if specs else {}
        self._closed = dict.fromkeys(self.names, NO_CONTACTS)
        self.warnings: dict[str, None] = {}
        """Each once, in the order in which they arose."""

    def vet(self, name: str, sent: Sent) -> None:
        """Takes out of a frame the events that are not this node's to report."""
        if sent.contacts != self._closed[name]:
            self._closed[name], known = sent.contacts, self._contacts[name]
            for contact in sorted(sent.contacts - known)[: MOST_WARNINGS - len(self.warnings)]:
                remedy = f"Its contacts are: {', '.join(sorted(known))}." if known else "It has no contacts."
                if len(known) > 12:
                    remedy = suggest(contact[:60], sorted(known), most=60)
                self._warn(
                    f"{name} closed {_quoted(contact)}, which is no contact of its own and does nothing. {remedy}"
                )
        if sent.events:
            sent.events = [event for event in sent.events if self._may_report(name, event)]

    def _may_report(self, name: str, event: Event) -> bool:
        """An event that Peregon does not know is the stand-in's own, and is kept."""
        if (kind := EVENTS.get(event["event"])) is None:
            return True
        specs, said = self._plan.nodes, event["event"]
        place = specs[specs[name].beside or name]
        if name == TRAFFIC and (loco := specs.get(event.get("node", ""))) and loco.kind == "loco":
            place = loco  # the driver works the brake valve's key
        if place.kind not in kind.reported_by and specs[name].kind not in kind.reported_by:
            sources = " or ".join(kind.reported_by) or "the run itself"
            self._warn(f"{name} reported {said}, which comes only from {sources}, so it is left out. Rename the event.")
            return False
        own = place.name.partition(":")[2]
        if place.kind == "point" and "station" in kind.fields and event.get("station", own) != own:
            self._warn(f"{name} reported {said} for another station, so it is left out. Give station as {own}.")
            return False
        return True

    def _warn(self, warning: str) -> None:
        if len(self.warnings) < MOST_WARNINGS:
            self.warnings[warning] = None


def _quoted(text: str) -> str:
    return '"' + "".join(each if each.isprintable() else "?" for each in text[:60]) + '"'
