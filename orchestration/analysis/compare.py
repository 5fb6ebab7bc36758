"""Runs one layout and its traffic under each dispatch system, and measures what happens on the bus."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

from peregon.bus.events import CommandExecuted, CommandSent, Event, Hazard, IndicationChanged, TrainArrived, read_events
from peregon.bus.frames import Sent
from peregon.bus.plan import Plan
from peregon.config.file.problems import InputError
from peregon.config.file.units import LINE_FRAME_TICKS, ticks
from peregon.config.railway.layout import POST
from peregon.config.schema.fields import as_data
from peregon.nodes.systems.registry import BUILT_IN
from peregon.orchestration.plan.loader import revise
from peregon.orchestration.plan.script_checks import check_fault, idle_faults
from peregon.orchestration.simulation.run import Run

SYSTEMS_OWN_KEYS = ("address", "channel", "slot", "send_db", "commands", "indications")
LONGEST_PULSE_S = 0.4
"""On a direct-current line, a station that keys again this soon is still sending."""


@dataclass(frozen=True)
class Measured:
    system: str
    outcome: str
    hazards: int
    command_s: float | None
    indication_delay_s: float | None
    worst_indication_delay_s: float | None
    line_load: float
    train_delay_s: float | None
    failures: list[str]
    """What failed the run, other than a hazard."""


def under(plan: Plan, system: str) -> Plan:
    """Raises `InputError` if the system cannot carry the section."""
    if system == plan.section.dispatch.system:
        return plan
    data = as_data(plan.section)
    dropped = (
        SYSTEMS_OWN_KEYS if system in BUILT_IN and BUILT_IN[system].takes_repeaters else (*SYSTEMS_OWN_KEYS, "repeater")
    )
    stations = [{key: value for key, value in row.items() if key not in dropped} for row in data["station"]]
    other = revise(plan, dispatch=data["dispatch"] | {"system": system}, station=stations, fault=[], expect=[])
    if length_km := other.code.overlong_km:
        raise InputError(f"a line would be {length_km:.1f} km long, and its limit is {other.code.longest_loop_km:g}.")
    faults = (fault for fault in plan.section.faults if not any(check_fault(fault, other.layout)))
    return revise(other, fault=[as_data(fault) for fault in faults if not any(idle_faults([fault], other))])


class _Meter:
    def __init__(self, run: Run) -> None:
        self._run, bus = run, run.simulation.bus
        self._ports = {*bus.lines, *bus.loops.circuits}
        self._hold = 0 if bus.lines else ticks(LONGEST_PULSE_S)
        self._sent_s: dict[str, float] = {}
        self._keyed: dict[str, int] = {}
        self.busy_ticks: set[int] = set()
        self.commands_s: list[float] = []
        self.indications_s: list[float] = []
        self.delays_s: list[float] = []
        bus.on_accept = self._see_frame

    def _see_frame(self, node: str, tick: int, sent: Sent) -> None:
        if node != POST and not self._ports.isdisjoint(sent.samples):
            last = self._keyed.get(node, tick)
            self.busy_ticks.update(range(last if tick - last <= self._hold else tick, tick + 1, LINE_FRAME_TICKS))
            self._keyed[node] = tick

    def see(self, event: Event) -> None:
        match event:
            case CommandSent(station, order):
                self._sent_s[station + order] = event.t
            case CommandExecuted(station, order) if (sent_s := self._sent_s.pop(station + order, None)) is not None:
                self.commands_s.append(event.t - sent_s)
                self.busy_ticks.update(range(ticks(sent_s), ticks(event.t), LINE_FRAME_TICKS))
            case TrainArrived():
                self.delays_s.append(event.delay_s)
            case IndicationChanged() if (
                delay_s := self._run.simulation.monitor.indications.delay_s(event)
            ) is not None:
                self.indications_s.append(delay_s)


def measure(plan: Plan, label: str, progress: Callable[[float], None] = lambda time_s: None) -> Measured:
    run = Run.unattended(plan, label)
    meter = _Meter(run)
    while not run.outcome:
        for event in read_events(run.step()):
            meter.see(event)
        progress(run.simulation.time_s)

    def mean(values: list[float]) -> float | None:
        return round(fmean(values), 3) if values else None

    summary = run.summary()
    return Measured(
        system=plan.section.dispatch.system,
        outcome=run.outcome,
        hazards=run.totals.events[Hazard.name],
        command_s=mean(meter.commands_s),
        indication_delay_s=mean(meter.indications_s),
        worst_indication_delay_s=mean(sorted(meter.indications_s)[-1:]),
        line_load=round(len(meter.busy_ticks) * LINE_FRAME_TICKS / run.simulation.bus.tick, 3),
        train_delay_s=mean(meter.delays_s + [each["delay_s"] for each in summary["unfinished"]]),
        failures=summary["failures"],
    )
