"""Edits to a section file, which can be both tried and told."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from pydantic import BaseModel

from peregon.bus.plan import Plan
from peregon.config.file.problems import listing
from peregon.config.schema.model import Section
from peregon.nodes.systems.registry import system_of
from peregon.orchestration.plan.assembly import make_plan

_Table = TypeVar("_Table", bound=BaseModel)


@dataclass(frozen=True)
class Change:
    table: str
    key: str
    value: str | float | None = None
    """None removes the key."""
    stations: tuple[str, ...] = ()
    """The rows, if the table is "station"."""

    def __str__(self) -> str:
        where = f"at {listing(self.stations, len(self.stations))}" if self.stations else f"under [{self.table}]"
        if self.value is None:
            return f"remove {self.key} {where}"
        return f"set {self.key} = {json.dumps(self.value, ensure_ascii=False)} {where}"

    def made(self, table: _Table) -> _Table:
        value = type(table).model_fields[self.key].default if self.value is None else self.value
        return table.model_copy(update={self.key: value})


def at_stations(key: str, value: float | None, names: Iterable[str]) -> list[Change]:
    """One change, or none if there are no names."""
    stations = tuple(names)
    return [Change("station", key, value, stations)] if stations else []


def changed(section: Section, changes: Iterable[Change]) -> Section:
    for change in changes:
        if change.stations:
            rows = [change.made(each) if each.name in change.stations else each for each in section.stations]
            section = section.model_copy(update={"stations": rows})
        else:
            table = getattr(section, change.table, None) or system_of(section, change.table).figures
            section = section.model_copy(update={change.table: change.made(table)})
    return section


def tried(plan: Plan, changes: Iterable[Change]) -> Plan:
    """The plan after the changes, which may have problems."""
    return make_plan(changed(plan.section, changes))


def told(remedies: Iterable[Sequence[Change]]) -> str:
    """Each remedy is a sentence, and is enough by itself."""
    text = ". Or ".join(", and ".join(map(str, changes)) for changes in remedies)
    return text and f"{text[0].upper()}{text[1:]}."
