"""Sweeps a code that is sent as tones."""

import math

from numpy.random import Generator

from peregon.config.file.units import LINE_RATE_HZ, volts_peak, volts_rms
from peregon.config.schema.figures import ToneLevels
from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.modems.streams import command_filter
from peregon.nodes.systems.codes import ToneCode
from peregon.orchestration.analysis.sweep.axes import Conditions, Span
from peregon.orchestration.analysis.sweep.swept import Receiver, Sending, SweptCode, random_word

BURST_SPANS = {
    "noise": Span(6, 14, 1),
    "offset": Span(-5, 5, 0.5),
    "drift": Span(-5, 5, 0.5),
    "stretch": Span(-6, 6, 1),
}


def tone_words(code: ToneCode, figures: ToneLevels, noise_db: float) -> SweptCode:
    level_db = figures.command_in_db if code.is_command else figures.indication_in_db
    sensitivity_db = figures.station_sensitivity_db if code.is_command else figures.post_sensitivity_db

    def send(conditions: Conditions, chance: Generator) -> Sending:
        keyer = Keyer(LINE_RATE_HZ, math.sqrt(2), code.idle_hz and code.idle_hz * conditions.pitch)
        keyer.speed, low_pass, start = conditions.speed, command_filter(), 0
        while True:
            word = random_word(code, chance)
            keying = code.varied(word, chance) if code.varied else code.keying(word)
            end = keyer.key(start, [(_detuned(hz, conditions), length * conditions.stretch) for hz, length in keying])
            # Up to a pulse is added at random, so that no receiver can know the timing.
            end += code.gap_ticks and code.gap_ticks + int(chance.integers(round(code.pulse_ticks)))
            samples = keyer.render(start, end - start)
            assert samples is not None
            yield word, low_pass.feed(samples) if code.is_command else samples
            start = end

    def receiver() -> Receiver:
        reader = code.reader(volts_peak(sensitivity_db))
        return lambda sent, induced: [
            (each.start, None if each.flaw else each.fields) for each in reader(sent + induced)
        ]

    spans = {"noise": Span(10, 28, 2)} if code.ends_in_silence else BURST_SPANS
    return SweptCode(
        code.variant,
        LINE_RATE_HZ,
        volts_rms(level_db),
        volts_rms(sensitivity_db),
        code.pulse_ticks / LINE_RATE_HZ,
        send,
        receiver,
        {"noise": Span(10, 20, 1)} if code.is_command else spans,
        floor=volts_rms(noise_db),
        two_tone_pulses=code.pulses,
    )


def _detuned(hz: float, conditions: Conditions) -> float:
    """A tone that is pushed above what the line carries is lost, and does not fold back into the band."""
    return hz * conditions.pitch if hz * conditions.pitch * conditions.speed < LINE_RATE_HZ / 2 else 0.0
