"""The links of the codes that are sent as tones."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError
from peregon.config.file.units import LINE_RATE_HZ, volts_peak, volts_rms
from peregon.config.schema.figures import Chdc, Pchdts, ToneLevels
from peregon.config.schema.model import Section
from peregon.config.systems.cyclic import (
    IDLE_HZ,
    NINE_PULSE_ADDRESSES,
    OBJECTS_IN_A_GROUP,
    TSDTS_SLOT_MS,
    TSDTS_TONES_HZ,
)
from peregon.nodes.modems.bursts import Burst
from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.modems.loop_codes import Read, Word
from peregon.nodes.modems.pulse_words import MS, PulseCode
from peregon.nodes.modems.streams import command_filter
from peregon.nodes.systems import seizure, seizure_codes, tsdts
from peregon.nodes.systems.neva import codes
from peregon.nodes.systems.neva.receivers import CommandReceiver, IndicationReceiver, Received, Rejected
from peregon.nodes.systems.relay_codes import COMMAND, INDICATION
from peregon.nodes.systems.seizure_codes import Keying
from peregon.orchestration.sweep.axes import Conditions, Span
from peregon.orchestration.sweep.link import Choices, Heard, Link, Receiver, Sending, one_of, random_bits

Feed = Callable[[Samples, int], Iterable[object]]
Spans = Mapping[str, Span]
COMMAND_SPANS = {"noise": Span(10, 20, 1)}
BURST_SPANS = {
    "noise": Span(6, 14, 1),
    "offset": Span(-5, 5, 0.5),
    "drift": Span(-5, 5, 0.5),
    "stretch": Span(-6, 6, 1),
}


class _Code(NamedTuple):
    word: Callable[[Generator], tuple[object, Keying]]
    ear: Callable[[float], Feed]
    """It takes the sensitivity, in volts peak."""
    pulses: int
    pulse_ticks: float
    gap_ticks: int
    """The least time between words. Up to a pulse more is added at random, so that no receiver can know the timing."""
    idle_hz: float | None = None
    """The post's tone between commands. Indications have none."""


def _link(section: Section, figures: ToneLevels, code: _Code, spans: Spans, variant: Mapping[str, object]) -> Link:
    commands = code.idle_hz is not None
    level_db = figures.command_in_db if commands else figures.indication_in_db
    sensitivity_db = figures.station_sensitivity_db if commands else figures.post_sensitivity_db

    def send(conditions: Conditions, chance: Generator) -> Sending:
        keyer = Keyer(LINE_RATE_HZ, math.sqrt(2), code.idle_hz and code.idle_hz * conditions.pitch)
        keyer.speed, low_pass, start = conditions.speed, command_filter(), 0
        while True:
            word, keying = code.word(chance)
            end = keyer.key(start, [(_detuned(hz, conditions), length * conditions.stretch) for hz, length in keying])
            end += code.gap_ticks and code.gap_ticks + int(chance.integers(round(code.pulse_ticks)))
            samples = keyer.render(start, end - start)
            assert samples is not None
            yield word, low_pass.feed(samples) if commands else samples
            start = end

    def receiver() -> Receiver:
        feed = code.ear(volts_peak(sensitivity_db))
        return lambda sent, induced: _words(feed(np.add(sent, induced), len(sent)))

    return Link(
        variant,
        LINE_RATE_HZ,
        volts_rms(level_db),
        volts_rms(sensitivity_db),
        code.pulse_ticks / LINE_RATE_HZ,
        send,
        receiver,
        spans,
        floor=volts_rms(section.line.noise_db),
        two_tone_pulses=code.pulses,
    )


def _detuned(hz: float, conditions: Conditions) -> float:
    """A tone that is pushed above what the line carries is lost, and does not fold back into the band."""
    return hz * conditions.pitch if hz * conditions.pitch * conditions.speed < LINE_RATE_HZ / 2 else 0.0


def _words(found: Iterable[object]) -> Heard:
    for each in found:
        if isinstance(each, Burst):
            yield each.start, None if each.flaw else each.bits
        elif isinstance(each, Read):
            yield each.start, each.word
        elif isinstance(each, Received):
            yield each.start, each.command
        elif isinstance(each, Rejected):
            yield each.start, None


def _pulsed(
    word: Callable[[Generator], tuple[object, Keying]],
    ear: Callable[[float], Feed],
    code: PulseCode,
    gap_ticks: int,
    idle_hz: float,
) -> _Code:
    return _Code(word, ear, code.pulses, code.pulse_ms * MS, gap_ticks, idle_hz)


def neva_commands(choices: Choices) -> Link:
    neva = choices.section.neva

    def word(chance: Generator) -> tuple[object, Keying]:
        station, group = one_of(list(codes.STATION_CODES), chance), 1 + int(chance.integers(len(neva.group_pulses)))
        command = codes.Command(station, group, random_bits(len(codes.ORDER_PULSES), chance))
        return command, codes.command_tones(command, neva)

    code = _pulsed(
        word, lambda s: CommandReceiver(neva, s).feed, codes.pulse_code(neva), neva.idle_gap_ms * MS, IDLE_HZ
    )
    return _link(choices.section, neva, code, COMMAND_SPANS, {})


def chdc_commands(choices: Choices) -> Link:
    commands = seizure_codes.ChdcCommands(choices.section.chdc)

    def word(chance: Generator) -> tuple[object, Keying]:
        group, station = (
            1 + int(chance.integers(len(each))) for each in (seizure_codes.GROUPS, seizure_codes.STATIONS)
        )
        command = Word(COMMAND, group, random_bits(8, chance), station)
        return command, commands.keying(command)

    def ear(sensitivity: float) -> Feed:
        return seizure_codes.CommandEar(commands, sensitivity).feed

    code = _pulsed(word, ear, commands.code, seizure.GAP_TICKS, seizure_codes.FREE_HZ)
    return _link(choices.section, choices.section.chdc, code, COMMAND_SPANS, {})


def tsdts_commands(choices: Choices) -> Link:
    figures = choices.section.tsdts
    train, addresses = tsdts.train_code(figures.pulse_tolerance), NINE_PULSE_ADDRESSES[figures.address_weight]

    def word(chance: Generator) -> tuple[object, Keying]:
        command = Word(COMMAND, 1 + int(chance.integers(len(addresses))), random_bits(10, chance))
        return command, tsdts.train_keying(train, addresses[command.group - 1], command.bits, chance.random() < 0.25)

    code = _pulsed(word, lambda s: tsdts.TrainEar(train.tolerance, addresses, s).feed, train, 0, tsdts.LONG_HZ)
    return _link(choices.section, figures, code, COMMAND_SPANS, {})


def _groups(keying: Callable[[str], Keying], ear: Callable[[float], Feed], pulse_ticks: int, gap_ticks: int) -> _Code:
    def word(chance: Generator) -> tuple[object, Keying]:
        bits = random_bits(OBJECTS_IN_A_GROUP, chance)
        return bits, keying(bits)

    return _Code(word, ear, OBJECTS_IN_A_GROUP, pulse_ticks, gap_ticks)


def neva_indications(choices: Choices) -> Link:
    neva, channel = choices.section.neva, choices.channel or 2
    code = _groups(
        lambda bits: codes.indication_tones(bits, channel, neva),
        lambda sensitivity: IndicationReceiver(neva, [channel], sensitivity).feed,
        codes.INDICATION_PULSE_TICKS,
        codes.SILENCE_TICKS,
    )
    return _link(choices.section, neva, code, BURST_SPANS, {"channel": channel})


def tsdts_indications(choices: Choices) -> Link:
    if (channel := choices.channel or 1) not in TSDTS_TONES_HZ:
        raise InputError(f"--channel: TsDTs has no channel {channel}. Give 1 or 2.")
    code = _groups(
        lambda bits: tsdts.group_keying(channel, bits),
        lambda sensitivity: tsdts.GroupEar([channel], sensitivity).feed,
        tsdts.PULSE_TICKS,
        TSDTS_SLOT_MS * MS - OBJECTS_IN_A_GROUP * tsdts.PULSE_TICKS,
    )
    return _link(choices.section, choices.section.tsdts, code, BURST_SPANS, {"channel": channel})


def seizure_indications(section: Section, figures: Chdc | Pchdts) -> Link:
    indications = seizure_codes.Indications(figures)
    groups = figures.indication_groups if isinstance(figures, Pchdts) else len(indications.addresses)
    request = (seizure_codes.REQUEST_HZ, figures.request_ms * MS + seizure.RESPONSE_TICKS)

    def word(chance: Generator) -> tuple[object, Keying]:
        group = Word(INDICATION, 1 + int(chance.integers(groups)), random_bits(10, chance))
        return group, [request, *indications.keying(group)]

    def ear(sensitivity: float) -> Feed:
        return seizure_codes.IndicationEar(indications, sensitivity).feed

    # The last pulse is always passive.
    code = _Code(word, ear, indications.code.pulses - 1, figures.indication_pulse_ms * MS, figures.free_ms * MS)
    return _link(section, figures, code, {"noise": Span(10, 28, 2)}, {})
