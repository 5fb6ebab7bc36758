"""Timed orders and expectations, and the scenario file that carries them apart from a section."""

import unicodedata
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from peregon.config.schema.fault_model import Fault
from peregon.config.schema.fields import (
    FORMAT,
    Duration,
    Format,
    Keyword,
    Moment,
    Name,
    Seed,
    Table,
    Target,
    Text,
    choice,
    target_name,
)

MOST_ENTRIES = 50000
CONTROL_ORDERS = ("manual", "auto")
"""Orders to the post itself: take a station (or all) from the automatic dispatcher, and give it back."""


def _as_in_events(where: dict[str, str | int | bool]) -> dict[str, str | int | bool]:
    """Names and free text are kept, and the other fields are keywords."""

    def spelt(key: str, value: str) -> str:
        if key in ("station", "at", "stretch", "train", "fault", "detail", "reason"):
            return unicodedata.normalize("NFC", value)
        return target_name(value) if key == "target" or ":" in value else value.lower()

    return {key: spelt(key, value) if isinstance(value, str) else value for key, value in where.items()}


class TimedOrder(Table):
    at: Moment = choice(0.0, "When the dispatcher gives the order")
    station: Name | None = choice(
        None, "The station that the order is for. Without one, `manual` and `auto` apply to every station"
    )
    order: Annotated[Text, Keyword] = choice(..., "One of that station's orders, or `manual` or `auto`")


class Expectation(Table):
    event: Annotated[str, Keyword] = choice(..., "The kind of event")
    node: Target | None = choice(None, "The node that the event must be about. Default: any node")
    where: Annotated[dict[str, str | int | bool], AfterValidator(_as_in_events)] = choice(
        {}, "Fields that the event must have, with their values"
    )
    after: Moment = choice(0.0, "The event must come no earlier than this")
    by: Moment | None = choice(None, "The event must come no later than this. Default: the end of the run")
    never: bool = choice(False, "If true, the event must not come between `after` and `by`")
    at: Moment | None = choice(
        None,
        "Checks a state, in place of `after` and `by`. The node's latest such event at this time must match `where`",
    )

    @model_validator(mode="after")
    def _is_checkable(self) -> Self:
        if self.by is not None and self.by < self.after:
            raise ValueError("by is earlier than after; swap them, or add the day, as in 06:30+1")
        if self.at is not None and (self.after or self.by is not None or self.never):
            raise ValueError("at is given with after, by or never; keep either at or those")
        if self.at is not None and not (self.node and self.where):
            raise ValueError("at needs a state to compare; give node and where")
        return self


class Script(Table):
    """What both a section file and a scenario file may hold."""

    format: Format = choice(FORMAT, "The version of the file format")
    duration: Duration | None = choice(None, "How long a run lasts. Default: until the last train arrives", gt=0)
    must_recover: bool = choice(
        False, "If true, the run is judged as a soak is, and fails on a deadlock or if it does not recover"
    )
    faults: list[Fault] = choice([], "Faults", alias="fault", max_length=MOST_ENTRIES)
    orders: list[TimedOrder] = choice([], "Timed orders", alias="order", max_length=MOST_ENTRIES)
    expectations: list[Expectation] = choice([], "Expectations", alias="expect", max_length=MOST_ENTRIES)


class Scenario(Script):
    name: Text | None = choice(None, "A title that says what the scenario shows")
    section: Text | None = choice(None, "The section to run, as a bundled name or as a path from the scenario's folder")
    seed: Seed | None = choice(None, "Replaces the section's seed")
    repeat: bool | None = choice(None, "Replaces the section's `traffic.repeat`")
