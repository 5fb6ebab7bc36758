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
    kind: Annotated[str, Keyword] = choice(..., "One of the kinds in the table above")
    target: Target = choice(..., "The node or the place on which the fault acts")
    name: Name | None = choice(
        None,
        "Names the fault in events and for `fault clear`, and seeds its randomness. Default: its kind and a number",
    )
    at: Moment = choice(0.0, "When the fault starts")
    lasts: Duration | None = choice(None, "How long it lasts. Default: until the run ends", alias="for", gt=0)
    on_s: Duration | None = choice(None, "Makes the fault come and go, in spells of this mean length", ge=0.1)
    off_s: Duration | None = choice(None, "The mean time between those spells. Default: the same as `on_s`", ge=0.1)

    position: float | None = choice(
        None, "How far along the span or circuit the fault lies, from 0 at the lower km to 1 at the higher", ge=0, le=1
    )
    ohm: float | None = choice(None, "The resistance of the short, or of each axle", ge=0.001, le=1e6)
    loss_db: float | None = choice(None, "The loss added to each span", ge=0, le=120)
    weather: Weather | None = choice(None, "The new weather")
    level_db: float | None = choice(
        None, "The level of the interference, at the end of the span that is nearer the post", ge=-200, le=40
    )
    per_s: float | None = choice(None, "The mean number of clicks a second", gt=0, le=1000)
    hz: float | None = choice(
        None, "The frequency of the interference. In the rails it must be below 500 Hz", ge=5, lt=4000
    )
    ohm_km: float | None = choice(None, "The new resistance of the ballast", ge=0.01, le=1000)
    amps: float | None = choice(None, "The rms current of the interference", ge=0, le=1000)
    ppm: float | None = choice(
        None, "How many parts per million the clock runs fast. A slow clock has a negative value", ge=-200000, le=200000
    )
    state: Annotated[Literal["up", "down"], Keyword] | None = choice(None, "Whether the relay sticks `up` or `down`")
    share: float | None = choice(
        None, "The share of the frames that is lost, or the share of the battery's voltage that is left", ge=0, le=1
    )
    frames: Annotated[int, Field(ge=1, le=100)] | None = choice(None, "The delay, counted in the node's own frames")
    settings: Settings | None = choice(None, "Any further parameters of a kind that a plug-in adds")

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
