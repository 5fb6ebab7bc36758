"""The true state of the section at one instant, and what it would be safe for each signal to show."""

from typing import NamedTuple, Protocol

from peregon.bus.core import Bus
from peregon.bus.frames import Event, TrainPlace
from peregon.config.layout import Signal, StationSite
from peregon.config.railway import MAIN_TRACK, PROCEED_ASPECTS, Aspect, Side, switches_for
from peregon.config.units import seconds


class Finding(NamedTuple):
    node: str
    detail: str
    degradation: str | None = None
    """Set for a safe failure: its kind."""


class Truth:
    def __init__(self, bus: Bus) -> None:
        self.bus, self.layout = bus, bus.plan.layout
        self.now_s = 0.0
        self.events: list[Event] = []
        """Those of the frame that has just ended."""
        self.trains: list[TrainPlace] = []
        self.showing: dict[Signal, Aspect] = {}
        """The signals that show a proceed aspect."""
        self._lamps: dict[str, dict[str, tuple[Signal, Aspect]]] = {}
        for signal in self.layout.signals:
            lamps = self._lamps.setdefault(signal.node, {})
            lamps |= {f"{signal.head} {aspect}": (signal, aspect) for aspect in PROCEED_ASPECTS}
        self._closed: dict[str, frozenset[str]] = {}
        self._next = {s: self.layout.signal_ahead(s.at_m, s.heading, {}) for s in self.layout.signals}

    def look(self, events: list[Event]) -> None:
        self.now_s, self.events, self.trains = seconds(self.bus.tick), events, self.bus.trains
        for node, lamps in self._lamps.items():
            closed = self.bus.contacts.closed_by(node)
            if closed is not self._closed.get(node):
                self._closed[node] = closed
                for signal, _ in lamps.values():
                    self.showing.pop(signal, None)
                self.showing.update(lamps[lamp] for lamp in lamps if lamp in closed)

    def is_occupied(self, circuit: str) -> bool:
        return bool(self.bus.rails.circuits[circuit].trains)

    def is_unfit(self, circuit: str) -> bool:
        state = self.bus.rails.circuits[circuit]
        return bool(state.trains or state.breaks_m)

    def lie(self, site: StationSite, side: Side) -> int | None:
        """The track that a throat's switches lead to."""
        lies = {number: self.bus.trackside.lie(switch) for number, switch in site.switches(side).items()}
        return next((n for n in site.tracks if switches_for(n, len(site.tracks)).items() <= lies.items()), None)

    def why_stop(self, signal: Signal) -> str | None:
        """Why a signal must show stop; None if it need not."""
        if site := signal.station:
            side = signal.heading.behind if signal.kind == "entry" else signal.heading.ahead
            track = self.lie(site, side)
            if track is None or signal.track not in (None, track):
                return "the switches do not lie for it"
            for circuit in (site.throats[side], signal.block or site.tracks[track]):
                if self.is_unfit(circuit.name):
                    return f"{circuit.name} is occupied or broken"
        elif signal.block and self.is_unfit(signal.block.name):
            return f"{signal.block.name} is occupied or broken"
        if signal.block and self.bus.trackside.direction[signal.stretch.name] is not signal.heading:
            return "the stretch is set the other way"
        return None

    def at_stop(self, signal: Signal | None) -> bool:
        """Whether a train must stop there. A station's signals also stay at stop by the dispatcher's choice."""
        return signal is None or (signal.kind != "block" and signal not in self.showing) or bool(self.why_stop(signal))

    def why_caution(self, signal: Signal) -> str | None:
        """Why a signal must not show green."""
        if signal.station and signal.kind == "entry" and self.lie(signal.station, signal.heading.behind) != MAIN_TRACK:
            return "the route leads to a loop"
        return "the next signal is at stop" if self.at_stop(self._next[signal]) else None


class Rule(Protocol):
    name: str

    def check(self, truth: Truth) -> list[Finding]: ...


class Persistence:
    """Reports a condition once, when it has lasted longer than its limit."""

    def __init__(self) -> None:
        self._since_s: dict[object, float] = {}
        self._reported: set[object] = set()

    def overdue(self, now_s: float, present: dict[object, tuple[float, Finding]]) -> list[Finding]:
        """`present` holds every condition that is true now, with its limit in seconds."""
        self._since_s = {key: self._since_s.get(key, now_s) for key in present}
        self._reported.intersection_update(present)
        due = [key for key in present if key not in self._reported and now_s - self._since_s[key] >= present[key][0]]
        self._reported.update(due)
        return [present[key][1] for key in due]
