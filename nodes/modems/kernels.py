"""The modems' arithmetic on samples. What a tone or a pulse means is decided elsewhere."""

import math

import numpy as np
from numpy.typing import NDArray

from peregon.bus.compiling import GIVEN, kernel
from peregon.bus.frames import Samples


@kernel(*(f"Tuple((i8, f4, f4))(f4[:, ::1], f4[::1], i8, {samples}, i8, f4[:, ::1])" for samples in GIVEN))
def tone_amplitudes(
    taps: Samples, line: Samples, kept: int, samples: Samples, hop: int, amplitudes: Samples
) -> tuple[int, float, float]:
    """Fills `amplitudes`, which is [reading, tone]. `taps` has a real and an imaginary row for each tone.

    `line` begins with the `kept` samples of the last call, and is left with those for the next. Returns the tone that
    led in every reading, or -1, with the least and the greatest of the leading amplitudes.
    """
    fresh = line[kept:]
    for at in range(len(samples)):
        fresh[at] = samples[at]
    leader, least, greatest = -1, np.float32(np.inf), np.float32(0)
    for reading in range(len(amplitudes)):
        window, strongest, loudest = line[reading * hop :], 0, np.float32(-1)
        for tone in range(amplitudes.shape[1]):
            real = imaginary = np.float32(0)
            for at in range(taps.shape[1]):
                real += window[at] * taps[2 * tone, at]
                imaginary += window[at] * taps[2 * tone + 1, at]
            amplitudes[reading, tone] = amplitude = np.sqrt(real * real + imaginary * imaginary)
            if amplitude > loudest:
                strongest, loudest = tone, amplitude
        leader = strongest if reading == 0 or strongest == leader else -1
        least, greatest = min(least, loudest), max(greatest, loudest)
    left = line[len(amplitudes) * hop : kept + len(samples)]
    for at in range(len(left)):
        line[at] = left[at]
    return leader, float(least), float(greatest)


@kernel("i8(f4[:, ::1], f4[:, ::1], f4[:, ::1], i8, i8, f4[::1], i8, i8, f8, i8[:, ::1])")
def burst_peaks(
    tones: Samples,
    stronger: Samples,
    sums: Samples,
    first: int,
    hops: int,
    weights: Samples,
    spacing: int,
    guard: int,
    least: float,
    peaks: NDArray[np.int64],
) -> int:
    """`tones` is [reading, tone], with `hops` new readings from `first`. The other two are [channel, reading].

    A sum weighs the stronger tone at every `spacing` readings up to its own. Lists in `peaks` the reading and channel
    of each sum over `least` that nothing within `guard` beats, and returns how many there are.
    """
    for channel in range(len(sums)):
        louder, summed = stronger[channel, first : first + hops], sums[channel, first : first + hops]
        for at in range(hops):
            louder[at], summed[at] = max(tones[first + at, 2 * channel], tones[first + at, 2 * channel + 1]), 0
        for pulse in range(len(weights)):
            earlier, weight = stronger[channel, first - (len(weights) - 1 - pulse) * spacing :], weights[pulse]
            for at in range(hops):
                summed[at] += weight * earlier[at]
    found = 0
    for reading in range(first - guard, first + hops - guard):
        for channel in range(len(sums)):
            value = sums[channel, reading]
            is_peak, away = value > least, 1
            while is_peak and away <= guard:
                is_peak = sums[channel, reading + away] <= value and sums[channel, reading - away] <= value
                away += 1
            if is_peak:
                peaks[found, 0], peaks[found, 1] = reading, channel
                found += 1
    return found


@kernel("void(f4[::1], f4[::1], f4[::1])")
def convolve(reversed_taps: Samples, line: Samples, filtered: Samples) -> None:
    """Adds to `filtered`. `line` is longer than that by the taps, less one."""
    for tap in range(len(reversed_taps)):
        later, weight = line[tap:], reversed_taps[tap]
        for at in range(len(filtered)):
            filtered[at] += weight * later[at]


@kernel("void(f4[::1], i8, i8, f8, f8, f8)")
def sine(samples: Samples, start: int, count: int, peak: float, phase: float, step: float) -> None:
    """Each sample follows from the two before it."""
    twice_cosine, before, now = 2 * math.cos(step), peak * math.sin(phase - step), peak * math.sin(phase)
    for at in range(start, start + count):
        samples[at] = now
        before, now = now, twice_cosine * now - before


@kernel("Tuple((i8, f8))(f4[:, ::1], b1, f8, UniTuple(f8, 4), i8[::1])", exact=True)
def relay_moves(
    envelope: Samples, up: bool, raised: float, figures: tuple[float, float, float, float], moves: NDArray[np.int64]
) -> tuple[int, float]:
    """Lists the readings at which a relay moves. Returns how many, and the pick-up that gain control has set."""
    (pick_up, drop_share, control_share, recovery), found = figures, 0
    for reading in range(len(envelope)):
        amplitude = float(envelope[reading, 0])
        raised = max(raised * recovery, amplitude * control_share)
        if (amplitude > max(raised, pick_up) * (drop_share if up else 1.0)) != up:
            up, moves[found] = not up, reading
            found += 1
    return found, raised
