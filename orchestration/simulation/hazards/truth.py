"""The true state of the section at one instant, and what it would be safe for each signal to show."""

from typing import NamedTuple, Protocol

from peregon.bus.core import Bus
from peregon.bus.events import Event, SafeFailure
from peregon.bus.frames import TrainPlace
from peregon.config.file.units import seconds
from peregon.config.railway import contacts
from peregon.config.railway.places import Signal, ThroatSite
from peregon.config.railway.terms import PROCEED_ASPECTS, Aspect
from peregon.config.railway.ways import Way


class Finding(NamedTuple):
    node: str
    detail: str
    degradation: SafeFailure | None = None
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
            lamps |= {contacts.lamp(signal.head, aspect): (signal, aspect) for aspect in PROCEED_ASPECTS}
        self._closed: dict[str, frozenset[str]] = {}

    def look(self, events: list[Event]) -> None:
        self.now_s, self.events, self.trains = seconds(self.bus.tick), events, self.bus.trains
        for node, lamps in self._lamps.items():
            closed = self.bus.contacts.closed_by(node)
            if closed is not self._closed.get(node):
                self._closed[node] = closed
                for signal, _ in lamps.values():
                    self.showing.pop(signal, None)
                self.showing.update(lamps[lamp] for lamp in lamps if lamp in closed)

    def way(self, train: TrainPlace) -> Way:
        return self.layout.way(train.number, train.heading)

    def is_unfit(self, circuit: str) -> bool:
        state = self.bus.rails.circuits[circuit]
        return bool(state.trains or state.breaks_m)

    def lie(self, throat: ThroatSite) -> int | None:
        """The track that a throat's switches lead to."""
        lies = {number: self.bus.trackside.lie(switch) for number, switch in throat.switches.items()}
        return next((track for track in throat.tracks if throat.lies_for(track).items() <= lies.items()), None)

    def why_stop(self, signal: Signal) -> str | None:
        """Why a signal must show stop; None if it need not."""
        circuits = signal.blocks
        if signal.station and signal.throat:
            track = self.lie(signal.throat)
            if track is None or signal.track not in (None, track):
                return "the switches do not lie for it"
            circuits = (signal.throat.circuit, *(circuits or [signal.station.tracks[track]]))
        for circuit in circuits:
            if self.is_unfit(circuit.name):
                return f"{circuit.name} is occupied or broken"
        if signal.blocks and self.bus.trackside.direction(signal.stretch) is not signal.heading:
            return "the stretch is set the other way"
        return None

    def at_stop(self, signal: Signal | None) -> bool:
        """Whether a train must stop there. A station's signals also stay at stop by the dispatcher's choice."""
        return signal is None or (signal.kind != "block" and signal not in self.showing) or bool(self.why_stop(signal))

    def why_caution(self, signal: Signal) -> str | None:
        """Why a signal must not show green."""
        site, throat = signal.station, signal.throat
        if site and throat and signal.kind == "entry" and self.lie(throat) not in site.main_tracks:
            return "the route leads to a loop"
        return "the next signal is at stop" if self.at_stop(self.layout.next_signal[signal]) else None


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
