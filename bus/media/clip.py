"""Samples that an outside tool plays into the line or the rails."""

from dataclasses import dataclass

import numpy as np

from peregon.bus.frames import Samples


@dataclass(frozen=True, eq=False)
class Clip:
    target: str
    """A span, a line node's terminals, or a track circuit."""
    position: float
    first_sample: int
    """In the medium's own samples, from the start of the run."""
    samples: Samples

    @property
    def end_sample(self) -> int:
        return self.first_sample + len(self.samples)

    def window(self, start: int, count: int) -> Samples:
        """With silence where the clip does not reach."""
        window = np.zeros(count, np.float32)
        low, high = max(start, self.first_sample), min(start + count, self.end_sample)
        if low < high:
            window[low - start : high - start] = self.samples[low - self.first_sample : high - self.first_sample]
        return window
