"""Measures each count code that a pulse relay has followed, as a technician would with an oscilloscope."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from peregon.bus.frames import Samples
from peregon.config.file.units import TRACK_RATE_HZ
from peregon.config.schema.equipment import Track
from peregon.nodes.count_code.counter import Counted, PulseCounter
from peregon.nodes.modems.pulse_relay import WINDOW, PulseRelay
from peregon.nodes.modems.streams import Recent, windowed_tones

LONGEST_MEASURED, AROUND, EDGE = 6000, 300, 45
"""In samples, which are milliseconds: the longest code, the silence looked at beside it, and the filter's rise."""
SHORTEST_MEASURED = 140
"""A shorter pulse has no top to measure."""


@dataclass
class Measured:
    counted: Counted
    edges_s: list[float]
    """When each pulse began and ended."""
    level: float = 0.0
    """The carrier's amplitude in its pulses."""
    hz: float = 0.0
    ripple: float = math.inf
    """The deviation of that amplitude, and the rms amplitude in the gaps, each as a share of it."""
    rest: float = math.inf

    @property
    def elements_s(self) -> list[float]:
        """Pulse, gap, and so on to the last pulse."""
        return [later - earlier for earlier, later in pairwise(self.edges_s)]


class CountMeter:
    def __init__(self, track: Track, carrier_hz: int, relay: PulseRelay) -> None:
        self.carrier_hz, self._relay, self._counter = carrier_hz, relay, PulseCounter(track)
        self._filter = windowed_tones([carrier_hz], np.bartlett(WINDOW + 2)[1:-1], TRACK_RATE_HZ)[0]
        self._heard, self._moves_s = Recent(LONGEST_MEASURED + 2000), list[float]()
        self.codes: list[Measured] = []

    def feed(self, samples: Samples) -> None:
        self._heard.feed(samples, len(samples))
        moves = self._relay.feed(samples, len(samples))
        self._moves_s += [at_s for at_s, _ in moves]
        for counted in self._counter.feed(moves, self._relay.now_s):
            edges_s = [at_s for at_s in self._moves_s if at_s <= counted.end_s]
            del self._moves_s[: len(edges_s)]
            self.codes.append(self._measure(counted, edges_s))

    def _measure(self, counted: Counted, edges_s: list[float]) -> Measured:
        first = round(edges_s[0] * TRACK_RATE_HZ) - AROUND
        edges = [round(at_s * TRACK_RATE_HZ) - first for at_s in edges_s]
        if not _tops(edges) or edges[-1] > LONGEST_MEASURED:
            return Measured(counted, edges_s[:1] + edges_s[-1:])
        last = min(first + edges[-1] + AROUND + WINDOW // 2, self._heard.now)
        carrier = np.convolve(self._heard.between(first - WINDOW // 2, last), self._filter, "valid")
        envelope = abs(carrier)
        level = float(np.median(np.concatenate([envelope[each] for each in _tops(edges)])))
        true_edges = [_half_way(envelope, at, level) for at in edges]
        tops = _tops(true_edges) or _tops(edges)
        top = np.concatenate([envelope[each] for each in tops])
        rest = np.concatenate([envelope[: AROUND - EDGE], envelope[edges[-1] + EDGE :]])
        turn = sum(np.vdot(carrier[each][:-1], carrier[each][1:]) for each in tops)
        return Measured(
            counted,
            [(first + at) / TRACK_RATE_HZ for at in true_edges],
            level,
            float(np.angle(turn)) * TRACK_RATE_HZ / math.tau,
            float(top.std()) / level,
            math.sqrt(float(np.mean(rest**2))) / level,
        )


def _tops(edges: list[int]) -> list[slice]:
    pulses = zip(edges[::2], edges[1::2], strict=True)
    return [slice(on + EDGE, off - EDGE) for on, off in pulses if off - on >= SHORTEST_MEASURED]


def _half_way(envelope: NDArray[np.floating], near: int, level: float) -> int:
    """The filter is symmetrical, so the true edge is where its output passes half of the level."""
    first = max(near - EDGE, 0)
    return first + int(abs(envelope[first : near + EDGE] - level / 2).argmin())
