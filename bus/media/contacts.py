"""Named on/off wires."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from peregon.config.railway.wiring import Wire


class Contacts:
    def __init__(self, wires: Iterable[Wire]) -> None:
        self._wires: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
        for wire in wires:
            self._wires[wire.source, str(wire.contact)].append((wire.sink, str(wire.reading)))
        self.by_source: dict[str, frozenset[str]] = defaultdict(frozenset)
        self._feeds: dict[str, dict[str, int]] = defaultdict(dict)
        self.by_sink: dict[str, frozenset[str]] = defaultdict(frozenset)
        self.closed_by: Callable[[str], frozenset[str]] = self.by_source.__getitem__
        self.inputs: Callable[[str], frozenset[str]] = self.by_sink.__getitem__
        """A sink's inputs that are on: the same object for as long as none of its wires changes."""
        self.changes = 0
        """How often any contact has moved."""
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
        before = self.by_source[source]
        if contacts is before or contacts == before:
            return
        self.by_source[source], sinks = contacts, set()
        self.changes += 1
        for contact in contacts ^ before:
            for sink, reading in self._wires.get((source, contact), ()):
                feeds = self._feeds[sink]
                feeds[reading] = feeds.get(reading, 0) + (1 if contact in contacts else -1)
                if not feeds[reading]:
                    del feeds[reading]
                sinks.add(sink)
        for sink in sinks:
            self.by_sink[sink] = frozenset(self._feeds[sink])
