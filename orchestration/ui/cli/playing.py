"""Plays a recording, or a stream as it comes, into a live run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import soxr

from peregon.bus import Client
from peregon.bus.frames import Samples
from peregon.bus.wire.protocol import Message
from peregon.config.file.clock import Clock
from peregon.config.file.problems import InputError, counted
from peregon.config.file.units import seconds
from peregon.orchestration.analysis.recordings.audio import Progress, Recording
from peregon.orchestration.analysis.recordings.pipe import Pipe
from peregon.orchestration.analysis.recordings.source import Source

BLOCK_S = 0.1
RESERVE_S = 0.5
"""A stream starts this late, so that its next block may be late without leaving a gap."""


@dataclass
class Player:
    client: Client
    target: str
    position: float
    port: str
    gain: float
    channel: int | None
    """The recording's channel, counted from 1; the loudest."""

    def play(self, source: Source | Pipe, at: float | str | None, show: Progress) -> str:
        """Waits until it has played, and returns an account of that."""
        inlet = self._send([])
        rate_hz, wanted, first = inlet["rate_hz"], inlet["channels"], self.channel or 1
        if first + wanted - 1 > source.channels:
            need = f"this line has {wanted} circuits" if wanted > 1 else f"--input-channel is {first}"
            has = counted(source.channels, "channel")
            raise InputError(f"{source.path}: has {has}, and {need}. Give another recording.")
        channels = None if wanted == 1 and self.channel is None else list(range(first - 1, first - 1 + wanted))
        if isinstance(source, Pipe):
            blocks, lead_s = self._streamed(source, channels, rate_hz), RESERVE_S * (at is None)
        else:
            blocks, lead_s = self._stored(Recording(source, show), channels, rate_hz), 0.0
        start, end_tick, gaps, count = "", 0, 0, 0
        for block in filter(len, blocks):
            count += len(block)
            if start:
                answer = self._send(block)
                gaps += answer["tick"] != end_tick
            else:
                answer = self._send(np.pad(block, ((round(lead_s * rate_hz), 0), (0, 0))), at)
                start = f", from {Clock.of(answer).cite(seconds(answer['tick']) + lead_s)}"
            end_tick = answer["end_tick"]
        self.client.inject(self.target, [], position=self.position, port=self.port, wait=True)
        late = f" The run overtook it, which left {counted(gaps, 'gap')}. Give the run a lower --speed." * bool(gaps)
        return f"Played {count / rate_hz:.3f} s into {self.target}{start}.{late}"

    def _send(self, samples: Samples | list[float], at: float | str | None = None) -> Message:
        return self.client.inject(self.target, samples, position=self.position, port=self.port, at_s=at)

    def _stored(self, recording: Recording, channels: list[int] | None, rate_hz: int) -> Iterator[Samples]:
        chosen = channels or [recording.loudest_channel(0, 4000)]
        return map(np.column_stack, zip(*(recording.samples(n, rate_hz, self.gain) for n in chosen), strict=True))

    def _streamed(self, pipe: Pipe, channels: list[int] | None, rate_hz: int) -> Iterator[Samples]:
        """Without a choice, it keeps to the channel that is loudest when the first sound comes."""
        resampler = soxr.ResampleStream(pipe.rate_hz, rate_hz, width := len(channels or [0]))
        for block in pipe.blocks(BLOCK_S):
            if channels is None and block.any():
                channels = [int(np.square(block).sum(axis=1).argmax())]
            yield resampler.resample_chunk(np.ascontiguousarray(block[channels or [0]].T) * np.float32(self.gain))
        yield resampler.resample_chunk(np.zeros((0, width), np.float32), last=True)
