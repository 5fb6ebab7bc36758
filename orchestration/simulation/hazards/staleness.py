"""The rule on what the post shows as fresh."""

from collections.abc import Iterator
from itertools import pairwise

from peregon.bus.events import CommandSent, CommandSpoilt
from peregon.config.file.units import READING_TICKS, seconds
from peregon.config.railway import contacts, objects
from peregon.config.railway.layout import POST
from peregon.config.railway.objects import Object
from peregon.config.railway.places import StationSite
from peregon.config.railway.terms import Lie, Side
from peregon.orchestration.simulation.hazards.rule import Conditions, Finding, Rule
from peregon.orchestration.simulation.hazards.truth import Truth

READING_S = seconds(READING_TICKS)
CALLS = 3
"""On demand: the calls that a station may miss, and one that was already on the line."""
BETWEEN_CALLS_S = 12.0
FREE_LINE_S = 6.0
"""With receipts: the longest that a station with news leaves a free line alone, after a request that went unheard."""


class StaleIndication(Rule):
    """The post shows a station as heard, though it has long been off, or its objects have long been otherwise.

    Where the post acknowledges each word, news may not wait for a call while the line is free.
    """

    name = "stale_indication"

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        code = truth.bus.plan.code
        # Each cycle may wait for a command. The last word may have come just before the change, and just after a sync.
        self.limit_s = (self.section.dispatch.silent_after_cycles + 2) * (code.cycle_s + code.command_s) + READING_S
        if not code.slots:  # a lost word is made good by the next call, which may wait for every other station's
            answers_s = sum(len(own.groups) for own in code.stations.values()) * code.indication_s
            calls_s = len(code.stations) * (code.command_s + code.indication_s + BETWEEN_CALLS_S)
            self.limit_s = code.call_every_s + CALLS * (answers_s + calls_s)
        self._sources = {site: list(_sources_of(site)) for site in self.layout.stations}
        self._fields: dict[StationSite, tuple[list[frozenset[str]], list[tuple[Object, bool]]]] = {}
        """Each station's objects, with the contacts that they were worked out from."""
        self._off_s: dict[str, float] = {}
        self._busy_s = self._restarted_s = 0.0
        self._readings: object = None
        self._judged: Conditions = {}

    def conditions(self) -> Conditions:
        truth = self.truth
        if truth.down or self._off_s:
            self._off_s = {node: self._off_s.get(node, truth.now_s) for node in truth.down if node in self.layout.taps}
            self.count(self._off_s.keys() - {POST})
        if truth.bus.plan.code.has_receipts:
            self._watch_the_line()
        if (readings := truth.readings.get(POST)) is not self._readings:
            self._readings = readings
            self._judged = {}
            for name, shown in (readings or {}).get("stations", {}).items():
                if name in self.layout.station and not shown["silent"] and shown["age_s"] is not None:
                    self._judge(self.layout.station[name], set(shown["on"]), shown["age_s"])
        return self._judged

    def _watch_the_line(self) -> None:
        truth, code = self.truth, self.truth.bus.plan.code
        if any(node in self.layout.taps for node in truth.down):
            self._restarted_s = truth.now_s
        if any(contacts.LINE_CUT in truth.bus.contacts.closed_by(site.node) for site in self.layout.stations):
            self._busy_s = max(self._busy_s, truth.now_s)
        if any(isinstance(each, CommandSent | CommandSpoilt) for each in truth.events):
            self._busy_s = truth.now_s + code.command_s

    def _was_not_sent_again(self, since_s: float) -> bool:
        """For news since a time, of which nothing can have forged a receipt."""
        now_s, line = self.truth.now_s, self.truth.line
        is_judged = (
            self.truth.bus.plan.code.has_receipts and since_s > max(line.forging_s, self._restarted_s) + 3 * READING_S
        )
        return is_judged and now_s - max(since_s, self._busy_s, line.faulty_s) > FREE_LINE_S

    def _judge(self, site: StationSite, on: set[str], age_s: float) -> None:
        if site.node in self._off_s:
            off_s = self.truth.now_s - self._off_s[site.node]
            self._judged[site] = self.limit_s, Finding(POST, f"{site.name} is shown as heard, though it is off")
            if age_s < off_s - READING_S - self.truth.bus.plan.code.indication_s:
                detail = f"{site.name} is shown as {age_s:.0f} s old, though it has been off for {off_s:.0f} s"
                self._judged[site, "age"] = 0.0, Finding(POST, detail)
            return
        truth = self.truth
        if self._fields.get(site, (None,))[0] != (
            closed := list(map(truth.bus.contacts.closed_by, self._sources[site]))
        ):
            self._fields[site] = closed, list(self._field(site))
        for name, value in self._fields[site][1]:
            if (name in on) is not value:
                detail = f'{site.name} is shown as heard, though "{name}" has long been {"on" if value else "off"}'
                is_lost = self._was_not_sent_again(self._since_s.get((site, name, value), truth.now_s))
                self._judged[site, name, value] = 0.0 if is_lost else self.limit_s, Finding(POST, detail)

    def _field(self, site: StationSite) -> Iterator[tuple[Object, bool]]:
        """The objects that the monitor can see for itself, each with its true value."""
        truth, closed_by = self.truth, self.truth.bus.contacts.closed_by
        yield from ((objects.occupied(n), not truth.shows_clear(each.name)) for n, each in site.tracks.items())
        for name, throat in site.throats.items():
            stretch, outbound = throat.stretch, throat.side.outbound
            blocks = [
                contacts.side_clear(Side.HIGH) in closed_by(low) or contacts.side_clear(Side.LOW) in closed_by(high)
                for low, high in pairwise(stretch.coders)
            ][:: outbound.sign]
            open_kinds = {signal.kind for signal in truth.showing if signal.throat is throat}
            own = {
                objects.THROAT_OCCUPIED: not truth.shows_clear(throat.circuit.name),
                objects.OUTBOUND: truth.bus.trackside.direction(stretch) is outbound,
                objects.STRETCH_CLEAR: all(blocks),
                objects.block_occupied(1): not blocks[0],
                objects.ENTRY_OPEN: "entry" in open_kinds,
                objects.EXIT_OPEN: "exit" in open_kinds,
            }
            for number, switch in throat.switches.items():
                own |= {objects.switch(number, lie): truth.bus.trackside.lie(switch) is lie for lie in Lie}
            yield from ((objects.at(name, each), value) for each, value in own.items())


def _sources_of(site: StationSite) -> Iterator[str]:
    """All whose contacts `_field` depends on."""
    yield from (site.node, *(circuit.name for circuit in site.tracks.values()))
    for throat in site.throats.values():
        yield from (throat.circuit.name, throat.stretch.direction_circuit, *throat.switches.values())
        yield from throat.stretch.coders
