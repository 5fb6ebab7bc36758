"""Neva's declaration."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from peregon.bus.frames import Samples
from peregon.bus.plan import Plan
from peregon.config.file.units import seconds
from peregon.config.railway.code_plan import (
    COMMAND_TONES_HZ,
    ROUTE_GROUP,
    CodePlan,
    ToneLine,
    addresses_of,
    commands_of,
    order_code,
    too_many_stations,
)
from peregon.config.railway.railway import Railway
from peregon.nodes.modems.loop_codes import COMMAND, INDICATION
from peregon.nodes.modems.pulse_words import MS
from peregon.nodes.modems.tone_runs import ToneRuns
from peregon.nodes.systems.codes import Found, Label, Reader, SlotMarks, ToneCode, Variant
from peregon.nodes.systems.cyclic.plan import Cycle, allot
from peregon.nodes.systems.cyclic.slots import group_code
from peregon.nodes.systems.interface import DispatchSystem, PostSide, StationSide
from peregon.nodes.systems.neva import codes
from peregon.nodes.systems.neva.figures import NevaFigures
from peregon.nodes.systems.neva.post_side import NevaPost
from peregon.nodes.systems.neva.receivers import CommandReceiver, IndicationReceiver, Received, Sync
from peregon.nodes.systems.neva.station_side import NevaStation
from peregon.nodes.systems.neva.typical import TYPICAL_GROUP, typical_groups

MOST_STATIONS = 20


class Neva(DispatchSystem[NevaFigures]):
    title, table = "Neva", NevaFigures
    has_single_orders = takes_repeaters = True
    larger = (("line", "wires", 4), (None, "channels", None))

    def plan_code(self, railway: Railway) -> CodePlan:
        neva, rows, problems = self.figures, railway.section.stations, railway.problems
        problems += too_many_stations(len(rows), MOST_STATIONS, self.title)
        is_typical = neva.tables == "typical"
        carried = [1, 2, 3, 4] if railway.section.line.wires == 4 else [2, 3, 4]
        cycle = Cycle(carried, neva.channels or carried, 23, 6, "channels 2-4, or set wires = 4 under [line]")
        addresses, commands = addresses_of(rows[:MOST_STATIONS], MOST_STATIONS, problems), []
        for n, orders in enumerate(railway.orders_by_index[:MOST_STATIONS]):
            derived = {
                name: order_code(order, TYPICAL_GROUP if is_typical else ROUTE_GROUP) for name, order in orders.items()
            }
            commands.append(commands_of(rows[n], n, orders, derived, range(1, 8), problems))
        stations, last = allot(railway, cycle, addresses, commands, typical_groups if is_typical else None)
        tones = ToneLine(neva, COMMAND_TONES_HZ, dict(enumerate(neva.channel_tones_hz, 1)), neva.channel_tones_hz)
        # The slot after the last group carries the sync, and is always an even one.
        return CodePlan(self.title, stations, self._command_s, 0.176, tones, [], last + 2 - last % 2, codes.SLOT_MS)

    @property
    def _command_s(self) -> float:
        return (self.figures.start_pulse_ms + 18 * self.figures.pulse_ms) / 1000

    def post_side(self, plan: Plan) -> PostSide:
        return NevaPost(plan, self.figures)

    def station_side(self, plan: Plan, station: str) -> StationSide:
        return NevaStation(plan, station, self.figures)

    def codes(self, variant: Variant) -> Mapping[str, ToneCode]:
        neva = self.figures
        commands = ToneCode(
            is_command=True,
            choices={"station": range(1, MOST_STATIONS + 1), "group": range(1, 8)},
            bits=len(codes.ORDER_PULSES),
            word_s=self._command_s,
            tones_hz=[COMMAND_TONES_HZ],
            keying=lambda word: codes.command_tones(
                codes.Command(int(word["station"]), int(word["group"]), str(word["bits"])), neva
            ),
            reader=self._command_reader,
            pulses=len(codes.PULSES),
            pulse_ticks=neva.pulse_ms * MS,
            gap_ticks=neva.idle_gap_ms * MS,
            idle_hz=codes.IDLE_HZ,
            labeller=partial(CommandLabels, neva),
        )
        indications = group_code(
            *(dict(enumerate(neva.channel_tones_hz, 1)), variant, 2),
            lambda channel, bits: codes.indication_tones(bits, channel, neva),
            lambda channels, sensitivity: IndicationReceiver(neva, channels, sensitivity).feed,
            codes.SLOT_MS,
        )
        return {COMMAND: commands, INDICATION: replace(indications, slot_marks=self._slot_marks)}

    def _slot_marks(self, sensitivity: float) -> SlotMarks:
        receiver = CommandReceiver(self.figures, sensitivity)
        return lambda samples: [
            (each.end + codes.SILENCE_TICKS, 1)
            for each in receiver.feed(samples, len(samples))
            if isinstance(each, Sync)
        ]

    def _command_reader(self, sensitivity: float) -> Reader:
        receiver = CommandReceiver(self.figures, sensitivity)
        return lambda samples: [
            Found(each.start, each.command._asdict())
            if isinstance(each, Received)
            else Found(each.start, {}, each.flaw, likeness=each.pulses / len(codes.PULSES))
            for each in receiver.feed(samples, len(samples))
            if not isinstance(each, Sync)
        ]


class CommandLabels:
    """Names each tone and the cycle sync, as well as the commands."""

    def __init__(self, neva: NevaFigures, sensitivity: float) -> None:
        self._neva, self.rows = neva, ["command", "tone, Hz"]
        self._tones, self._receiver = ToneRuns(COMMAND_TONES_HZ, sensitivity), CommandReceiver(neva, sensitivity)

    def feed(self, samples: Samples) -> list[Label]:
        start_s, pulse_s = self._neva.start_pulse_ms / 1000, self._neva.pulse_ms / 1000
        labels = [
            Label("tone, Hz", seconds(run.start), seconds(run.end), f"{run.hz:.0f}")
            for run in self._tones.feed(samples, len(samples))
            if run.hz and (run.hz != codes.IDLE_HZ or seconds(run.end - run.start) < 1.5 * pulse_s)
        ]
        for found in self._receiver.feed(samples, len(samples)):
            if isinstance(found, Sync):
                labels.append(Label("command", seconds(found.end - codes.SYNC_TICKS), seconds(found.end), "sync"))
                continue
            if isinstance(found, Received):
                pulses, text = len(codes.PULSES), "station {}, group {}, {}".format(*found.command)
            else:
                pulses, text = found.pulses, found.flaw
            labels.append(
                Label("command", seconds(found.start), seconds(found.start) + start_s + pulses * pulse_s, text)
            )
        return labels
