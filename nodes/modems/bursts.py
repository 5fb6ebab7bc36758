"""Finds and reads bursts of two-tone keying, on several channels at once.

Each tone has a filter matched to one pulse, behind a channel filter. For every instant the receiver sums, over the
pulses of a burst that would end then, the stronger tone's amplitude, less what it finds just outside the burst. The
peak of that sum is the burst's timing: every pulse helps to find it, not the first edge alone.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import compress
from operator import gt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peregon.bus.frames import Samples
from peregon.config.file.units import LINE_RATE_HZ
from peregon.nodes.modems.interruptions import jump_in_command_tone
from peregon.nodes.modems.streams import Recent, ToneBank, low_pass, windowed_tones

HOPS_IN_A_PULSE = 16
CHANNEL_TAPS = 97
CHANNEL_SKIRT_HZ = 215
"""The channel filter is 6 dB down this far outside its tones."""
GUARD_PULSES = 3
"""A peak must beat everything this near it, and this much silence must stand on each side of a burst."""
WEAK_SHARE = 0.3
"""A pulse under this share of the burst's amplitude is missing."""
IDLE_CONTRAST = 2.7
"""The least ratio of a burst's keyed tones to its idle ones. Noise alone gives 1.8, and a burst at 12 dB gives 3.7."""
SURE_CONTRAST = 3.2
GUARD_CONTRAST = 2.3
"""The least ratio of a burst to the silence before it. A piece of one, being less sure, needs twice this."""
END_SHARE, CLICK_SHARE, CLICKING_JUMP = 0.8, 0.25, 2.0
"""A break in the line cuts the command tone too, and that click can stand in for a first or last pulse that was lost.
So a burst is refused if the command tone jumped by twice the burst's amplitude at such a pulse, unless the pulse is
whole and its two tones were never both loud."""
FEWEST_PULSES = 4
SPARE_READINGS = 1024
"""The history is moved back to the start of its arrays once this many readings have been added."""


class Burst(NamedTuple):
    channel: int
    """An index into the receiver's pairs of tones."""
    start: int
    bits: str
    """1 where the first tone of the pair was the stronger."""
    flaw: str | None
    amplitude: float
    noise: float
    """The rms amplitude that a tone filter gave just before the burst."""
    pulses: Sequence[float] = ()
    """The amplitude of each pulse that is there."""
    idle: float = 0.0
    """The mean amplitude of the tones that were not keyed."""

    @property
    def likeness(self) -> float:
        """1 if only keying could have made it: its pulses are level, and stand well clear of all else.

        A piece of a burst must also change its tone several times, which a note or a vowel does not.
        """
        is_level = np.std(self.pulses) < min(0.1 * self.amplitude + self.noise, 0.24 * self.amplitude)
        is_clear = self.amplitude > SURE_CONTRAST * max(self.idle, self.noise)
        is_keyed = not self.flaw or (
            self.bits.count("01") + self.bits.count("10") >= 4 and self.noise < self.amplitude / 8
        )
        return min(len(self.pulses) / len(self.bits), 1.0) if is_level and is_clear and is_keyed else 0.0


class BurstReceiver:
    def __init__(self, pairs_hz: Sequence[Sequence[float]], pulse: int, pulses: int, sensitivity: float) -> None:
        """`pulse` is in samples; `sensitivity` is the least peak amplitude of a burst."""
        from peregon.nodes.modems.kernels import burst_peaks

        self._burst_peaks = burst_peaks
        kernels = np.array([_kernel(hz, pair, pulse) for pair in pairs_hz for hz in pair])
        self._bank = ToneBank(kernels, pulse // HOPS_IN_A_PULSE)
        self._pulse, self._pulses, self._sensitivity = pulse, pulses, sensitivity
        self._guard = GUARD_PULSES * HOPS_IN_A_PULSE
        self._weights = np.array([-1.0, *[1.0] * pulses, -0.5], np.float32)
        self._span = (pulses + 1) * HOPS_IN_A_PULSE
        self._kept = self._end = self._span + 2 * self._guard
        self._tones: Samples = np.zeros((self._kept, len(kernels)), np.float32)
        self._stronger: Samples = np.zeros((len(pairs_hz), self._kept), np.float32)
        self._sums = self._stronger.copy()
        self._peaks = np.zeros((0, 2), np.int64)
        self._heard = Recent(self._kept * self._bank.hop + self._bank.window)
        self._busy_until = [-self._kept] * len(pairs_hz)

    def feed(self, samples: Samples | None, count: int) -> list[Burst]:
        before = self._bank.readings
        fresh = self._bank.feed(samples, count)
        self._heard.feed(samples, count)
        hops, guard = self._bank.readings - before, self._guard
        if not hops:
            return []
        if self._end + hops > len(self._tones):
            self._make_room(max(hops, SPARE_READINGS))
        tones, start, least = self._tones, self._end, self._sensitivity * FEWEST_PULSES
        self._end += hops
        tones[start : self._end] = 0 if fresh is None else fresh
        found = self._burst_peaks(
            tones, self._stronger, self._sums, start, hops, self._weights, HOPS_IN_A_PULSE, guard, least, self._peaks
        )
        bursts = []
        for peak, channel in self._peaks[:found].tolist() if found else ():
            first = peak - self._span + HOPS_IN_A_PULSE
            around = tones[first - guard : peak + guard, 2 * channel : 2 * channel + 2]
            if burst := self._read(channel, before - start + first, around):
                bursts.append(burst)
        return bursts

    def _make_room(self, readings: int) -> None:
        history, channels = slice(self._end - self._kept, self._end), len(self._sums)
        spare = np.zeros((channels, readings), np.float32)
        self._tones = np.vstack((self._tones[history], np.zeros((readings, 2 * channels), np.float32)))
        self._stronger, self._sums = (np.hstack((each[:, history], spare)) for each in (self._stronger, self._sums))
        self._peaks, self._end = np.empty((readings * channels, 2), np.int64), self._kept

    def _read(self, channel: int, reading: int, readings: Samples) -> Burst | None:
        """`readings` has both tones through the burst and its guards; `reading` is the first pulse's number."""
        around = readings[::HOPS_IN_A_PULSE]
        active, passive = around[GUARD_PULSES:-GUARD_PULSES].T.tolist()
        lead, trail = around[:GUARD_PULSES].tolist(), around[-GUARD_PULSES:].tolist()
        winners, losers = list(map(max, active, passive)), list(map(min, active, passive))
        ranked = sorted(winners)
        loud = ranked[bisect_left(ranked, WEAK_SHARE * ranked[-FEWEST_PULSES]) :]
        are_present = list(map((WEAK_SHARE * loud[len(loud) // 2]).__lt__, winners))
        present = list(compress(range(self._pulses), are_present))
        if not present or reading + present[0] * HOPS_IN_A_PULSE < self._busy_until[channel]:
            return None
        amplitude, idle = (sum(compress(each, are_present)) / len(present) for each in (winners, losers))
        noise = (sum(a * a + b * b for a, b in lead) / (2 * len(lead))) ** 0.5
        contrast = GUARD_CONTRAST * (1 if len(present) == self._pulses else 2)
        if amplitude <= max(self._sensitivity, IDLE_CONTRAST * idle, contrast * noise):
            return None
        flaw = None
        if len(present) < self._pulses:
            flaw = f"cut short: {len(present)} of {self._pulses} pulses"
        elif min(max(pair) for pair in trail) > 0.6 * amplitude:
            flaw = f"longer than {self._pulses} pulses"
        elif self._ends_in_a_click(reading, readings, amplitude):
            flaw = "cut short: the line was interrupted at its first or last pulse"
        self._busy_until[channel] = reading + (present[-1] + 2) * HOPS_IN_A_PULSE
        start = round(self._bank.time_of(reading) + (present[0] - 0.5) * self._pulse)
        bits = "".join(map("01".__getitem__, map(gt, active, passive)))
        return Burst(channel, start, bits, flaw, amplitude, noise, list(compress(winners, are_present)), idle)

    def _ends_in_a_click(self, reading: int, readings: Samples, amplitude: float) -> bool:
        for at, outwards in ((0, -1), ((self._pulses - 1) * HOPS_IN_A_PULSE, 1)):
            slope = readings[self._guard + at :: outwards][:HOPS_IN_A_PULSE].tolist()
            if max(slope[0]) < END_SHARE * amplitude or max(map(min, slope)) > CLICK_SHARE * amplitude:
                middle, reach = round(self._bank.time_of(reading + at)), 5 * self._pulse // 4
                if jump_in_command_tone(self._heard, middle - reach, middle + reach) > CLICKING_JUMP * amplitude:
                    return True
        return False


def _kernel(hz: float, pair: Sequence[float], pulse: int) -> NDArray[np.complex128]:
    half_width_hz = abs(pair[1] - pair[0]) / 2 + CHANNEL_SKIRT_HZ
    channel = low_pass(CHANNEL_TAPS, half_width_hz, 5.0)
    channel = channel * np.exp(2j * np.pi * (pair[0] + pair[1]) / 2 * np.arange(CHANNEL_TAPS) / LINE_RATE_HZ)
    kernel = np.convolve(windowed_tones([hz], np.ones(pulse), LINE_RATE_HZ)[0], channel)
    gain = abs(kernel @ np.exp(-2j * np.pi * hz * np.arange(len(kernel)) / LINE_RATE_HZ))
    scaled: NDArray[np.complex128] = kernel * 2 / gain
    return scaled
