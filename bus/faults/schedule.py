"""When each fault is active. What it does is up to the medium or the equipment that it acts on."""

import heapq
from collections.abc import Container, Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import count
from typing import TypeVar

import numpy as np

from peregon.bus.faults.added import failure_of
from peregon.bus.faults.effects import Failure, SpanFault
from peregon.bus.physics.code_line import SpanDamage
from peregon.bus.plan import Plan
from peregon.config.file.units import ticks
from peregon.config.schema.fault_model import Fault

Way = TypeVar("Way", bound=Failure)


@dataclass(eq=False)
class Injected:
    name: str
    fault: Fault
    start_tick: int
    end_tick: int | None
    seed: int
    active: bool = False
    begun: bool = False

    @cached_property
    def failure(self) -> Failure:
        return failure_of(self.fault)

    @cached_property
    def random(self) -> np.random.Generator:
        """The stream for the fault's own effect, such as its noise."""
        return np.random.default_rng([self.seed, 0])

    @cached_property
    def _spells(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, 1])

    def spell_ticks(self) -> int | None:
        """How long an intermittent fault stays as it now is."""
        if self.fault.on_s is None:
            return None
        mean_s = self.fault.on_s if self.active else self.fault.off_s or self.fault.on_s
        return max(ticks(self._spells.exponential(mean_s)), 1)


def acting(faults: Iterable[Injected], way: type[Way], on: Container[str] | None = None) -> list[tuple[Injected, Way]]:
    """Those that act in one way, on these targets or on any."""
    here = (each for each in faults if on is None or each.fault.target in on)
    return [(each, each.failure) for each in here if isinstance(each.failure, way)]


def span_damage(faults: Iterable[Injected], on: Container[str] | None = None) -> SpanDamage:
    return reduce(lambda span, each: each[1].damaged(span), acting(faults, SpanFault, on), SpanDamage())


class FaultSchedule:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._due: list[tuple[int, int, Injected]] = []
        self._order = count()
        self._reserved = {fault.name for fault in plan.section.faults}
        self._numbers: dict[str, int] = {}
        self.pending: dict[str, Injected] = {}
        """Every fault that has not ended, by name."""
        self.active: list[Injected] = []
        self.injected = 0
        for fault in plan.section.faults:
            self.add(fault, 0)

    def add(self, fault: Fault, tick: int) -> str:
        """Schedules a fault, whose `at` counts from `tick`, and returns its name."""
        name = fault.name
        while name is None or (fault.name is None and (name in self._reserved or name in self.pending)):
            self._numbers[fault.kind] = self._numbers.get(fault.kind, 0) + 1
            name = f"{fault.kind}-{self._numbers[fault.kind]}"
        start = tick + ticks(fault.at)
        end = None if fault.lasts is None else start + ticks(fault.lasts)
        self.pending[name] = Injected(name, fault, start, end, self._plan.seed_for(f"fault:{name}"))
        self._wake(self.pending[name], start)
        return name

    def unended(self, tick: int) -> dict[str, Injected]:
        """Without those that are to end at this tick, which a paused clock has yet to reach."""
        return {n: each for n, each in self.pending.items() if each.end_tick is None or each.end_tick > tick}

    def clear(self, name: str, tick: int) -> None:
        self.pending[name].end_tick = tick
        self.pending[name].begun = True
        self._wake(self.pending[name], tick)

    def advance(self, tick: int) -> list[Injected]:
        """The faults that start or end now. Each lasts at least until the next call."""
        due: dict[Injected, None] = {}
        while self._due and self._due[0][0] <= tick:
            injected = heapq.heappop(self._due)[2]
            if self.pending.get(injected.name) is injected:
                due[injected] = None
        changed = []
        for injected in due:
            over = injected.begun and injected.end_tick is not None and injected.end_tick <= tick
            if injected.active or not over:
                injected.active = not injected.active
                changed.append(injected)
            if over:
                del self.pending[injected.name]
                continue
            self.injected += not injected.begun
            injected.begun = True
            spell = injected.spell_ticks()
            if wakes := [at for at in (injected.end_tick, spell and tick + spell) if at is not None]:
                self._wake(injected, min(wakes))
        if changed:
            self.active = [each for each in self.active if each.active] + [each for each in changed if each.active]
        return changed

    def _wake(self, injected: Injected, tick: int) -> None:
        heapq.heappush(self._due, (tick, next(self._order), injected))
