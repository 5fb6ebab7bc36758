"""The faults that can be injected: what each acts on, and its parameters."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from peregon.config.file.problems import suggest
from peregon.config.schema.equipment import Weather
from peregon.config.schema.fields import Duration, Keyword, Moment, Name, Table, Target, choice
from peregon.config.schema.placement import Settings
from peregon.config.schema.plugins import FAULT_GROUP, installed, load_plugin

Effect = Callable[[int, Any, int], Any]
"""Takes a frame's first tick, its samples and their rate, and returns the samples to use in their place."""


@dataclass(frozen=True)
class FaultKind:
    effect: str
    """What it does, in a few words."""
    targets: tuple[str, ...]
    """What it can act on: "span", "rails", "post", "point", "coder", "crossing", "loco" or "added" (a
    section's own nodes)."""
    defaults: dict[str, Any] = field(default_factory=dict)
    start: Callable[[dict[str, Any], Any], Effect] | None = None
    """For a kind that a package adds: makes one fault's effect from its parameters and a NumPy random generator.
    On a span or rails the effect is given silence, and what it returns is induced there. On a node it is given what
    the node would hear."""


_SPAN = ("span",)
_RAILS = ("rails",)
_EQUIPMENT = ("post", "point", "coder", "crossing", "loco", "added")

FAULT_KINDS = {
    "break": FaultKind("The wires part", _SPAN, {"position": 0.5}),
    "short": FaultKind("The wires touch", _SPAN, {"position": 0.5, "ohm": 0.5}),
    "loss": FaultKind("A matched pad adds loss", ("span", "line"), {"loss_db": 6.0}),
    "weather": FaultKind("The wire's leakage changes", ("span", "line"), {"weather": "wet"}),
    "noise": FaultKind("White noise is induced", _SPAN, {"level_db": -40.0}),
    "impulses": FaultKind("Clicks are induced at random times", _SPAN, {"level_db": -10.0, "per_s": 5.0}),
    "tone": FaultKind("A steady tone is induced", _SPAN, {"level_db": -30.0, "hz": 1625.0}),
    "hum": FaultKind("Traction current's odd harmonics are induced", _SPAN, {"level_db": -10.0, "hz": 50.0}),
    "crosstalk": FaultKind("Another section's commands and indications leak in", _SPAN, {"level_db": -40.0}),
    "dead_repeater": FaultKind("A repeater passes nothing", ("repeater",)),
    "stuck_transmitter": FaultKind("A line transmitter stays on one tone", ("post", "point")),
    "broken_rail": FaultKind("A rail parts", _RAILS, {"position": 0.5}),
    "ballast": FaultKind("The ballast changes", _RAILS, {"ohm_km": 0.2}),
    "shunt_loss": FaultKind("Rust or sand insulates the wheels", _RAILS, {"ohm": 1000.0}),
    "shorted_joint": FaultKind("The insulated joint at a block signal conducts", ("block coder",)),
    "harmonics": FaultKind("Unbalanced traction current flows in the rails", _RAILS, {"amps": 3.0, "hz": 150.0}),
    "lamp": FaultKind("The red lamp burns out", ("coder",)),
    "power": FaultKind("The supply fails; the equipment starts afresh when it returns", _EQUIPMENT),
    "clock_drift": FaultKind("The local clock or motor runs fast or slow", ("post", "point", "coder"), {"ppm": 2000.0}),
    "battery": FaultKind(
        "The battery of a direct-current system weakens, which shifts its relays' timing",
        ("post", "point"),
        {"share": 0.8},
    ),
    "stuck_relay": FaultKind(
        "The pulse relay, or the track relay of a steady circuit, sticks", ("coder", "loco"), {"state": "up"}
    ),
    "stuck_switch": FaultKind("Switches fail to throw", ("switch", "point")),
    "stuck_barriers": FaultKind("The barriers do not move", ("crossing",)),
    "driver_asleep": FaultKind("The driver holds the speed and answers nothing", ("loco",)),
    "drop_frames": FaultKind("Samples on their way to a node are lost", _EQUIPMENT, {"share": 0.1}),
    "delay_frames": FaultKind("Samples reach a node late", _EQUIPMENT, {"frames": 1}),
    "kill": FaultKind("The process gets SIGKILL, and is restarted when the fault ends", _EQUIPMENT),
}
PARAMETERS = tuple(dict.fromkeys(key for kind in FAULT_KINDS.values() for key in kind.defaults))


def fault_kind(name: str) -> FaultKind:
    """Raises ValueError, with a remedy."""
    if name in FAULT_KINDS:
        return FAULT_KINDS[name]
    if name not in installed(FAULT_GROUP):
        raise ValueError(
            f'there is no fault kind "{name}"; {suggest(name, [*FAULT_KINDS, *installed(FAULT_GROUP)], most=40)}'
        )
    kind = load_plugin(FAULT_GROUP, name)
    if not isinstance(kind, FaultKind) or kind.start is None or not set(kind.targets) <= {*_SPAN, *_RAILS, *_EQUIPMENT}:
        raise ValueError(f'"{name}" is not a FaultKind with a start and known targets; repair its package')
    return kind


def _known_kind(name: str) -> str:
    fault_kind(name)
    return name


class Fault(Table):
    kind: Annotated[str, AfterValidator(_known_kind), Keyword] = choice(..., "What goes wrong")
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
    def _parameters_fit(self) -> Self:
        allowed = fault_kind(self.kind).defaults
        for key in (*(key for key in PARAMETERS if getattr(self, key) is not None), *(self.settings or ())):
            if key not in allowed:
                takes = f"it takes {', '.join(allowed)}" if allowed else "it has no parameters"
                raise ValueError(f"a {self.kind} fault has no {key}; remove that key: {takes}")
        if usual := [key for key in self.settings or () if key in PARAMETERS]:
            raise ValueError(f"{usual[0]} is under settings; give it as a key of the fault itself")
        if self.off_s is not None and self.on_s is None:
            raise ValueError("off_s is given without on_s; give on_s too")
        if self.kind == "harmonics" and self.value("hz") >= 500:
            raise ValueError("the rails are sampled at 1 kHz; keep hz below 500")
        return self

    def value(self, key: str) -> Any:
        """A parameter, or its kind's default."""
        given = getattr(self, key) if key in PARAMETERS else (self.settings or {}).get(key)
        return fault_kind(self.kind).defaults[key] if given is None else given

    @property
    def parameters(self) -> dict[str, Any]:
        return {key: self.value(key) for key in fault_kind(self.kind).defaults}
