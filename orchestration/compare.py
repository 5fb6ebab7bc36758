"""Runs one layout and its traffic under each dispatch system, and measures what happens on the bus."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

from peregon.bus.frames import Event, Sent
from peregon.config.file.problems import InputError
from peregon.config.file.units import LINE_FRAME_TICKS, ticks
from peregon.config.loader import as_data, revise
from peregon.config.plan import Plan
from peregon.config.railway.layout import POST
from peregon.config.schema.equipment import REPEATED_SYSTEMS
from peregon.config.schema.figures import Rpk, Rsk, Rvk
from peregon.orchestration.trial import Trial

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


def under(plan: Plan, system: str) -> Plan:
    """Raises `InputError` if the system cannot carry the section."""
    if system == plan.section.dispatch.system:
        return plan
    data = as_data(plan.section)
    dropped = SYSTEMS_OWN_KEYS if system in REPEATED_SYSTEMS else (*SYSTEMS_OWN_KEYS, "repeater")
    stations = [{key: value for key, value in row.items() if key not in dropped} for row in data["station"]]
    faults = [fault for fault in data["fault"] if fault["kind"] not in ("battery", "dead_repeater")]
    other = revise(plan, dispatch=data["dispatch"] | {"system": system}, station=stations, fault=faults, expect=[])
    if isinstance(figures := other.section.figures, Rvk | Rsk | Rpk):
        longest_km = max(loop.length_km for loop in other.code.loops)
        if longest_km > figures.longest_cable_km:
            raise InputError(
                f"a line would be {longest_km:.1f} km long, and its limit is {figures.longest_cable_km:g}."
            )
    return other


class _Meter:
    def __init__(self, trial: Trial) -> None:
        self._trial, bus = trial, trial.simulation.bus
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
        if event["event"] == "command_sent":
            self._sent_s[event["station"] + event["order"]] = event["t"]
        elif event["event"] == "command_executed" and (key := event["station"] + event["order"]) in self._sent_s:
            sent_s = self._sent_s.pop(key)
            self.commands_s.append(event["t"] - sent_s)
            self.busy_ticks.update(range(ticks(sent_s), ticks(event["t"]), LINE_FRAME_TICKS))
        elif event["event"] == "train_arrived":
            self.delays_s.append(event["delay_s"])
        elif (delay_s := self._trial.simulation.monitor.indications.delay_s(event)) is not None:
            self.indications_s.append(delay_s)


def measure(plan: Plan, label: str, progress: Callable[[float], None] = lambda time_s: None) -> Measured:
    trial = Trial.unattended(plan, label)
    meter = _Meter(trial)
    while not trial.outcome:
        for event in trial.step():
            meter.see(event)
        progress(trial.simulation.time_s)

    def mean(values: list[float]) -> float | None:
        return round(fmean(values), 3) if values else None

    return Measured(
        system=plan.section.dispatch.system,
        outcome=trial.outcome,
        hazards=trial.tally.events["hazard"],
        command_s=mean(meter.commands_s),
        indication_delay_s=mean(meter.indications_s),
        worst_indication_delay_s=mean(sorted(meter.indications_s)[-1:]),
        line_load=round(len(meter.busy_ticks) * LINE_FRAME_TICKS / trial.simulation.bus.tick, 3),
        train_delay_s=mean(meter.delays_s),
    )
