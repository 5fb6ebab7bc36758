"""Named on/off wires."""

from collections import defaultdict
from collections.abc import Iterable

from peregon.bus.frames import NO_CONTACTS
from peregon.config.railway.wiring import Wire


class Contacts:
    def __init__(self, wires: Iterable[Wire]) -> None:
        self._wires: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
        for wire in wires:
            self._wires[wire.source, str(wire.contact)].append((wire.sink, str(wire.reading)))
        self._closed: dict[str, frozenset[str]] = {}
        self._feeds: dict[str, dict[str, int]] = defaultdict(dict)
        self._inputs: dict[str, frozenset[str]] = {}
        self._broken: set[Wire] = set()

    def break_only(self, wires: set[Wire]) -> None:
        """Breaks these wires, and mends any others."""
        changed, self._broken = wires ^ self._broken, wires
        for wire in changed:
            closed = self.closed_by(wire.source)
            self.close(wire.source, closed - {wire.contact})
            ends, end = self._wires[wire.source, str(wire.contact)], (wire.sink, str(wire.reading))
            (ends.remove if wire in wires else ends.append)(end)
            self.close(wire.source, closed)

    def close(self, source: str, contacts: frozenset[str]) -> None:
        """Closes exactly these contacts of a source."""
        before = self._closed.get(source, NO_CONTACTS)
        if contacts is before or contacts == before:
            return
        self._closed[source] = contacts
        for contact in contacts ^ before:
            for sink, reading in self._wires.get((source, contact), ()):
                feeds = self._feeds[sink]
                feeds[reading] = feeds.get(reading, 0) + (1 if contact in contacts else -1)
                if not feeds[reading]:
                    del feeds[reading]
                self._inputs.pop(sink, None)

    def closed_by(self, source: str) -> frozenset[str]:
        return self._closed.get(source, NO_CONTACTS)

    def inputs(self, sink: str) -> frozenset[str]:
        """A sink's inputs that are on: the same object for as long as none of its wires changes."""
        if sink not in self._inputs:
            self._inputs[sink] = frozenset(self._feeds[sink])
        return self._inputs[sink]
