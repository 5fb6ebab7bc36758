"""Rules on what wayside signals show."""

from peregon.bus.events import OrderRefused
from peregon.config.railway import contacts, objects
from peregon.config.railway.places import StationSite, ThroatSite
from peregon.config.railway.terms import PROCEED_ASPECTS, Aspect, Route
from peregon.orchestration.simulation.hazards.rule import Conditions, Finding, Rule
from peregon.orchestration.simulation.hazards.truth import Truth, throat_of


class PermissiveSignal(Rule):
    """A signal shows more than the track allows, for longer than its release time."""

    name = "permissive_signal"
    steady = True

    def conditions(self) -> Conditions:
        truth, limits = self.truth, self.section.monitor
        present: Conditions = {}
        for signal, aspect in truth.showing.items():
            if why := truth.why_stop(signal):
                limit_s = limits.wired_release_s if truth.why_stop_in_station(signal) else limits.red_release_s
            elif signal.throat and aspect is not Aspect.TWO_YELLOW and truth.leads_to_a_loop(signal):
                why, limit_s = "the route leads to a loop", limits.wired_release_s
            elif aspect is Aspect.GREEN and (why := truth.why_caution(signal)):
                limit_s = limits.yellow_release_s
            else:
                continue
            present[signal, limit_s] = limit_s, Finding(signal.node, f"{signal.name} shows {aspect} though {why}")
        self.count(present.keys())
        return present


class DarkSignal(Rule):
    """A signal that should be at stop is dark, and the one before it has not taken its red over."""

    name = "dark_signal"
    steady = True

    def conditions(self) -> Conditions:
        truth = self.truth
        present: Conditions = {}
        for signal in truth.showing:
            if (
                (after := self.layout.next_signal[signal]) in truth.dark
                and after.kind != "exit"
                and truth.at_stop(after)
            ):
                detail = (
                    f"{signal.name} shows {truth.showing[signal]} though {after.name} is dark and should be at stop"
                )
                present[signal] = self.section.monitor.red_release_s, Finding(signal.node, detail)
        self.count(present.keys())
        return present


class SignalNotOrdered(Rule):
    """A station clears a signal with no order for it since it last went to stop, or keeps it clear after a cancel."""

    name = "signal_not_ordered"
    steady = True

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self._ordered: set[tuple[str, ThroatSite]] = set()
        self._cleared: dict[StationSite, tuple[list[Route], set[tuple[str, ThroatSite]]]] = {}
        self._open: set[tuple[str, ThroatSite]] = set()
        self._automatic: set[str] = set()

    def conditions(self) -> Conditions:
        truth = self.truth
        for site, locked in truth.locked.items():
            known, before = self._cleared.get(site, (None, set()))
            if known is not locked:
                self._cleared[site] = locked, (now := self._cleared_at(site))
                self._ordered -= before - now
                self._open = self._open - before | now
                self.arose += len(before - now)
        refused = [(each.station, each.order) for each in truth.events if isinstance(each, OrderRefused)]
        for station, name, is_received in truth.orders:
            if is_received and name.endswith(objects.AUTO_ROUTES):
                (self._automatic.add if name == objects.AUTO_ROUTES else self._automatic.discard)(station)
            if (order := truth.bus.plan.orders.get(station, {}).get(name)) is None or order.side is None:
                continue
            throat = self.layout.station[station].throat(order.side, order.track or 1)
            if throat and order.action == "route":
                self._ordered.add(("entry" if order.route.entry else name, throat))
            elif order.action == "cancel" and is_received and (station, name) not in refused:
                self._ordered = {each for each in self._ordered if each[1] is not throat}
                self._automatic.discard(station)
        for site in (self.layout.station[name] for name in self._automatic):
            main = (route for route in site.routes if route.track in site.main_tracks)
            self._ordered |= {("entry" if route.entry else route.name, throat_of(site, route)) for route in main}
        return {
            (signal, throat): (
                self.section.monitor.wired_release_s,
                Finding(site.node, f"the {signal} signal of {throat.circuit.name} is clear with no order for it"),
            )
            for signal, throat in sorted(self._open - self._ordered, key=lambda each: (each[1].circuit.name, each[0]))
            for site in self.layout.stations
            if throat in site.throats.values()
        }

    def _cleared_at(self, site: StationSite) -> set[tuple[str, ThroatSite]]:
        closed, cleared = self.truth.bus.contacts.closed_by(site.node), set()
        for route in site.routes:
            throat = throat_of(site, route)
            control, head = (contacts.entry_control, throat.name) if route.entry else (contacts.lamp, route.name)
            if any(control(head, aspect) in closed for aspect in PROCEED_ASPECTS):
                cleared.add(("entry" if route.entry else route.name, throat))
        return cleared


class UnsafeCallOn(Rule):
    """A call-on lamp is lit without its two commands, over switches that are not locked for it, against the direction,
    or behind the train that it was for."""

    name = "unsafe_call_on"
    steady = True

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self._ordered: dict[tuple[StationSite, Route], bool] = {}
        """Each with whether its throat has shown clear since the lamp was lit."""
        self._lit: set[tuple[StationSite, Route]] = set()

    def conditions(self) -> Conditions:
        truth = self.truth
        present: Conditions = {}
        lit = {(signal.station, route): signal for signal, route in truth.calling_on.items() if signal.station}
        for key in self._lit - lit.keys():  # a lamp that lost only its switches may come back
            if truth.lie(throat_of(*key)) == key[1].track:
                self._ordered.pop(key, None)
        self._ordered |= {(site, order.route): False for site, order in truth.sealed if order.action == "call-on"}
        self._lit = set(lit)
        self.count(frozenset(lit))
        for (site, route), signal in lit.items():
            if why := self._why_not(site, route, throat_of(site, route)):
                detail = f"the call-on lamp of {signal.name} is lit {why}"
                present[signal] = self.section.monitor.wired_release_s, Finding(site.node, detail)
        return present

    def _why_not(self, site: StationSite, route: Route, throat: ThroatSite) -> str | None:
        truth = self.truth
        if (site, route) not in self._ordered:
            return "without its two commands"
        if truth.shows_clear(throat.circuit.name):
            self._ordered[site, route] = True
        elif self._ordered[site, route]:
            return "behind its train"
        if truth.lie(throat) != route.track or route not in truth.locked[site]:
            return "over switches that are not locked for it"
        is_opposed = not route.entry and truth.bus.trackside.direction(throat.stretch) is not route.heading
        return "against the direction of the stretch" if is_opposed else None
