"""White Gaussian noise: the very samples that NumPy's `standard_normal` gives for the seed, but sooner."""

import math

import numpy as np
from numpy.typing import NDArray

from peregon.bus.frames import Samples

LAYERS, SIZES = 256, 2**23
TAIL = 3.6541528853610088
"""Where the lowest layer of the ziggurat ends, so that all have the same area."""
FRAMES_AT_ONCE = 2


class Noise:
    def __init__(self, seed: int, rms: float) -> None:
        from peregon.bus.media.kernels import gaussian

        self._gaussian, self._source, self._rms = gaussian, np.random.SFC64(seed), float(rms)
        self._cores, self._widths, self._heights = _ziggurat()
        self._words, self._used = np.zeros(0, np.uint32), 0

    def draw(self, count: int) -> Samples:
        if len(self._words) - self._used < count + count // 8 + 64:  # it takes about 1.02 words for a sample
            fresh = self._source.random_raw(FRAMES_AT_ONCE * count // 2 + 64).view(np.uint32)
            self._words, self._used = np.concatenate((self._words[self._used :], fresh)), 0
        noise = np.empty(count, np.float32)
        self._used = self._gaussian(
            self._words, self._used, self._cores, self._widths, self._heights, TAIL, self._rms, noise
        )
        return noise


def _ziggurat() -> tuple[NDArray[np.uint32], Samples, Samples]:
    """For each layer: the size that is surely under the curve, the width of a size with either sign, and a height."""
    area = TAIL * _curve(TAIL) + math.sqrt(math.pi / 2) * math.erfc(TAIL / math.sqrt(2))
    rising = [TAIL]
    while len(rising) < LAYERS - 1:
        rising.append(math.sqrt(-2 * math.log(area / rising[-1] + _curve(rising[-1]))))
    edges = np.array([area / _curve(TAIL), *rising[::-1]])
    cores = np.round(np.array([TAIL, 0, *edges[1:-1]]) / edges * SIZES)
    widths, heights = np.concatenate((edges, -edges)) / SIZES, [1, *map(_curve, edges[1:])]
    return cores.astype(np.uint32), widths.astype(np.float32), np.array(heights, np.float32)


def _curve(x: float) -> float:
    return math.exp(-x * x / 2)
