"""Writes an imported section as a file that is meant to be read and edited."""

import textwrap
from collections.abc import Iterator, Sequence

import tomli_w
from pydantic import BaseModel

from peregon.config.file.clock import Clock
from peregon.config.file.text_encoding import UTF8_LINE
from peregon.config.schema.fields import FORMAT
from peregon.config.schema.model import Section
from peregon.config.timetables.names import plain

WIDTH = 118
MOMENTS = ("arrive", "depart", "pass")
ALWAYS_WRITTEN = {"system", "tracks", "depart", "speed_kmh"}
"""Even when they have their default values, since they are the first to be changed."""


def section_text(section: Section, origin: str, notes: Sequence[str]) -> str:
    return "\n".join(_lines(section, origin, notes)) + "\n"


def _lines(section: Section, origin: str, notes: Sequence[str]) -> Iterator[str]:
    clock = section.clock
    yield UTF8_LINE
    yield from _comment(f"Imported from {origin}. What the importer assumed or left out:")
    for note in notes:
        yield from _comment(note, "- ")
    yield from (f"format = {FORMAT}", _pair("name", section.name), _pair("start", clock.brief(0)))
    for name, table in (("dispatch", section.dispatch), ("line", section.line), ("traffic", section.traffic)):
        if pairs := _pairs(table, clock):
            yield from ("", f"[{name}]", *pairs)
    yield from ("", "# A station's blocks, speed_kmh and double describe the stretch from the station before it.")
    for station in section.stations:
        yield from ("[[station]]", *_pairs(station, clock), "")
    if section.halts:
        yield "# Halts are platforms on a stretch. They have no signals, and trains cannot meet at them."
    for halt in section.halts:
        yield from ("[[halt]]", *_pairs(halt, clock), "")
    yield '# Trains, in order of departure. "+1" marks the next day. Add late = "20m" to a train to delay it.'
    for n, train in enumerate(section.trains):
        yield from [""] * (n > 0)
        yield from ("[[train]]", *_pairs(train, clock))
        if train.calls:
            yield from ("calls = [", *(f"    {{ {', '.join(_pairs(call, clock))} }}," for call in train.calls), "]")


def _comment(text: str, bullet: str = "") -> list[str]:
    later = "# " + " " * len(bullet)
    return textwrap.wrap(
        plain(text), WIDTH, initial_indent=f"# {bullet}", subsequent_indent=later, break_on_hyphens=False
    )


def _pairs(table: BaseModel, clock: Clock) -> list[str]:
    pairs = []
    for name, field in type(table).model_fields.items():
        key, value = field.alias or name, getattr(table, name)
        if value is not None and key != "calls" and (key in ALWAYS_WRITTEN or value != field.default):
            pairs.append(_pair(key, clock.brief(value) if key in MOMENTS else value))
    return pairs


def _pair(key: str, value: object) -> str:
    return tomli_w.dumps({key: int(value) if isinstance(value, float) and value.is_integer() else value}).strip()
