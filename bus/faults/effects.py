"""The ways in which a fault can act. Each medium looks for those that are its own, and knows no kind by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import ClassVar, NamedTuple, Self

from numpy.random import Generator

from peregon.bus.faults.interference import Source
from peregon.bus.frames import Heard, Samples
from peregon.bus.physics.code_line import SpanDamage
from peregon.bus.plan import Plan
from peregon.config.railway.code_plan import ToneLine
from peregon.config.railway.wiring import NodeSpec, Wire
from peregon.config.schema.fault_model import Parameters

Ports = dict[str, Samples]
FrameFilter = Callable[[int, Ports], Ports]
"""Takes the tick at which a frame ends, and what a node would hear in it."""


@dataclass(frozen=True)
class Draw:
    """How a soak draws a kind. Among the parameters, a tuple is a range and a list is a choice."""

    weight: float = 1.0
    lasts_s: tuple[float, float] = (5, 90)
    parameters: Mapping[str, tuple[float, float] | list[float] | list[int] | list[str]] = field(default_factory=dict)
    targets: tuple[str, ...] = ()
    """Narrows the kind's own."""
    may_flicker: bool = True
    place: int = 0
    """The order in the mix, where it is not that of the declarations. A seed's faults depend on it."""


class RailDamage(NamedTuple):
    ballast_ohm_km: float
    axle_ohm: float
    breaks: tuple[float, ...] = ()
    """Each is a share of the way from the lower km."""


@dataclass(frozen=True)
class Failure:
    """A subclass is a kind of fault, and its fields are the parameters."""

    name: ClassVar[str]
    effect: ClassVar[str]
    targets: ClassVar[tuple[str, ...]]
    stock: ClassVar[Draw | None] = None
    """If the real equipment is designed to survive it safely."""
    harsh: ClassVar[Draw | None] = None
    """Beyond the design: these systems have no check bits, and trust a wheel to shunt and a driver to look."""

    lasting: ClassVar[tuple[str, ...]] = ()
    """The targets on which a soak may leave it unrepaired, for the dispatcher to work round."""
    forges_nothing: ClassVar[bool] = False
    """On the code line, it cannot make a pulse that was not sent."""

    @classmethod
    def defaults(cls) -> Parameters:
        return {each.name: each.default for each in fields(cls)}

    @classmethod
    def with_parameters(cls, given: Parameters) -> Self:
        return cls(**given)

    @property
    def parameters(self) -> Parameters:
        return dict(vars(self))

    @classmethod
    def why_idle(cls, plan: Plan, target: str) -> str | None:
        """Why it can do nothing to a target that is of the right kind, if that is so."""
        return None


class SpanFault(Failure):
    def damaged(self, span: SpanDamage) -> SpanDamage:
        raise NotImplementedError


class Induced(Failure):
    def line_source(self, tones: ToneLine | None, random: Generator) -> Source:
        """`tones` is None on a direct-current line."""
        raise NotImplementedError


class RailFault(Failure):
    def damaged(self, rails: RailDamage) -> RailDamage:
        raise NotImplementedError


class RailCurrent(Failure):
    def rail_current(self, tick: int, random: Generator) -> Samples:
        """For the track frame that starts at a tick."""
        raise NotImplementedError


class FrameFault(Failure):
    def frame_filter(self, node: NodeSpec, random: Generator) -> FrameFilter:
        raise NotImplementedError

    @classmethod
    def why_idle(cls, plan: Plan, target: str) -> str | None:
        return None if target not in plan.nodes or plan.nodes[target].hears else "it hears no samples"


class Inside(Failure):
    """The equipment acts it out itself, and is told of it in `Heard.conditions`."""

    def tell(self, target: str, conditions: dict[str, Parameters]) -> None:
        conditions.setdefault(target, {})[self.name] = self.parameters

    @classmethod
    def within(cls, heard: Heard) -> Self | None:
        return cls(**heard.conditions[cls.name]) if cls.name in heard.conditions else None


class Jam(Failure):
    """The machine, or every switch of the station, stays where it is."""

    forges_nothing = True


class BrokenWires(Failure):
    forges_nothing = True

    @classmethod
    def wires(cls, plan: Plan, target: str) -> list[Wire]:
        raise NotImplementedError


class Stoppage(Failure):
    """The node is not stepped, and then starts afresh."""

    forges_nothing = True
    state: ClassVar[str]
    """What `status` calls the node meanwhile."""
    ends_process: ClassVar[bool] = False
