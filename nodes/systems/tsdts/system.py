"""TsDTs's declaration."""

import math
from collections.abc import Mapping
from dataclasses import replace

from peregon.bus.plan import Plan
from peregon.config.railway.code_plan import (
    COMMAND_GROUPS,
    COMMAND_TONES_HZ,
    NINE_PULSE_ADDRESSES,
    CodePlan,
    ToneLine,
    addresses_of,
    commands_of,
    order_code,
    too_many_stations,
)
from peregon.config.railway.railway import Railway
from peregon.nodes.modems.loop_codes import COMMAND, INDICATION
from peregon.nodes.modems.pulse_words import MS, Keying
from peregon.nodes.systems.codes import Fields, SlotMarks, ToneCode, Variant, nine_pulse_addresses, word_reader, written
from peregon.nodes.systems.cyclic.plan import Cycle, allot
from peregon.nodes.systems.cyclic.slots import group_code
from peregon.nodes.systems.interface import DispatchSystem, PostSide, StationSide
from peregon.nodes.systems.tsdts import codes
from peregon.nodes.systems.tsdts.sides import TsdtsPost, TsdtsStation

SUPERVISED_BLOCKS = 10


class Tsdts(DispatchSystem[codes.TsdtsFigures]):
    title, table = "TsDTs", codes.TsdtsFigures
    takes_repeaters = True
    larger = ((None, "address_weight", 4), (None, "channels", None))

    def __init__(self, figures: codes.TsdtsFigures) -> None:
        super().__init__(figures)
        self.worked_locally = figures.supervision_only

    def plan_code(self, railway: Railway) -> CodePlan:
        tsdts, rows, problems = self.figures, railway.section.stations, railway.problems
        most = len(NINE_PULSE_ADDRESSES[tsdts.address_weight]) // COMMAND_GROUPS
        problems += too_many_stations(len(rows), most, f"TsDTs with address_weight = {tsdts.address_weight}")
        addresses, commands = addresses_of(rows[:most], most, problems), []
        for n, address in enumerate(addresses):
            first = COMMAND_GROUPS * (address - 1)
            plain = {name: order_code(order) for name, order in railway.orders_by_index[n].items()}
            derived = {name: (first + group, bits + "00") for name, (group, bits) in plain.items()}
            own = range(first + 1, first + 1 + COMMAND_GROUPS)
            commands.append(commands_of(rows[n], n, railway.orders_by_index[n], derived, own, problems))
        cycle = Cycle([1, 2], tsdts.channels, 31, 8, "channel 1 or 2", SUPERVISED_BLOCKS if self.worked_locally else 2)
        stations, last = allot(railway, cycle, addresses, commands)
        slots = codes.SLOTS_IN_A_TRAIN * math.ceil((last + 1) / codes.SLOTS_IN_A_TRAIN)
        tones = ToneLine(tsdts, COMMAND_TONES_HZ, codes.TONES_HZ)
        return CodePlan(self.title, stations, 0.8, 0.16, tones, slots=slots, slot_ms=codes.SLOT_MS)

    def post_side(self, plan: Plan) -> PostSide:
        return TsdtsPost(plan, self.figures)

    def station_side(self, plan: Plan, station: str) -> StationSide:
        return TsdtsStation(plan, station, self.figures)

    def codes(self, variant: Variant) -> Mapping[str, ToneCode]:
        train = codes.train_code(self.figures.pulse_tolerance)
        names = written(addresses := nine_pulse_addresses(self.figures.address_weight, variant))

        def keying(word: Fields, sync: bool = False) -> Keying:
            return codes.train_keying(train, addresses[names.index(str(word["address"]))], str(word["bits"]), sync)

        commands = ToneCode(
            is_command=True,
            choices={"address": names},
            bits=10,
            word_s=0.8,
            tones_hz=[COMMAND_TONES_HZ],
            keying=keying,
            varied=lambda word, chance: keying(word, chance.random() < 0.25),
            reader=lambda sensitivity: word_reader(
                codes.PulseTrainReceiver(train.tolerance, addresses, sensitivity).feed,
                lambda word: {"address": names[word.group - 1], "bits": word.bits},
            ),
            pulses=train.pulses,
            pulse_ticks=train.pulse_ms * MS,
            gap_ticks=0,
            lead_ticks=0,
            around=codes.train_keying(train, frozenset(), "", sync=False),
        )
        indications = group_code(
            *(codes.TONES_HZ, variant, 1, codes.group_keying),
            lambda channels, sensitivity: codes.GroupReceiver(channels, sensitivity).feed,
            codes.SLOT_MS,
        )

        def slot_marks(sensitivity: float) -> SlotMarks:
            receiver = codes.PulseTrainReceiver(train.tolerance, addresses, sensitivity)
            return lambda samples: [
                (each.at + codes.RESPONSE_TICKS, each.slot)
                for each in receiver.feed(samples, len(samples))
                if isinstance(each, codes.SlotStep)
            ]

        return {COMMAND: commands, INDICATION: replace(indications, slot_marks=slot_marks)}
