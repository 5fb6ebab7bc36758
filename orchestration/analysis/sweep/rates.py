"""Error rates: random words go from a node's transmitter, through stated conditions, to a node's receiver."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfilt, sosfreqz
from scipy.stats import binomtest

from peregon.bus.faults.interference import sine
from peregon.bus.frames import Samples
from peregon.config.file.units import decibels
from peregon.nodes.systems.codes import ToneCode, Variant
from peregon.nodes.systems.registry import system_names, system_of
from peregon.orchestration.analysis.recordings.line_codecs import COUNT_CODE, code_named
from peregon.orchestration.analysis.sweep import currents, tones
from peregon.orchestration.analysis.sweep.axes import NOISE_ALONE, Conditions, Span
from peregon.orchestration.analysis.sweep.swept import Choices, SweptCode

UNCOUNTED_WORDS = 2
"""These go before and after those that count, so that neither switching on nor the end is measured."""
EARLY_SHARE = 0.2
"""What is heard belongs to a word if it begins in that word's time, or in this last share of the time before."""
FEWEST_FOR_A_GAP = 10


@dataclass(frozen=True)
class Point:
    words: int
    seconds: float
    right: int
    missed: int
    """The receiver gave nothing in the word's time, or rejected it."""
    wrong: int
    """The receiver accepted something that was not sent."""
    error_rate: float
    interval: tuple[float, float]
    """Of the error rate: exact, at 95%."""
    theory: float | None
    gap_db: float | None
    """How much less Eb/N0 the ideal detector needs for this error rate."""


def swept_code(name: str, choices: Choices) -> SweptCode:
    if name == COUNT_CODE:
        return currents.count_codes(choices)
    section, channels = choices.section, [choices.channel] if choices.channel else []
    code = code_named(name, section, Variant(channels, choices.direction))
    system = max((each for each in system_names() if name.startswith(each)), key=len)
    if isinstance(code, ToneCode):
        return tones.tone_words(code, system_of(section, system).figures, section.line.noise_db)
    return currents.loop_words(code, system, system_of(section, system).figures)


def ideal_error_rate(eb_n0_db: float, pulses: int) -> float:
    """Of words, for non-coherent detection of two orthogonal tones with known timing."""
    return -math.expm1(pulses * math.log1p(-0.5 * math.exp(-0.5 * 10 ** (eb_n0_db / 10))))


def ideal_eb_n0_db(error_rate: float, pulses: int) -> float:
    return 10 * math.log10(-2 * math.log(-2 * math.expm1(math.log1p(-error_rate) / pulses)))


def margin_db(swept: SweptCode) -> float:
    return decibels(swept.level / swept.sensitivity)


def default_span(swept: SweptCode, axis: str) -> Span:
    last_db = max(math.ceil(margin_db(swept)), 0) + 3
    usual = {
        "loss": Span(0, last_db, 1 if last_db > 10 else 0.5),
        "offset": Span(-10, 10, 1),
        "drift": Span(-10, 10, 1),
        "stretch": Span(-50, 50, 10),
        "hum": Span(0, 80, 10),
        NOISE_ALONE: Span(0, 50, 10),
    }
    return {**usual, **swept.spans}[axis]


def _noise_for_0_db(swept: SweptCode, conditions: Conditions) -> float:
    """The rms of white noise whose density equals the energy of a received pulse."""
    return swept.level * conditions.gain * math.sqrt(swept.pulse_s * swept.rate_hz / 2)


def eb_n0_db(swept: SweptCode, conditions: Conditions) -> float:
    """At the receiver. Loss weakens the code, and not the noise."""
    if conditions.noise_db is not None:
        return conditions.noise_db - conditions.loss_db
    return decibels(_noise_for_0_db(swept, conditions) / swept.floor) if swept.floor else math.inf


def theory(swept: SweptCode, conditions: Conditions) -> float | None:
    """The ideal detector knows only noise: it has no threshold, and is always in tune and in time."""
    if not swept.two_tone_pulses or conditions.noise_alone_db is not None:
        return None
    return ideal_error_rate(eb_n0_db(swept, conditions), swept.two_tone_pulses)


class _Interference:
    def __init__(self, swept: SweptCode, conditions: Conditions, chance: np.random.Generator) -> None:
        self._chance, self._rate_hz, self._hum_hz = chance, swept.rate_hz, conditions.hum_hz
        self._hum_peak = 0.0
        if conditions.hum_db is not None:
            self._hum_peak = math.sqrt(2) * swept.level * conditions.gain * 10 ** (conditions.hum_db / 20)
        if conditions.noise_alone_db is None:
            self._rms = _noise_for_0_db(swept, conditions) * 10 ** (-eb_n0_db(swept, conditions) / 20)
        else:
            self._rms = swept.sensitivity * 10 ** (conditions.noise_alone_db / 20)
        self._band = conditions.band_hz and butter(4, conditions.band_hz, "bandpass", fs=swept.rate_hz, output="sos")
        if self._band is not None:
            self._state = np.zeros((len(self._band), 2))
            self._rms /= math.sqrt(np.mean(abs(sosfreqz(self._band, 2**16)[1]) ** 2))

    def render(self, start: int, shape: tuple[int, ...]) -> Samples:
        """Each circuit has its own noise, and all have the same hum."""
        wave = self._rms * self._chance.standard_normal(shape)
        if self._band is not None:
            wave, self._state = sosfilt(self._band, wave, zi=self._state)
        if self._hum_peak:
            wave = (wave.T + self._hum_peak * sine(self._hum_hz, start, shape[0], self._rate_hz)).T
        return wave.astype(np.float32)


def measure(
    swept: SweptCode,
    conditions: Conditions,
    seed: int,
    words: float = math.inf,
    duration_s: float = math.inf,
    show: Callable[[float], None] = lambda _: None,
) -> Point:
    """Sends until either limit is reached. `show` is told the share that is done.

    The same seed gives every point the same words and noise, so a point does not depend on the range that it is in.
    """
    word_chance, noise_chance = np.random.default_rng(seed).spawn(2)
    sending, hear = swept.send(conditions, word_chance), swept.receiver()
    interference, silent = _Interference(swept, conditions, noise_chance), conditions.noise_alone_db is not None
    level, now = np.float32(0 if silent else swept.level * conditions.gain), 0
    due: list[list[object]] = []
    ends: list[float] = []
    accepted: list[tuple[float, object]] = []

    def send(count: int) -> None:
        nonlocal now
        for _ in range(count):
            word, samples = next(sending)
            heard = hear(samples * level, interference.render(now, samples.shape))
            accepted.extend((start, each) for start, each in heard if each is not None)
            now += len(samples)
            due.append([] if silent else [word])
            ends.append(now - EARLY_SHARE * len(samples))

    send(UNCOUNTED_WORDS)
    first, count, seconds = now, 0, 0.0
    while count < words and seconds < duration_s:
        send(1)
        count, seconds = count + 1, (now - first) / swept.rate_hz
        show(min(max(count / words, seconds / duration_s), 1))
    send(UNCOUNTED_WORDS)

    got: list[list[object]] = [[] for _ in range(len(due) + 1)]
    for start, word in accepted:
        got[bisect_right(ends, start)].append(word)
    pairs = list(zip(due, got, strict=False))[UNCOUNTED_WORDS:-UNCOUNTED_WORDS]
    right, missed = sum(sent == heard for sent, heard in pairs), sum(bool(sent) and not heard for sent, heard in pairs)
    return _point(swept, conditions, count, seconds, right, missed)


def _point(swept: SweptCode, conditions: Conditions, words: int, seconds: float, right: int, missed: int) -> Point:
    errors, ideal, gap_db = words - right, theory(swept, conditions), None
    if ideal is not None and conditions.noise_db is not None and FEWEST_FOR_A_GAP <= errors <= right:
        gap_db = eb_n0_db(swept, conditions) - ideal_eb_n0_db(errors / words, swept.two_tone_pulses)
    low, high = binomtest(errors, words).proportion_ci()
    return Point(words, seconds, right, missed, errors - missed, errors / words, (low, high), ideal, gap_db)
