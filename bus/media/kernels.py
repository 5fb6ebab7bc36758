"""The media's arithmetic on samples."""

import math

import numpy as np
from numpy.typing import NDArray

from peregon.bus.compiling import kernel
from peregon.bus.frames import Samples


@kernel("void(c8[:, :, ::1], i8[::1], c8[:, ::1], c8[:, ::1])")
def mix_spectra(
    filters: NDArray[np.complex64],
    senders: NDArray[np.int64],
    spectra: NDArray[np.complex64],
    total: NDArray[np.complex64],
) -> None:
    """`filters` is [sender, listener, frequency], and `total` is [listener, frequency]."""
    for listener in range(len(total)):
        summed = total[listener]
        summed[:] = 0
        for each in range(len(senders)):
            gains, spectrum = filters[senders[each], listener], spectra[each]
            for at in range(len(summed)):
                summed[at] += gains[at] * spectrum[at]


@kernel("void(f4[:, ::1], f4[:, ::1])")
def add_ends(blocks: Samples, frames: Samples) -> None:
    """Adds the end of each block to its frame."""
    for row in range(len(frames)):
        frame, end = frames[row], blocks[row, blocks.shape[1] - frames.shape[1] :]
        for at in range(len(frame)):
            frame[at] += end[at]


@kernel("void(f4[:, ::1], f8[::1], i8, f4[:, ::1])")
def mix_rails(sending: Samples, paths: NDArray[np.float64], lag: int, arriving: Samples) -> None:
    """Each path is three numbers: a row of `sending`, its direct weight, and its weight `lag` samples earlier."""
    for path in range(len(arriving)):
        earlier, heard = sending[int(paths[3 * path])], arriving[path]
        fed, direct, lagged = earlier[lag:], np.float32(paths[3 * path + 1]), np.float32(paths[3 * path + 2])
        for at in range(len(heard)):
            heard[at] = direct * fed[at] + lagged * earlier[at]


@kernel("void(f4[:, ::1], i8[::1], i8)")
def move_on(sending: Samples, rows: NDArray[np.int64], kept: int) -> None:
    """Moves the last `kept` samples of these rows to their start, and clears the rest."""
    for row in rows:
        samples = sending[row]
        last = samples[len(samples) - kept :]
        for at in range(kept):
            samples[at] = last[at]
        samples[kept:] = 0


@kernel("i8(u4[::1], i8, u4[::1], f4[::1], f4[::1], f8, f4, f4[::1])", exact=True)
def gaussian(
    words: NDArray[np.uint32],
    used: int,
    cores: NDArray[np.uint32],
    widths: Samples,
    heights: Samples,
    tail: float,
    rms: float,
    noise: Samples,
) -> int:
    """Marsaglia and Tsang's ziggurat. Returns how many of the random `words` have now been used."""
    last, unit, filled = len(words) - 1, np.float32(2.0**-24), 0
    while filled < len(noise):
        word = words[min(used, last)]
        used += 1
        layer, size = word & 0xFF, word >> 9
        value = np.float32(size) * widths[word & 0x1FF]
        if size >= cores[layer] and used < last:
            if layer:
                share = np.float32(words[used] >> 8) * unit
                used += 1
                if (heights[layer - 1] - heights[layer]) * share + heights[layer] >= math.exp(-0.5 * value * value):
                    continue
            else:
                beyond = height = np.float32(0)
                while height + height <= beyond * beyond and used < last:
                    beyond = -np.float32(1 / tail) * np.log1p(-np.float32(words[used] >> 8) * unit)
                    height = -np.log1p(-np.float32(words[used + 1] >> 8) * unit)
                    used += 2
                value = -(np.float32(tail) + beyond) if size >> 8 & 1 else np.float32(tail) + beyond
        noise[filled] = value * rms
        filled += 1
    return used
