"""One end of a direct-current line."""

import math
from collections.abc import Callable

import numpy as np

from peregon.bus.faults.kinds import StuckTransmitter
from peregon.bus.frames import Heard, Samples, Sent
from peregon.config.file.units import LINE_FRAME_TICKS, TICKS_PER_TRACK_SAMPLE
from peregon.nodes.conditions import battery_share, clock_speed
from peregon.nodes.modems.loop_codes import LoopCode, LoopKey, LoopReader, Word
from peregon.nodes.systems.on_demand.sides import Exchange
from peregon.nodes.systems.on_demand.system import LineEnd

FRAME_MS = LINE_FRAME_TICKS // TICKS_PER_TRACK_SAMPLE
RISE_MS = 25
"""A circuit that is still dead this long after it was closed is being held open by someone else."""
SLOW_RELAY_SLOPE = 0.8
"""A slow relay's time changes by this share for each neper of its voltage."""


class LoopTerminal:
    """Sends on one set of circuits and listens on one. If they are the same, it waits for the line to rest, watches its
    own word, and gives way to anyone who opens the line when it does not. After a word of its own it waits a
    little longer than the others, so that a busy line is shared."""

    def __init__(self, end: LineEnd, code: LoopCode, sends: list[str], hears: list[str]) -> None:
        loops = {loop.port: loop for loop in end.plan.code.loops}
        self._node, self._sends = end.node, [loops[f"loop {name}"] for name in sends]
        self._ports = [f"loop {name}" for name in hears]
        self._key, self._reader = LoopKey(code), LoopReader(code, next(iter(loops.values())).relays.pick_up_ma / 1000)
        self._shared = sends == hears
        self._wait_ms = code.longest_ms + FRAME_MS
        self._courtesy_ms = self._idle_ms = 0
        self._has_word = self._own = False
        self._resting = self._levels(self._key.render(FRAME_MS), 1.0)

    def wants(self, has_word: bool) -> None:
        self._has_word = has_word

    def step(self, heard: Heard, sent: Sent, next_word: Callable[[], Word | None]) -> Exchange:
        key, reader, exchange, share = self._key, self._reader, Exchange(), battery_share(heard)
        reads = reader.feed([heard.samples.get(port) for port in self._ports], FRAME_MS) if self._ports else []
        if self._own:
            beaten = self._shared and any(
                key.holds_closed(n, RISE_MS) and not flows for n, flows in enumerate(reader.raw)
            )
            if beaten or not key.busy:
                key.abandon()
                self._own, exchange.delivered, self._courtesy_ms = False, not beaten, 0 if beaten else 2 * FRAME_MS
        for read in reads:
            if read.word:
                exchange.received.append(read.word)
            elif read.flaw:
                exchange.flaws.append(read.flaw)
        self._idle_ms = 0 if self._own else self._idle_ms + FRAME_MS
        rested_ms = min(reader.rested_ms, self._idle_ms) if self._shared else self._idle_ms
        if self._has_word and rested_ms >= self._wait_ms + self._courtesy_ms and (word := next_word()):
            key.send(word, 1 / clock_speed(heard), max(1 + SLOW_RELAY_SLOPE * math.log(share), 0.1))
            self._own = True
        elif self._shared and not self._own and not reader.rested_ms and self._idle_ms > self._wait_ms:
            self._courtesy_ms = 0
        if StuckTransmitter.name in heard.conditions:
            key.render(FRAME_MS)
            sent.samples |= self._levels(np.zeros((len(self._sends), FRAME_MS), np.float32), share)
        elif self._own or share != 1:
            sent.samples |= self._levels(key.render(FRAME_MS), share)
        else:
            key.rest_for(FRAME_MS)
            sent.samples |= self._resting
        return exchange

    def _levels(self, levels: Samples, share: float) -> dict[str, Samples]:
        """The battery's end sends volts. Another end sends 1 where its key is open."""
        ports = {
            loop.port: row * np.float32(loop.volts * share)
            if loop.battery == self._node
            else (row == 0).astype(np.float32)
            for loop, row in zip(self._sends, levels, strict=False)
        }
        return {port: samples for port, samples in ports.items() if samples.any()}
