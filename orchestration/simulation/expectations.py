"""Checks a script's expectations against the events as they come."""

from collections.abc import Mapping

from peregon.bus.events import Hazard, Record
from peregon.config.file.clock import Clock
from peregon.config.schema.model import Section
from peregon.config.schema.script_model import Expectation

SUBJECT_FIELDS = ("signal", "station", "object", "train")
"""These say which of a node's things an event is about; the other fields are that thing's state."""


class _Watch:
    def __init__(self, number: int, expectation: Expectation, clock: Clock) -> None:
        self.number, self.expectation, self._clock = number, expectation, clock
        self.found: Record | None = None

    def see(self, event: Record) -> None:
        wanted = self.expectation
        if wanted.node not in (None, event["node"]):
            return
        if wanted.at is not None:
            if event["t"] <= wanted.at and self._has(event, [key for key in wanted.where if key in SUBJECT_FIELDS]):
                self.found = event
        elif self.found is None and (wanted.by is None or event["t"] <= wanted.by) and self.fits(event):
            self.found = event

    def fits(self, event: Record) -> bool:
        """Apart from `by`, which is a deadline for the first such event, and does not forbid more."""
        wanted = self.expectation
        return (
            event["t"] >= wanted.after and wanted.node in (None, event["node"]) and self._has(event, list(wanted.where))
        )

    def _has(self, event: Record, keys: list[str]) -> bool:
        return all(str(event.get(key)).casefold() == str(self.expectation.where[key]).casefold() for key in keys)

    def failure(self, end_s: float) -> str | None:
        wanted, found = self.expectation, self.found
        too_soon = f"the run ended at {self._clock.cite(end_s)}"
        if wanted.at is not None:
            if found and self._has(found, list(wanted.where)) and end_s >= wanted.at:
                return None
            seen = f"it was {_fields({key: found.get(key) for key in wanted.where})}" if found else "there was none"
            return seen if end_s >= wanted.at else too_soon
        if not wanted.never:
            return None if found else "it did not come"
        if found:
            return f"it came at {self._clock.cite(found['t'])}"
        return too_soon if end_s < (wanted.by or wanted.after) else None

    def __str__(self) -> str:
        wanted = self.expectation
        words = [
            "no" if wanted.never else "",
            wanted.event,
            _fields(wanted.where),
            wanted.node and f"from {wanted.node}",
        ]
        times = {"after": wanted.after or None, "by": wanted.by, "at": wanted.at}
        text = self._clock.cite if self._clock.start_s is None else self._clock.brief
        words += [f"{word} {text(time_s)}" for word, time_s in times.items() if time_s is not None]
        return f"expect {self.number}: {' '.join(filter(None, words))}"


def _fields(fields: Mapping[str, object]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in fields.items())


class Expectations:
    def __init__(self, section: Section) -> None:
        expectations = section.expectations
        self._watches = [_Watch(number, each, section.clock) for number, each in enumerate(expectations, 1)]
        self._by_event: dict[str, list[_Watch]] = {}
        for watch in self._watches:
            self._by_event.setdefault(watch.expectation.event, []).append(watch)
        self.last_s = max((each.at or each.by or each.after for each in expectations), default=0.0)
        self._hazards = [watch for watch in self._by_event.get(Hazard.name, ()) if not watch.expectation.never]
        self.unexpected_hazards = 0

    def see(self, events: list[Record]) -> None:
        for event in events:
            for watch in self._by_event.get(event["event"], ()):
                watch.see(event)
            if event["event"] == Hazard.name:
                self.unexpected_hazards += not any(watch.fits(event) for watch in self._hazards)

    def failures(self, end_s: float) -> list[str]:
        return [f"{watch}: {failure}" for watch in self._watches if (failure := watch.failure(end_s))]
