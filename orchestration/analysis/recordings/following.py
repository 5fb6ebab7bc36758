"""Decodes a stream as it comes.

A recording is read at its own gain, on its own channel and carrier, which only its contents can tell. So each time that
more has come, the latest stretch is decoded as a file would be, and only what is new is given.
"""

from collections.abc import Iterator

import numpy as np

from peregon.bus.events import Record
from peregon.bus.frames import Samples
from peregon.orchestration.analysis.recordings.audio import Recording
from peregon.orchestration.analysis.recordings.codec import Codec
from peregon.orchestration.analysis.recordings.pipe import Pipe
from peregon.orchestration.analysis.recordings.search import search
from peregon.orchestration.analysis.recordings.source import InMemory

STEP_S = 0.25
LEAD_IN_S = 8.0
"""What is kept before any code that may yet end: a whole cycle of indications, or three count codes."""
SAME_S = 0.07


class Follower:
    def __init__(self, codec: Codec, pipe: Pipe) -> None:
        self._codec, self._pipe, self._first = codec, pipe, 0
        self._kept: Samples = np.zeros((pipe.channels, 0), np.float32)
        self._given: list[Record] = []
        self.latest = Recording(InMemory(pipe.path, pipe.rate_hz, self._kept))

    def codes(self) -> Iterator[Record]:
        most = round((2 * self._codec.longest_s + LEAD_IN_S) * self._pipe.rate_hz)
        for block in self._pipe.blocks(STEP_S):
            self._first += max(self._kept.shape[1] - most, 0)
            self._kept = np.hstack((self._kept[:, -most:], block))
            yield from self._new(goes_on=True)
        yield from self._new(goes_on=False)

    def _new(self, goes_on: bool) -> Iterator[Record]:
        self.latest = Recording(InMemory(self._pipe.path, self._pipe.rate_hz, self._kept))
        self.latest.goes_on, start_s = goes_on, self._first / self._pipe.rate_hz
        self._given = [each for each in self._given if each["t"] > start_s]
        earlier = list(self._given)
        for found in search(self._codec, self.latest):
            may_be_cut = self._first and found["t"] < self._codec.longest_s
            found["t"] = round(found["t"] + start_s, 3)
            if not may_be_cut and not any(_is_same(found, each) for each in earlier):
                self._given.append(found)
                yield found


def _is_same(one: Record, other: Record) -> bool:
    return bool(abs(one["t"] - other["t"]) < SAME_S and one.get("channel") == other.get("channel"))
