"""The clock, durations and line levels."""

import math
import re
from collections.abc import Callable

from peregon.config.file.problems import InputError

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

KEY_UNITS = (
    {
        "km": ("kilometres", 1000.0),
        "m": ("metres", 1.0),
        "cm": ("centimetres", 0.01),
        "ft": ("feet", 0.3048),
        "mi": ("miles", 1609.344),
    },
    {"kmh": ("km/h", 1.0), "kph": ("km/h", 1.0), "ms": ("m/s", 3.6), "mps": ("m/s", 3.6), "mph": ("mph", 1.609344)},
    {
        "s": ("seconds", 1.0),
        "sec": ("seconds", 1.0),
        "ms": ("milliseconds", 0.001),
        "min": ("minutes", 60.0),
        "m": ("minutes", 60.0),
        "h": ("hours", 3600.0),
    },
    {"hz": ("hertz", 1.0), "khz": ("kilohertz", 1000.0)},
    {"ohm": ("ohms", 1.0), "kohm": ("kilohms", 1000.0)},
    {"amps": ("amperes", 1.0), "a": ("amperes", 1.0), "ma": ("milliamperes", 0.001)},
    {"volts": ("volts", 1.0), "v": ("volts", 1.0), "mv": ("millivolts", 0.001)},
    {"db": ("decibels", 1.0), "np": ("nepers", 20 / math.log(10))},
)
"""For each kind of quantity, the endings that a key might be given, with each unit's name and size."""
NUMBER_AND_UNIT = re.compile(r"\s*([-+]?[\d.,]*\d)\s*([^\W\d].*|%)")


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
        elif re.fullmatch(r"\d+:\d\d(:\d\d)?", text):
            raise ValueError(f'"{value}" is a clock time, and this is a length of time; {advice}')
        elif re.search(r"\d,\d", text):
            raise ValueError(f'"{value}" has a decimal comma; write "{value.replace(",", ".")}"')
        else:
            unit = next((each for each in re.findall(r"\d\s*([^\W\d]+)", text) if each not in _UNIT_S), None)
            cause = f'has the unit "{unit}", and so ' if unit else ""
            raise ValueError(f'"{value}" {cause}is not a duration in ms, s, m, h or d; {advice}')
    if not 0 <= value <= LONGEST_DURATION_S:
        raise ValueError(f"a duration of {value} s is out of range; keep it between 0 and 366 days")
    return float(value)


def parse_km(value: object) -> object:
    """Reads a kilometre post and the metres beyond it, such as "12+300" or "K12+300". All else is left as it is."""
    if not isinstance(value, str) or not re.search(r"\d\s*[+＋]", value):
        return value
    post = re.fullmatch(r"(?i)(?:[a-z]?k|km|км?)?\s*(\d{1,5})\s*[+＋]\s*(\d{3}(?:\.\d+)?)", value.strip())
    if not post:
        shown = f'"{value[:40]}"' if value.isprintable() else "it"
        raise ValueError(f'{shown} is not a kilometre; write 12.05, or "12+050" with three digits for the metres')
    return round(int(post[1]) + float(post[2]) / 1000, 7)


def number_parser(option: str, least: float, most: float, unit: str = "") -> Callable[[str | float], float]:
    """Reads an option's number, which may be followed by its own unit."""

    def parse(given: str | float) -> float:
        text = str(given).strip()
        if re.search(r"\d,\d", text):
            raise InputError(f'{option}: "{text}" has a decimal comma. Write {text.replace(",", ".")}.')
        advice = f"Give a number from {least:g} to {most:g}{unit and f', in {unit}'}."
        try:
            if least <= (number := float(text.lower().removesuffix(unit.lower()))) <= most:
                return number
        except ValueError:
            other = NUMBER_AND_UNIT.fullmatch(text)
            cause = f'has the unit "{other[2]}"' if other else "is not a number"
            raise InputError(f'{option}: "{text}" {cause}. {advice}') from None
        raise InputError(f"{option}: {text} is out of range. {advice}")

    return parse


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
