"""Finds and reads bursts of two-tone keying, on several channels at once.

Each tone has a filter matched to one pulse, behind a channel filter. For every instant the receiver sums, over the
pulses of a burst that would end then, the stronger tone's amplitude, less what it finds just outside the burst. The
peak of that sum is the burst's timing: every pulse helps to find it, not the first edge alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from peregon.bus.frames import Samples
from peregon.config.file.units import LINE_RATE_HZ
from peregon.nodes.modems.streams import ToneBank, low_pass, windowed_tones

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
GUARD_CONTRAST = 2.3
"""The least ratio of a burst to the silence before it. A piece of one, being less sure, needs twice this."""
FEWEST_PULSES = 4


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


class BurstReceiver:
    def __init__(self, pairs_hz: Sequence[Sequence[float]], pulse: int, pulses: int, sensitivity: float) -> None:
        """`pulse` is in samples; `sensitivity` is the least peak amplitude of a burst."""
        kernels = np.array([_kernel(hz, pair, pulse) for pair in pairs_hz for hz in pair])
        self._bank = ToneBank(kernels, pulse // HOPS_IN_A_PULSE)
        self._pulse, self._pulses, self._sensitivity = pulse, pulses, sensitivity
        self._guard = GUARD_PULSES * HOPS_IN_A_PULSE
        self._weights = np.array([-1.0, *[1.0] * pulses, -0.5], np.float32)
        self._span = (pulses + 1) * HOPS_IN_A_PULSE
        self._tones: Samples = np.zeros((self._span + 2 * self._guard, len(kernels)), np.float32)
        self._stronger: Samples = np.zeros((len(self._tones), len(pairs_hz)), np.float32)
        self._sums: Samples = np.zeros((2 * self._guard, len(pairs_hz)), np.float32)
        self._busy_until = [-len(self._tones)] * len(pairs_hz)

    def feed(self, samples: Samples | None, count: int) -> list[Burst]:
        before = self._bank.readings
        fresh = self._bank.feed(samples, count)
        hops, guard, kept = self._bank.readings - before, self._guard, len(self._tones)
        if not hops:
            return []
        if fresh is None:
            fresh = np.zeros((hops, self._bank.tones), np.float32)
        tones = np.concatenate((self._tones, fresh))
        stronger = np.concatenate((self._stronger, np.maximum(fresh[:, 0::2], fresh[:, 1::2])))
        row = stronger.strides[0]
        shape, strides = (len(self._weights), hops * stronger.shape[1]), (row * HOPS_IN_A_PULSE, 4)
        spaced = np.ndarray(shape, np.float32, stronger, (kept - self._span) * row, strides)
        sums = np.concatenate((self._sums, (self._weights @ spaced).reshape(hops, -1)))
        self._tones, self._stronger, self._sums = tones[hops:], stronger[hops:], sums[hops:]

        judged = sums[guard:-guard]
        peaks = judged == maximum_filter1d(sums, 2 * guard + 1, axis=0)[guard:-guard]
        peaks &= judged > self._sensitivity * FEWEST_PULSES
        bursts = []
        for index, channel in np.argwhere(peaks).tolist():
            first = kept + index - guard - self._span + HOPS_IN_A_PULSE
            around = tones[first - guard : first + self._span + guard - HOPS_IN_A_PULSE : HOPS_IN_A_PULSE]
            if burst := self._read(channel, before - kept + first, around[:, 2 * channel : 2 * channel + 2]):
                bursts.append(burst)
        return bursts

    def _read(self, channel: int, reading: int, around: Samples) -> Burst | None:
        """`around` holds both tones at each pulse of the burst and of its guards; `reading` is the first pulse's."""
        rows = around.tolist()
        lead, body, trail = rows[:GUARD_PULSES], rows[GUARD_PULSES:-GUARD_PULSES], rows[-GUARD_PULSES:]
        winners = [max(pair) for pair in body]
        loud = sorted(winner for winner in winners if winner >= WEAK_SHARE * sorted(winners)[-FEWEST_PULSES])
        level = loud[len(loud) // 2]
        present = [at for at, winner in enumerate(winners) if winner > WEAK_SHARE * level]
        if not present or reading + present[0] * HOPS_IN_A_PULSE < self._busy_until[channel]:
            return None
        amplitude = sum(winners[at] for at in present) / len(present)
        idle = sum(min(body[at]) for at in present) / len(present)
        noise = (sum(a * a + b * b for a, b in lead) / (2 * len(lead))) ** 0.5
        contrast = GUARD_CONTRAST * (1 if len(present) == self._pulses else 2)
        if amplitude <= max(self._sensitivity, IDLE_CONTRAST * idle, contrast * noise):
            return None
        flaw = None
        if len(present) < self._pulses:
            flaw = f"cut short: {len(present)} of {self._pulses} pulses"
        elif min(max(pair) for pair in trail) > 0.6 * amplitude:
            flaw = f"longer than {self._pulses} pulses"
        self._busy_until[channel] = reading + (present[-1] + 2) * HOPS_IN_A_PULSE
        start = round(self._bank.time_of(reading) + (present[0] - 0.5) * self._pulse)
        bits = "".join("01"[active > passive] for active, passive in body)
        return Burst(channel, start, bits, flaw, amplitude, noise)


def _kernel(hz: float, pair: Sequence[float], pulse: int) -> NDArray[np.complex128]:
    half_width_hz = abs(pair[1] - pair[0]) / 2 + CHANNEL_SKIRT_HZ
    channel = low_pass(CHANNEL_TAPS, half_width_hz, 5.0)
    channel = channel * np.exp(2j * np.pi * (pair[0] + pair[1]) / 2 * np.arange(CHANNEL_TAPS) / LINE_RATE_HZ)
    kernel = np.convolve(windowed_tones([hz], np.ones(pulse), LINE_RATE_HZ)[0], channel)
    gain = abs(kernel @ np.exp(-2j * np.pi * hz * np.arange(len(kernel)) / LINE_RATE_HZ))
    scaled: NDArray[np.complex128] = kernel * 2 / gain
    return scaled
