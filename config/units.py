"""The clock, durations and line levels."""

import math
import re

LINE_RATE_HZ = 8000
"""Samples a second on the code line. One such sample is a tick, the unit of the section's clock."""
TRACK_RATE_HZ = 1000
LINE_FRAME_TICKS = 256
TRACK_FRAME_TICKS = 1024
TICKS_PER_TRACK_SAMPLE = LINE_RATE_HZ // TRACK_RATE_HZ
TRACK_FRAME_SAMPLES = TRACK_FRAME_TICKS // TICKS_PER_TRACK_SAMPLE
READING_TICKS = 16 * TRACK_FRAME_TICKS
"""How often equipment reports its meters."""

ZERO_DB_VOLTS_RMS = 0.775
LONGEST_DURATION_S = 366 * 86400

_UNIT_S = {"d": 86400.0, "h": 3600.0, "min": 60.0, "ms": 0.001, "m": 60.0, "s": 1.0}
_PART = re.compile(rf"(\d+\.?\d*|\.\d+)\s*({'|'.join(_UNIT_S)})\s*")


def ticks(seconds: float) -> int:
    return round(seconds * LINE_RATE_HZ)


def seconds(tick: int) -> float:
    return tick / LINE_RATE_HZ


def parse_duration(value: object) -> float:
    """Seconds from a number, or from a string such as "90s", "5m" or "1h30m"."""
    advice = 'write seconds, or a string such as "90s", "5m" or "1h30m"'
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"{value} is not a duration; {advice}")
    if isinstance(value, str):
        text = value.strip().lower()
        if re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", text):
            value = float(text)
        elif text and not _PART.sub("", text):
            value = sum(float(number) * _UNIT_S[unit] for number, unit in _PART.findall(text))
        elif re.search(r"\d,\d", text):
            raise ValueError(f'"{value}" has a decimal comma; write "{value.replace(",", ".")}"')
        else:
            raise ValueError(f'"{value}" is not a duration in ms, s, m, h or d; {advice}')
    if not 0 <= value <= LONGEST_DURATION_S:
        raise ValueError(f"a duration of {value} s is out of range; keep it between 0 and 366 days")
    return float(value)


def clock_text(time_s: float) -> str:
    """3725 reads "1:02:05"."""
    minutes, second = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def volts_rms(level_db: float) -> float:
    return ZERO_DB_VOLTS_RMS * math.pow(10, level_db / 20)


def volts_peak(level_db: float) -> float:
    return volts_rms(level_db) * math.sqrt(2)


def decibels(ratio: float) -> float:
    """An amplitude ratio in dB; nothing at all reads -200."""
    return 20 * math.log10(max(ratio, 1e-10))


def level_db(peak_volts: float) -> float:
    """The line level of a tone."""
    return decibels(peak_volts / volts_peak(0))
