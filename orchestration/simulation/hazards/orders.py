"""Rules on routes and commands."""

from collections import deque
from itertools import combinations

from peregon.bus.events import CommandExecuted, CommandSent
from peregon.config.railway import contacts
from peregon.config.railway.layout import POST, Layout
from peregon.config.railway.places import StationSite
from peregon.config.railway.terms import PROCEED_ASPECTS, Route
from peregon.config.schema.equipment import Monitor
from peregon.orchestration.simulation.hazards.truth import Finding, Persistence, Truth


class ConflictingRoutes:
    """Two routes are locked or signalled through one throat, or into one track from both ends; or trains are let onto
    one stretch from both ends."""

    name = "conflicting_routes"

    def __init__(self, layout: Layout) -> None:
        self._once = Persistence()
        self._marks = {site: [(route, _marks(route)) for route in site.routes] for site in layout.stations}
        self._known: dict[str, tuple[frozenset[str], list[str]]] = {}
        self._exits = [signal for signal in layout.signals if signal.kind == "exit"]

    def check(self, truth: Truth) -> list[Finding]:
        found = []
        for site, marks in self._marks.items():
            closed = truth.bus.contacts.closed_by(site.node)
            if site.node not in self._known or self._known[site.node][0] is not closed:
                routes = [route for route, names in marks if not closed.isdisjoint(names)]
                pairs = [f"{a.name} and {b.name}" for a, b in combinations(routes, 2) if _conflict(site, a, b)]
                self._known[site.node] = closed, pairs
            found += [Finding(site.node, f"{pair} are both set") for pair in self._known[site.node][1]]
        open_exits = [signal for signal in self._exits if signal in truth.showing]
        for signal in open_exits:
            opposed = any(s.stretch is signal.stretch and s.heading is not signal.heading for s in open_exits) or any(
                wheels.heading is not signal.heading
                for block in signal.stretch.blocks
                for wheels in truth.bus.rails.circuits[block.name].trains
            )
            if opposed:
                found.append(Finding(signal.node, f"{signal.name} is open against a movement on {signal.stretch.name}"))
        return self._once.overdue(truth.now_s, {finding: (0.0, finding) for finding in found})


def _marks(route: Route) -> frozenset[str]:
    return frozenset([contacts.locked(route.name), *(contacts.lamp(route.name, each) for each in PROCEED_ASPECTS)])


def _conflict(site: StationSite, one: Route, other: Route) -> bool:
    shared = site.throat(one.side, one.track) is site.throat(other.side, other.track)
    return shared or (one.entry and other.entry and one.track == other.track)


class CommandNotSent:
    """A station executes a command that the post did not send it. One that it never executes is a degradation."""

    name = "command_not_sent"

    def __init__(self, limits: Monitor, command_s: float) -> None:
        self._life_s = max(limits.command_life_s, 2 * command_s)
        self._sent: deque[tuple[float, tuple[str, str]]] = deque()

    def check(self, truth: Truth) -> list[Finding]:
        found = []
        for event in truth.events:
            if isinstance(event, CommandSent):
                self._sent.append((event.t, (event.station, event.order)))
            elif isinstance(event, CommandExecuted):
                station, order = command = event.station, event.order
                if match := next((sent for sent in self._sent if sent[1] == command), None):
                    self._sent.remove(match)
                else:
                    found.append(Finding(event.node, f'{station} executed "{order}", which was not sent to it'))
        while self._sent and truth.now_s - self._sent[0][0] > self._life_s:
            station, order = self._sent.popleft()[1]
            found.append(Finding(POST, f'"{order}" did not reach {station}', "lost_command"))
        return found
