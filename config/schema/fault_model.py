"""The `[[fault]]` tables, and the declaration of a kind that another package adds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from peregon.config.schema.equipment import Weather
from peregon.config.schema.fields import Duration, Keyword, Moment, Name, Table, Target, choice
from peregon.config.schema.placement import Settings

Parameters = dict[str, Any]
Effect = Callable[[int, Any, int], Any]
"""Takes a frame's first tick, its samples and their rate, and returns the samples to use in their place."""


@dataclass(frozen=True)
class FaultKind:
    effect: str
    """What it does, in a few words."""
    targets: tuple[str, ...]
    """What it can act on: "span", "rails", "post", "point", "coder", "crossing", "loco" or "added" (a
    section's own nodes)."""
    defaults: Parameters = field(default_factory=dict)
    start: Callable[[Parameters, Any], Effect] | None = None
    """Makes one fault's effect from its parameters and a NumPy random generator.
    On a span or rails the effect is given silence, and what it returns is induced there. On a node it is given what
    the node would hear."""


class Fault(Table):
    kind: Annotated[str, Keyword] = choice(..., "What goes wrong")
    target: Target = choice(..., "Where")
    name: Name | None = choice(None, "For `fault clear`, events and its random stream; the kind and a number")
    at: Moment = choice(0.0, "When it starts")
    lasts: Duration | None = choice(None, "How long it lasts; until the run ends", alias="for", gt=0)
    on_s: Duration | None = choice(None, "Makes it intermittent: the mean length of a spell", ge=0.1)
    off_s: Duration | None = choice(None, "The mean time between spells; `on_s`", ge=0.1)

    position: float | None = choice(None, "How far along from the lower km, 0 to 1", ge=0, le=1)
    ohm: float | None = choice(None, "The resistance of the short, or of each axle", ge=0.001, le=1e6)
    loss_db: float | None = choice(None, "The loss added to each span", ge=0, le=120)
    weather: Weather | None = choice(None, "The new weather")
    level_db: float | None = choice(None, "The level at the span's end nearer the post", ge=-200, le=40)
    per_s: float | None = choice(None, "The mean number of clicks a second", gt=0, le=1000)
    hz: float | None = choice(None, "The frequency; below 500 in the rails", ge=5, lt=4000)
    ohm_km: float | None = choice(None, "The new ballast resistance", ge=0.01, le=1000)
    amps: float | None = choice(None, "The current, rms", ge=0, le=1000)
    ppm: float | None = choice(None, "Parts per million fast; negative for slow", ge=-200000, le=200000)
    state: Annotated[Literal["up", "down"], Keyword] | None = choice(None, "Where the relay sticks")
    share: float | None = choice(None, "The share of frames lost, or of the battery's voltage left", ge=0, le=1)
    frames: Annotated[int, Field(ge=1, le=100)] | None = choice(None, "The delay, in the node's frames")
    settings: Settings | None = choice(None, "The other parameters of a kind that a package adds")

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if usual := [key for key in self.settings or () if key in _PARAMETERS]:
            raise ValueError(f"{usual[0]} is under settings; give it as a key of the fault itself")
        if self.off_s is not None and self.on_s is None:
            raise ValueError("off_s is given without on_s; give on_s too")
        return self

    @property
    def given(self) -> Parameters:
        """The parameters that the table sets."""
        return {key: value for key in _PARAMETERS if (value := getattr(self, key)) is not None} | (self.settings or {})


_PARAMETERS = list(Fault.model_fields)[list(Fault.model_fields).index("position") : -1]
