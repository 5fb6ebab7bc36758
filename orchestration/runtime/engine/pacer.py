"""Holds the clock to the wall, on absolute deadlines. It changes when frames run, never what they hold."""

import time
from collections.abc import Callable

from peregon.config.file.units import LINE_FRAME_TICKS, seconds

FRAME_S = seconds(LINE_FRAME_TICKS)
GIVE_UP_S = 1.0
"""A clock that is further behind than this does not sprint to catch up."""


class Pacer:
    def __init__(self, speed: float | None, serve: Callable[[float], None]) -> None:
        """`speed` None is as fast as possible. `serve` does other work for at most the time given."""
        self.speed, self._serve = speed, serve
        self.late_frames = 0
        self.waited_s = 0.0
        self._deadline_s: float | None = None

    def restart(self, speed: float | None) -> None:
        self.speed, self._deadline_s = speed, None

    def wait(self) -> None:
        """Returns when the next line frame is due. A frame is late if it starts over a frame's length after that."""
        if self.speed is None:
            return
        began_s = time.monotonic()
        deadline_s = self._deadline_s = (self._deadline_s or began_s) + FRAME_S / self.speed
        if began_s - deadline_s > max(FRAME_S, FRAME_S / self.speed):
            self.late_frames += 1
            if began_s - deadline_s > GIVE_UP_S:
                self._deadline_s = began_s
        while self._deadline_s == deadline_s and (left_s := deadline_s - time.monotonic()) >= 0.001:
            self._serve(left_s)
        self.waited_s += time.monotonic() - began_s
