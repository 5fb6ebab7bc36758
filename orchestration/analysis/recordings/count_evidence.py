"""Tells a count code from what only moved the relay, and names the transmitter that made it."""

from statistics import fmean

from peregon.config.schema.equipment import Track
from peregon.orchestration.analysis.recordings.count_meter import Measured

TRANSMITTERS = ("kpt5", "kpt7")
ALIKE_S = 0.05
"""A transmitter repeats each pulse and gap to within this, even as noise lets them be measured."""
ALIKE_HZ = 2.0
LONGEST_GAP_S = 1.8
IN_TUNE = 0.015
"""The carriers come from the mains. The nearest notes of the scale are 2% from them."""


def is_keyed_carrier(code: Measured, carrier_hz: int) -> bool:
    """Its pulses are of the carrier, stand clear of its gaps, and are as flat as the noise in those allows."""
    return abs(code.hz / carrier_hz - 1) < 0.13 and code.rest < 0.36 and code.ripple < 0.06 + 0.8 * code.rest


def is_sure(codes: list[Measured], at: int, carrier_hz: int, track: Track) -> bool:
    """It is too clean to be chance, or it is repeated. The fewer its pulses, the more often it must be."""
    code = codes[at]
    if not is_keyed_carrier(code, carrier_hz):
        return False
    if code.ripple < 0.03 and code.rest < 0.08 and abs(code.hz / carrier_hz - 1) < IN_TUNE:
        return True
    if len(code.edges_s) == 6 and transmitter_of(code, None, track):
        return True
    if code.counted.code is None and min(code.elements_s) < ALIKE_S:
        return False  # the relay chattered, as it does alike in each bar of a bass line
    times = 3 if len(code.edges_s) == 2 else 2
    runs = (codes[first : first + times] for first in range(max(at - times + 1, 0), at + 1))
    return any(
        len(run) == times and _is_regular(run, carrier_hz) and not _could_be_a_bass_line(run, carrier_hz, track)
        for run in runs
    )


def _could_be_a_bass_line(run: list[Measured], carrier_hz: int, track: Track) -> bool:
    """Music repeats as exactly as a transmitter does, but seldom with its pitch or its timing."""
    is_in_tune = abs(fmean(each.hz for each in run) / carrier_hz - 1) < IN_TUNE
    return not is_in_tune and not transmitter_of(run[0], gap_after_s(run, 0), track)


def _is_regular(run: list[Measured], carrier_hz: int) -> bool:
    first, gaps_s = run[0], [gap_after_s(run, at) for at in range(len(run) - 1)]
    return (
        all(is_keyed_carrier(each, carrier_hz) and 0.5 < each.level / first.level < 2 for each in run)
        and all(abs(each.hz - first.hz) < ALIKE_HZ for each in run)
        and all(_are_alike(each.elements_s, first.elements_s) for each in run)
        and all(gap_s and abs(gap_s - (gaps_s[0] or 0)) < ALIKE_S for gap_s in gaps_s)
    )


def _are_alike(one: list[float], other: list[float]) -> bool:
    return len(one) == len(other) and all(abs(a - b) < ALIKE_S for a, b in zip(one, other, strict=True))


def gap_after_s(codes: list[Measured], at: int) -> float | None:
    """None if no code follows it."""
    gap_s = codes[at + 1].edges_s[0] - codes[at].edges_s[-1] if at + 1 < len(codes) else None
    return gap_s if gap_s and gap_s < LONGEST_GAP_S else None


def transmitter_of(code: Measured, gap_s: float | None, track: Track) -> str | None:
    """The one whose cams it fits best, if it fits any. The two differ least in a green code's pulses."""
    if code.counted.code is None:
        return None
    measured, fits = code.elements_s + ([gap_s] if gap_s else []), {}
    for name in TRANSMITTERS:
        cams = getattr(getattr(track, name), code.counted.code.name.lower())[: len(measured)]
        if _are_alike(cams, measured):
            fits[name] = sum(abs(a - b) for a, b in zip(cams, measured, strict=True))
    return min(fits, key=fits.__getitem__, default=None)
