"""Finds a recording's offset and its direct-current levels from its trace: the mean of every 20 ms."""

import numpy as np

from peregon.bus.frames import Samples

TRACE_S = 0.02
NEAR_ZERO = 0.02
"""Of the trace's peak."""


class Baseline:
    def __init__(self, trace: Samples) -> None:
        self._trace = trace if len(trace) else np.zeros(1, np.float32)
        self._zero = NEAR_ZERO * float(abs(self._trace).max())
        live = np.flatnonzero(abs(self._trace) >= self._zero)
        first, last = int(live[0]), int(live[-1])
        self.body_s = (first * TRACE_S, (last + 1) * TRACE_S)
        """Outside these times is silence, such as an editor adds, which lacks the offset of the rest."""
        self._body = self._trace[first + 1 : last] if last - first > 1 else self._trace
        self.offset = float(self._body.mean(dtype=float))

    def polar(self) -> tuple[float, float]:
        """The level at which a line rests, and that of a positive pulse."""
        rests_near_zero = np.mean(abs(self._body) < abs(self._body).max() / 4) > 0.05
        trace = self._trace if rests_near_zero else self._body
        rest = _longest_level(trace)
        return rest, rest + float(abs(trace - rest).max())

    def keyed(self) -> tuple[float, float]:
        """The level of an open line, and that of the current at which it rests."""
        near, far = sorted((float(self._body.min()), float(self._body.max())), key=abs)
        if abs(near) < self._zero:
            return near, far
        if abs(far - near) < self._zero * 2:  # it never opens
            return 0.0, far
        rest = _longest_level(self._body)
        return (near, far) if abs(rest - far) < abs(rest - near) else (far, near)


def _longest_level(trace: Samples) -> float:
    """The level that is held longest without a break."""
    steps = np.flatnonzero(abs(np.diff(trace)) > np.ptp(trace) / 8) + 1
    edges = np.concatenate(([0], steps, [len(trace)]))
    longest = int(np.diff(edges).argmax())
    return float(np.median(trace[edges[longest] : edges[longest + 1]]))
