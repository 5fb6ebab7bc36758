"""Every kind of fault: what it acts on, its parameters, its effect, and its place in a soak's mixes."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeVar, dataclass_transform

import numpy as np
from numpy.random import Generator

from peregon.bus.faults.effects import (
    BrokenWires,
    Draw,
    Failure,
    FrameFault,
    FrameFilter,
    Induced,
    Inside,
    Jam,
    Ports,
    RailCurrent,
    RailDamage,
    RailFault,
    SpanFault,
    Stoppage,
)
from peregon.bus.faults.interference import Clicks, Crosstalk, Source, hum, sine
from peregon.bus.frames import Samples
from peregon.bus.physics.code_line import SpanDamage
from peregon.bus.plan import Plan
from peregon.config.file.units import (
    LINE_FRAME_TICKS,
    LINE_RATE_HZ,
    TICKS_PER_TRACK_SAMPLE,
    TRACK_FRAME_SAMPLES,
    TRACK_RATE_HZ,
    volts_peak,
    volts_rms,
)
from peregon.config.railway.code_plan import ToneLine
from peregon.config.railway.layout import TRAFFIC
from peregon.config.railway.terms import Side
from peregon.config.railway.wiring import NodeSpec, Wire, direction_wires
from peregon.config.schema.fault_model import Parameters

Kind = TypeVar("Kind", bound=type[Failure])
FAULT_KINDS: dict[str, type[Failure]] = {}
SPAN, RAILS = ("span",), ("rails",)
EQUIPMENT = ("post", "point", "coder", "crossing", "loco", "added")
_ANYWHERE = {"position": (0.05, 0.95)}


@dataclass_transform(frozen_default=True)
def _kind(name: str, effect: str, targets: tuple[str, ...]) -> Callable[[Kind], Kind]:
    def declare(kind: Kind) -> Kind:
        kind.name, kind.effect, kind.targets = name, effect, targets
        FAULT_KINDS[name] = dataclass(frozen=True)(kind)
        return kind

    return declare


@_kind("break", "The wires part", SPAN)
class Break(SpanFault):
    stock, forges_nothing = Draw(2, parameters=_ANYWHERE), True
    position: float = 0.5

    def damaged(self, span: SpanDamage) -> SpanDamage:
        return replace(span, breaks=(*span.breaks, self.position))


@_kind("short", "The wires touch", SPAN)
class Short(SpanFault):
    stock = Draw(parameters=_ANYWHERE)
    position: float = 0.5
    ohm: float = 0.5

    def damaged(self, span: SpanDamage) -> SpanDamage:
        return replace(span, shorts=(*span.shorts, (self.position, self.ohm)))


@_kind("loss", "A matched pad adds loss", ("span", "line"))
class Loss(SpanFault):
    stock = Draw(parameters={"loss_db": (3, 30)}, targets=SPAN)
    loss_db: float = 6.0

    def damaged(self, span: SpanDamage) -> SpanDamage:
        return replace(span, loss_db=span.loss_db + self.loss_db)


@_kind("weather", "The wire's leakage changes", ("span", "line"))
class WeatherChange(SpanFault):
    stock = Draw(0.5, (30, 300), {"weather": ["dry", "wet"]})
    weather: str = "wet"

    def damaged(self, span: SpanDamage) -> SpanDamage:
        return replace(span, weather=self.weather)

    @classmethod
    def why_idle(cls, plan: Plan, target: str) -> str | None:
        return "the line is in cable" if plan.section.line.wire == "cable" and not plan.code.loops else None


@_kind("noise", "White noise is induced", SPAN)
class Noise(Induced):
    stock = Draw(parameters={"level_db": (-60, -36)})
    harsh = Draw(3, (30, 200), {"level_db": (-30, -5)}, place=1)
    level_db: float = -40.0

    def line_source(self, tones: ToneLine | None, random: Generator) -> Source:
        return lambda _: volts_rms(self.level_db) * random.standard_normal(LINE_FRAME_TICKS)


@_kind("impulses", "Clicks are induced at random times", SPAN)
class Impulses(Induced):
    stock = Draw(parameters={"level_db": (-40, -20), "per_s": (1, 10)})
    level_db: float = -10.0
    per_s: float = 5.0

    def line_source(self, tones: ToneLine | None, random: Generator) -> Source:
        return Clicks(volts_peak(self.level_db), self.per_s, random)


@_kind("tone", "A steady tone is induced", SPAN)
class Tone(Induced):
    stock = Draw(parameters={"level_db": (-60, -45), "hz": (300, 3300)})
    harsh = Draw(3, (30, 200), {"level_db": (-25, -5), "hz": [500.0, 700.0, 1625.0, 2225.0, 2825.0]}, place=1)
    level_db: float = -30.0
    hz: float = 1625.0

    def line_source(self, tones: ToneLine | None, random: Generator) -> Source:
        return lambda tick: volts_peak(self.level_db) * sine(self.hz, tick, LINE_FRAME_TICKS, LINE_RATE_HZ)


@_kind("hum", "Traction current's odd harmonics are induced", SPAN)
class Hum(Induced):
    stock = Draw(parameters={"level_db": (-35, -15)})
    level_db: float = -10.0
    hz: float = 50.0

    def line_source(self, tones: ToneLine | None, random: Generator) -> Source:
        return hum(volts_peak(self.level_db), self.hz)


@_kind("crosstalk", "The codes of another section with the same system leak in", SPAN)
class Leak(Induced):
    stock = Draw(parameters={"level_db": (-70, -58)})
    harsh = Draw(2, (30, 200), {"level_db": (-45, -15)}, place=1)
    level_db: float = -40.0

    def line_source(self, tones: ToneLine | None, random: Generator) -> Source:
        peak = volts_peak(self.level_db)
        return (
            Crosstalk(peak, tones, random) if tones else lambda _: np.full(LINE_FRAME_TICKS, peak * random.integers(2))
        )


@_kind("stuck_transmitter", "A line transmitter stays on one tone", ("post", "point"))
class StuckTransmitter(Inside):
    stock = Draw(lasts_s=(5, 45))


@_kind("dead_repeater", "A repeater passes nothing", ("repeater",))
class DeadRepeater(Failure):
    stock, forges_nothing = Draw(), True


@_kind("broken_rail", "A rail parts", RAILS)
class BrokenRail(RailFault):
    stock, lasting = Draw(2, (10, 180), _ANYWHERE), RAILS
    position: float = 0.5

    def damaged(self, rails: RailDamage) -> RailDamage:
        return rails._replace(breaks=(*rails.breaks, self.position))


@_kind("ballast", "The ballast changes", RAILS)
class Ballast(RailFault):
    stock = Draw(lasts_s=(20, 180), parameters={"ohm_km": [0.05, 0.2, 0.5, 10.0, 50.0]})
    ohm_km: float = 0.2

    def damaged(self, rails: RailDamage) -> RailDamage:
        return rails._replace(ballast_ohm_km=self.ohm_km)


@_kind("shunt_loss", "Rust or sand insulates the wheels", RAILS)
class ShuntLoss(RailFault):
    harsh = Draw(6, (60, 600))
    ohm: float = 1000.0

    def damaged(self, rails: RailDamage) -> RailDamage:
        return rails._replace(axle_ohm=self.ohm)


@_kind("shorted_joint", "The insulated joint at a block signal conducts", ("block coder",))
class ShortedJoint(Failure):
    stock = Draw(1, (10, 120), may_flicker=False)


@_kind("harmonics", "Unbalanced traction current flows in the rails", RAILS)
class Harmonics(RailCurrent):
    stock = Draw(parameters={"amps": (1, 10), "hz": [100.0, 150.0, 250.0, 300.0, 350.0]})
    harsh = Draw(4, (60, 400), {"amps": (1, 4), "hz": [25.0, 50.0, 75.0]}, place=1)
    amps: float = 3.0
    hz: float = 150.0

    def __post_init__(self) -> None:
        if self.hz >= TRACK_RATE_HZ / 2:
            raise ValueError("the rails are sampled at 1 kHz; keep hz below 500")

    def rail_current(self, tick: int, random: Generator) -> Samples:
        wave = sine(self.hz, tick // TICKS_PER_TRACK_SAMPLE, TRACK_FRAME_SAMPLES, TRACK_RATE_HZ)
        return np.asarray(self.amps * np.sqrt(2) * wave, np.float32)


@_kind("lamp", "The red lamp burns out", ("coder",))
class Lamp(Inside):
    stock = Draw(2, (20, 240))

    @classmethod
    def why_idle(cls, plan: Plan, target: str) -> str | None:
        return None if any(signal.node == target for signal in plan.layout.signals) else "it has no signal"


@_kind("power", "The supply fails; the equipment starts afresh when it returns", EQUIPMENT)
class PowerLoss(Stoppage):
    stock, state = Draw(2, (2, 60), may_flicker=False), "unpowered"


@_kind("clock_drift", "The local clock or motor runs fast or slow", ("post", "point", "coder"))
class ClockDrift(Inside):
    stock = Draw(lasts_s=(30, 300), parameters={"ppm": (-5000, 5000)})
    harsh = Draw(2, (30, 300), {"ppm": (-150000, 150000)}, place=4)
    ppm: float = 2000.0

    @classmethod
    def why_idle(cls, plan: Plan, target: str) -> str | None:
        stretch = plan.layout.stretch_of.get(target)
        return "it has no code transmitter" if stretch and not stretch.coding.reaches_cab else None


@_kind("stuck_relay", "The pulse relay, or the track relay of a steady circuit, sticks", ("coder", "loco"))
class StuckRelay(Inside):
    stock = Draw(parameters={"state": ["up", "down"]}, targets=("count coder", "loco"), may_flicker=False)
    harsh = Draw(2, (60, 400), {"state": ["up"]}, place=3)
    state: Literal["up", "down"] = "up"

    @classmethod
    def why_idle(cls, plan: Plan, target: str) -> str | None:
        stretch = plan.layout.stretch_of.get(target)
        only_feeds = stretch and all(stretch.coder_at(heading.ahead) == target for heading in stretch.headings)
        return "it has no block ahead of it" if only_feeds else None


@_kind("stuck_switch", "Switches fail to throw", ("switch", "point"))
class StuckSwitch(Jam):
    stock, lasting = Draw(lasts_s=(20, 120)), ("switch",)

    @classmethod
    def why_idle(cls, plan: Plan, target: str) -> str | None:
        throats = [throat for site in plan.layout.stations if site.node == target for throat in site.throats.values()]
        return "it has no switches" if throats and not any(throat.switches for throat in throats) else None


@_kind("driver_asleep", "The driver holds the speed and answers nothing", ("loco",))
class DriverAsleep(Inside):
    harsh = Draw(4, (30, 300), may_flicker=False)

    def tell(self, target: str, conditions: dict[str, Parameters]) -> None:
        conditions.setdefault(TRAFFIC, {}).setdefault(self.name, []).append(target)


@_kind("stuck_barriers", "The barriers do not move", ("crossing",))
class StuckBarriers(Jam):
    harsh = Draw(2, (60, 400), may_flicker=False)


@_kind("drop_frames", "Samples on their way to a node are lost", EQUIPMENT)
class DropFrames(FrameFault):
    stock = Draw(parameters={"share": (0.02, 0.3)}, targets=("post", "point"))
    harsh = Draw(3, (30, 300), {"share": (0.05, 0.3)}, ("coder", "loco"), place=4)
    forges_nothing = True
    share: float = 0.1

    def frame_filter(self, node: NodeSpec, random: Generator) -> FrameFilter:
        return lambda _, samples: {} if random.random() < self.share else samples


@_kind("delay_frames", "Samples reach a node late", EQUIPMENT)
class DelayFrames(FrameFault):
    stock = Draw(0.5, parameters={"frames": [1]}, targets=("post", "point"), may_flicker=False)
    harsh = Draw(2, (30, 200), {"frames": [3, 7, 40]}, place=4)
    frames: int = 1

    def frame_filter(self, node: NodeSpec, random: Generator) -> FrameFilter:
        held = deque[Ports]([{}] * self.frames)

        def delayed(_: int, samples: Ports) -> Ports:
            held.append(samples)
            return held.popleft()

        return delayed


@_kind("battery", "The battery of a direct-current system weakens, which shifts its relays' timing", ("post", "point"))
class WeakBattery(Inside):
    stock = Draw(2, (30, 300), {"share": (0.8, 0.95)})
    harsh = Draw(2, (30, 300), {"share": (0.45, 0.7)}, place=2)
    share: float = 0.8

    @classmethod
    def why_idle(cls, plan: Plan, target: str) -> str | None:
        return None if plan.code.loops else f"{plan.code.title} has no direct-current line"


@_kind("kill", "The process gets SIGKILL, and is restarted when the fault ends", EQUIPMENT)
class Kill(Stoppage):
    stock, state, ends_process = Draw(7, (1, 20), may_flicker=False), "killed", True


@_kind("malformed_commands", "Each command goes out with one checked pulse wrong, so no station may obey it", ("post",))
class MalformedCommands(Inside):
    stock, forges_nothing = Draw(lasts_s=(5, 30)), True

    @classmethod
    def why_idle(cls, plan: Plan, target: str) -> str | None:
        is_able = plan.code.can_spoil and not plan.worked_locally
        return None if is_able else f"the post of {plan.code.title} cannot be made to send any"


@_kind("direction_wire", "The direction and consent circuits part, so that neither end can reverse the stretch", SPAN)
class DirectionWire(BrokenWires):
    stock, lasting = Draw(lasts_s=(20, 240)), SPAN

    @classmethod
    def wires(cls, plan: Plan, target: str) -> list[Wire]:
        single = (each for each in plan.layout.stretches if len(each.headings) > 1 and f"line:{each.pair}" == target)
        return [wire for stretch in single for end in Side for wire in direction_wires(plan.layout, stretch, end)]

    @classmethod
    def why_idle(cls, plan: Plan, target: str) -> str | None:
        return None if cls.wires(plan, target) else "no single track runs beside it"
