"""One node's signal as an unbroken stream of samples."""

from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np

from peregon.bus import BusError, Client, Frame
from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError, suggest
from peregon.config.file.units import LINE_RATE_HZ

CUT_OFF = "the samples broke off, because the bus died or ended while they were far behind. Try a lower --speed"


class Tap:
    """Frames that the bus dropped become silence, so that times stay true."""

    def __init__(self, client: Client, node: str, port: str | None, sent: bool = False) -> None:
        self._watch = client.watch(node, sent=sent)
        rates, self._period = self._watch.rates_hz[node], self._watch.period_ticks[node]
        if not rates:
            raise InputError(f"{node} {'sends' if sent else 'hears'} no samples. Tap another node.")
        if port is not None and port not in rates:
            raise InputError(f'--port: {node} has no port "{port}". {suggest(port, rates)}')
        self.rate_hz = rates[port] if port else max(rates.values())
        self._ports = [port] if port else [each for each in rates if rates[each] == self.rate_hz]
        self._count = 0

    def blocks(self, length_s: float | None = None) -> Iterator[Samples]:
        total = None if length_s is None else round(length_s * self.rate_hz)
        for block in self._unbroken():
            block = block if total is None else block[: total - self._count]
            self._count += len(block)
            yield block
            if self._count == total:
                return

    def account(self) -> str:
        gaps = f" {self._watch.missed} frames came too fast, and are silence." if self._watch.missed else ""
        return f"Took {self._count / self.rate_hz:.3f} s of samples.{gaps}"

    def _unbroken(self) -> Iterator[Samples]:
        watch, made_up = self._watch, 0
        silence = np.zeros(self._period * self.rate_hz // LINE_RATE_HZ, "<f4")
        for frame in chain(watch, [None]):
            yield from repeat(silence, watch.missed - made_up)
            made_up = watch.missed
            if isinstance(frame, Frame):
                yield np.sum([frame.samples[port] for port in self._ports], axis=0, dtype="<f4")
        if watch.cut_off:
            raise BusError("gone", CUT_OFF)
