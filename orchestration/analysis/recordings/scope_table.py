"""An oscilloscope's or a logger's CSV file as a recording: which columns are signals, and how fast they were taken."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import soxr
from numpy.typing import NDArray

from peregon.config.file.problems import InputError
from peregon.orchestration.analysis.recordings.scope_cells import Cells, number, read_cells
from peregon.orchestration.analysis.recordings.source import HIGHEST_RATE_HZ, InMemory, check_shape, check_values

_TIME = r"^\W*(x|t|time\w*|elapsed|seconds?|secs?|date\w*|время|时间)(?![^\W_])|[\W_]time\b"
_COUNT = r"^\W*(sequence|index|idx|samples?|points?|n|no|nr|row|scan|номер|序号)\W*$|^[#№]$"
_SECONDS = {
    r"ms|msec|milliseconds?|millis|мс|毫秒": 1e-3,
    r"[uµμ]s|[uµμ]sec|microseconds?|micros|мкс|微秒": 1e-6,
    r"ns|nanoseconds?|нс": 1e-9,
    r"s|secs?|seconds?|с|сек|秒": 1.0,
}
_HERTZ = {r"khz|ksa?/s|кгц": 1e3, r"mhz|msa?/s|мгц": 1e6, r"ghz|gsa?/s": 1e9}
_VOLTS = {
    r"m[va]|milli(volt|amp|ampere)s?|мв|ма|毫[伏安]": 1e-3,
    r"[uµμ][va]|micro(volt|amp|ampere)s?|мк[ва]|微[伏安]": 1e-6,
}
_STEP = r"increment|sampl\w*[ _]*(interval|period)|delta[ _]*[xt]|^\W*dt\b|x[ _]*incr?\b|интервал|采样间隔"
_RATE = r"sampl\w*[ _]*(rate|freq)|^\W*(rate|fs)\b|частота дискр|采样率"
_ASK = "Give its samples a second with --rate."
MOST_SAMPLES = 50_000_000


def read_table(path: Path, rate_hz: float | None) -> InMemory:
    """A rate that is given replaces the table's own."""
    cells = read_cells(path)
    if len(cells.lines) < 2:
        raise InputError(f"{path}: is not a sound file, and has fewer than two rows of numbers. Export it again.")
    bases = _base_columns(cells)
    signals = [n for n in range(len(cells.columns)) if n not in bases]
    if not signals:
        raise InputError(f"{path}: has times and no signal. Export a channel beside them.")
    scales = [_unit(cells.headings[n], _VOLTS) or 1.0 for n in signals]
    samples, flaw = (cells.columns[signals].T * scales).T.astype(np.float32), None
    if rate_hz is None:
        if (times_s := _times_s(cells, bases)) is not None:
            rate_hz, samples, flaw = _evenly(path, cells, times_s, samples)
        elif (rate_hz := _stated_rate_hz(cells)) is None:
            raise InputError(f"{path}: has no column of times with a known unit, and no sample interval. {_ASK}")
    check_values(path, samples.T, 0, rate_hz)
    while HIGHEST_RATE_HZ < rate_hz < 1e15:
        slower = [soxr.resample(each, 8, 1) if len(each) >= 8 else each[:1] for each in samples]
        samples, rate_hz = np.array(slower), rate_hz / 8
    check_shape(path, rate_hz, len(samples))
    flaws = "; ".join(filter(None, [_left_out(cells), flaw]))
    return InMemory(path, float(f"{rate_hz:.7g}"), samples, flaws or None)


def _left_out(cells: Cells) -> str | None:
    """A logger that is started or stopped in the middle of a row leaves half of it, so this is no error."""
    told = []
    if before := [line for line in cells.damaged if line < cells.lines[0]]:
        told.append(f"line {before[0]} is not a whole row of numbers, so the samples start at line {cells.lines[0]}")
    if after := cells.damaged[len(before) :]:
        told.append(f"line {after[0]} is not a whole row of numbers, so the samples end at line {cells.lines[-1]}")
    return "; ".join(told) or None


def _readings(texts: Iterable[str]) -> Iterator[str]:
    """Each heading in lower case, in each code page that it could be in."""
    for text in texts:
        yield text.lower()
        for encoding in () if text.isascii() else ("cp1251", "gb18030"):
            with suppress(UnicodeError):
                yield text.encode("latin-1").decode(encoding).lower()


def _says(texts: Iterable[str], pattern: str) -> bool:
    return any(re.search(pattern, text) for text in _readings(texts))


def _unit(texts: list[str], units: dict[str, float]) -> float | None:
    return next((size for unit, size in units.items() if _says(texts, rf"(?<![^\W\d_])({unit})(?![^\W_])")), None)


def _base_columns(cells: Cells) -> list[int]:
    """Those that count the samples or give their times. Without a heading that says so, they must come first."""
    bases: list[int] = []
    for n, (column, heading) in enumerate(zip(cells.columns, cells.headings, strict=True)):
        steps = np.diff(column)
        rises = len(cells.columns) > n + 1 and column[-1] > column[0] and (steps >= 0).mean() > 0.999
        is_named = _says(heading, f"{_TIME}|{_COUNT}") and (steps >= 0).mean() > 0.9 and column[-1] > column[0]
        if n in cells.clocks or is_named or (n == len(bases) and rises and (steps > 0).mean() > 0.9):
            bases.append(n)
    return bases


def _times_s(cells: Cells, bases: list[int]) -> NDArray[np.float64] | None:
    for n in sorted(bases, key=cells.clocks.__contains__):
        column, heading = cells.columns[n], cells.headings[n]
        if n in cells.clocks:
            return np.asarray(column - column[0])
        if not _says(heading[-2:], _COUNT):
            is_whole = bool((column == np.rint(column)).all())  # a count, or times in who knows what unit
            if unit := _unit(heading[-2:], _SECONDS) or (None if is_whole else 1.0):
                return np.asarray((column - column[0]) * unit)
    return None


def _stated_rate_hz(cells: Cells) -> float | None:
    """A setting's value is in the same cell as its name, in the next, or in the one below."""
    for row, below in zip(cells.above, [*cells.above[1:], []], strict=True):
        for place, cell in enumerate(row):
            if (is_rate := _says([cell], _RATE)) or _says([cell], _STEP):
                for text in (*re.split("[:=]", cell)[1:], *row[place + 1 : place + 2], *below[place : place + 1]):
                    found = re.match(r"\s*(\+?[\d.,]+(?:[eE][-+]?\d+)?)(.*)", text)
                    if found and (value := number(found[1])) and math.isfinite(value):
                        size = (
                            _unit([cell, found[2], *row[place + 2 : place + 3]], _HERTZ if is_rate else _SECONDS) or 1
                        )
                        return value * size if is_rate else 1 / value / size
    return None


def _evenly(
    path: Path, cells: Cells, times_s: NDArray[np.float64], samples: NDArray[np.float32]
) -> tuple[float, NDArray[np.float32], str | None]:
    """Times that were only rounded are taken as even. Otherwise the samples are put on an even grid."""
    steps_s = np.diff(times_s)
    if (steps_s < 0).any() or not times_s[-1] > 1e-15:
        line = cells.lines[int((steps_s < 0).argmax()) + 1]
        raise InputError(f"{path}:{line}: the time does not go forward here. Split the file at that row. Or: {_ASK}")
    step_s, rises_s = times_s[-1] / len(steps_s), steps_s[steps_s > 0]
    slack_s = 0.45 * step_s if len(rises_s) == len(steps_s) and np.ptp(rises_s) > 1.5 * step_s else rises_s.min()
    if abs(times_s - step_s * np.arange(len(times_s))).max() <= max(0.45 * step_s, 1.01 * slack_s):
        return 1 / step_s, samples, None
    step_s, longest = float(np.median(rises_s)), int(steps_s.argmax())
    where = f"the longest step, of {steps_s[longest]:.3g} s, is before line {cells.lines[longest + 1]}"
    if len(rises_s) < 0.9 * len(steps_s) or times_s[-1] > step_s * MOST_SAMPLES / len(samples):
        raise InputError(f"{path}: its times are too uneven to use: {where}. Split the file there. Or: {_ASK}")
    grid_s = np.arange(0, times_s[-1] + step_s / 2, step_s)
    even = np.array([np.interp(grid_s, times_s, each) for each in samples], np.float32)
    return 1 / step_s, even, f"its times are uneven, so it was interpolated; {where}"
