"""Kinds of fault that other packages add, and the way from a fault's table to its kind."""

from dataclasses import dataclass, field
from functools import cache
from typing import ClassVar, Self

import numpy as np
from numpy.random import Generator

from peregon.bus.faults.effects import Failure, FrameFault, FrameFilter, Induced, RailCurrent
from peregon.bus.faults.interference import Source
from peregon.bus.faults.kinds import EQUIPMENT, FAULT_KINDS, RAILS, SPAN
from peregon.bus.frames import Samples
from peregon.config.file.problems import suggest
from peregon.config.file.units import LINE_FRAME_TICKS, LINE_RATE_HZ, TRACK_FRAME_SAMPLES, TRACK_RATE_HZ
from peregon.config.railway.code_plan import ToneLine
from peregon.config.railway.wiring import NodeSpec
from peregon.config.schema.fault_model import Effect, Fault, FaultKind, Parameters
from peregon.config.schema.plugins import FAULT_GROUP, installed, load_plugin


@dataclass(frozen=True)
class Added(Induced, RailCurrent, FrameFault):
    declared: ClassVar[FaultKind]
    given: Parameters
    _started: list[Effect] = field(default_factory=list)

    @classmethod
    def defaults(cls) -> Parameters:
        return cls.declared.defaults

    @classmethod
    def with_parameters(cls, given: Parameters) -> Self:
        return cls(given)

    @property
    def parameters(self) -> Parameters:
        return self.defaults() | self.given

    def line_source(self, tones: ToneLine | None, random: Generator) -> Source:
        silence = np.zeros(LINE_FRAME_TICKS, np.float32)
        return lambda tick: self._affect(tick, silence, LINE_RATE_HZ, random).astype(np.float64)

    def rail_current(self, tick: int, random: Generator) -> Samples:
        return self._affect(tick, np.zeros(TRACK_FRAME_SAMPLES, np.float32), TRACK_RATE_HZ, random)

    def frame_filter(self, node: NodeSpec, random: Generator) -> FrameFilter:
        period, rates = node.period_ticks, node.hears
        silence = {port: np.zeros(period * rate // LINE_RATE_HZ, np.float32) for port, rate in rates.items()}
        return lambda tick, samples: {
            port: self._affect(tick - period, heard, rates[port], random) for port, heard in (silence | samples).items()
        }

    def _affect(self, tick: int, samples: Samples, rate_hz: int, random: Generator) -> Samples:
        if not self._started and self.declared.start:
            self._started.append(self.declared.start(self.parameters, random))
        result = np.asarray(self._started[0](tick, samples.copy(), rate_hz), np.float32)
        if result.shape != samples.shape or not np.isfinite(result).all():
            raise ValueError(f"the {self.name} fault must return {len(samples)} finite samples")
        return result


@cache
def fault_kind(name: str) -> type[Failure]:
    """Raises ValueError, with a remedy."""
    if name in FAULT_KINDS:
        return FAULT_KINDS[name]
    if name not in installed(FAULT_GROUP):
        remedy = suggest(name, [*FAULT_KINDS, *installed(FAULT_GROUP)], most=40)
        raise ValueError(f'there is no fault kind "{name}"; {remedy}')
    kind = load_plugin(FAULT_GROUP, name)
    if not isinstance(kind, FaultKind) or kind.start is None or not set(kind.targets) <= {*SPAN, *RAILS, *EQUIPMENT}:
        raise ValueError(f'"{name}" is not a FaultKind with a start and known targets; repair its package')
    return type(name, (Added,), {"name": name, "effect": kind.effect, "targets": kind.targets, "declared": kind})


def failure_of(fault: Fault) -> Failure:
    """Raises ValueError, with a remedy."""
    kind = fault_kind(fault.kind)
    if foreign := [key for key in fault.given if key not in kind.defaults()]:
        takes = f"it takes {', '.join(kind.defaults())}" if kind.defaults() else "it has no parameters"
        raise ValueError(f"a {fault.kind} fault has no {foreign[0]}; remove that key: {takes}")
    return kind.with_parameters(fault.given)
