"""A watch on the post's table. A wrong indication misleads the dispatcher, but the interlocking keeps it safe."""

from collections.abc import Collection, Mapping

from peregon.bus.events import IndicationChanged, IndicationRejected
from peregon.config.railway import contacts, objects
from peregon.config.railway.contacts import AnyContact
from peregon.config.railway.layout import POST
from peregon.config.railway.objects import Object
from peregon.config.railway.terms import Lie
from peregon.orchestration.simulation.hazards.rule import Finding, Rule
from peregon.orchestration.simulation.hazards.truth import Truth

INDICATION_LAG_S = 1.5


class WrongIndication(Rule):
    """The post's table changes to something that was not true of the field when the group was sent.

    It is checked for the objects that the monitor can see for itself: track relays, switches and directions. In a
    cyclic system it is a hazard if nothing on the line could have forged a pulse, and otherwise it is a degradation.
    """

    name = "false_indication"

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        layout, code = self.layout, truth.bus.plan.code
        self._lag_s = INDICATION_LAG_S + (0 if code.slots else 2 * code.indication_s)
        self._settling_s = 2 * (code.cycle_s + code.command_s) + self._lag_s
        """A slot counter that was upset is put right by the next sync."""
        self._objects: dict[tuple[str, str], tuple[str, str, bool]] = {}
        for site in layout.stations:
            seen: dict[Object, tuple[str, AnyContact, bool]] = {
                objects.occupied(track): (circuit.name, contacts.CLEAR, False) for track, circuit in site.tracks.items()
            }
            for name, throat in site.throats.items():
                seen[objects.at(name, objects.THROAT_OCCUPIED)] = throat.circuit.name, contacts.CLEAR, False
                seen[objects.at(name, objects.OUTBOUND)] = throat.stretch.direction_circuit, throat.side.outbound, True
                for number, switch in throat.switches.items():
                    seen |= {objects.at(name, objects.switch(number, lie)): (switch, lie, True) for lie in Lie}
            self._objects |= {(site.name, name): source for name, source in seen.items()}
        self._sources = list(dict.fromkeys(source for source, _, _ in self._objects.values()))
        self._closed: list[frozenset[str]] = []
        self._moved_s: dict[str, float] = {}

    def check(self) -> list[Finding]:
        truth = self.truth
        if truth.is_still:
            return []
        closed = list(map(truth.bus.contacts.closed_by, self._sources))
        if closed != self._closed:
            for source, now, before in zip(self._sources, closed, self._closed, strict=False):
                if now != before:
                    self._moved_s[source] = truth.now_s
            self._closed = closed
        found, is_quiet = [], bool(truth.bus.plan.code.slots) and truth.now_s - truth.line.forging_s > self._settling_s
        for event in truth.events:
            self.arose += is_quiet and isinstance(event, IndicationRejected)
            if isinstance(event, IndicationChanged) and (key := (event.station, event.object)) in self._objects:
                steady_s = truth.now_s - self._moved_s.get(self._objects[key][0], 0.0)
                if event.value != self._true_value(truth, key) and steady_s > self._lag_s:
                    detail = f'{key[0]}: "{key[1]}" was read wrongly'
                    found.append(Finding(POST, detail, None if is_quiet else "wrong_indication"))
        return found

    def delay_s(self, event: IndicationChanged) -> float | None:
        """For a change in the post's table: how long after the field last moved it came."""
        moved_s = self._moved_s.get(self._objects.get((event.station, event.object), ("",))[0])
        return None if moved_s is None or moved_s > event.t else event.t - moved_s

    def untrue(self, truth: Truth, board: Mapping[str, Collection[str]]) -> list[tuple[str, str]]:
        """The stations and objects that a table of the objects that are on has wrong at this instant."""
        return [key for key in self._objects if (key[1] in board.get(key[0], ())) != self._true_value(truth, key)]

    def _true_value(self, truth: Truth, key: tuple[str, str]) -> bool:
        source, contact, when_closed = self._objects[key]
        return (contact in truth.bus.contacts.closed_by(source)) == when_closed
