"""What the two WebSockets carry. Each reads at its own pace, and neither can hold the clock up."""

import asyncio
import base64
from collections.abc import AsyncGenerator
from contextlib import closing

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from peregon.bus.frames import Samples
from peregon.bus.plan import Plan
from peregon.bus.wire.client import AsyncWatch, Frame
from peregon.bus.wire.link import AsyncLink, BusError, hello
from peregon.bus.wire.protocol import Message
from peregon.config.file.units import LINE_RATE_HZ, TRACK_FRAME_TICKS, seconds
from peregon.nodes.systems.codes import Label
from peregon.orchestration.analysis.recordings.labels import labels_at
from peregon.orchestration.analysis.verdict import problems_of, remarks_of, safe_failures
from peregon.orchestration.runtime.launch.live_run import LiveRun
from peregon.orchestration.simulation.run_folder import Tail

Feed = AsyncGenerator[Message, None]
REFRESH_S = 0.25
SUMMARY_S = 5.0
"""The summary follows the closing of the bus within this time, unless the bus has died."""
EVENT_BACKLOG_BYTES, TREND_BACKLOG_BYTES = 100_000, 1_000_000
DAY_BACKLOG_BYTES = 16_000_000
"""A timetable's graph can show a whole day, which is sent a megabyte of the file at a time."""
COLUMNS, BINS = 16, 128
"""Spectra for each 128 ms, and the frequencies in each."""
FLOOR_DB, RANGE_DB = -90.0, 120.0


async def live_feed(run: LiveRun) -> Feed:
    backlog_bytes = DAY_BACKLOG_BYTES if run.plan.section.has_timetable else TREND_BACKLOG_BYTES
    events, trends = Tail(run.folder.events, EVENT_BACKLOG_BYTES), Tail(run.folder.trends, backlog_bytes)

    def news(state: Message) -> Message:
        places = [{"t": record["t"], "km": record["km"]} for record in trends.read()]
        return {"type": "live", "state": state, "events": list(events.read()), "places": places}

    state = None
    try:
        while not run.summary.done():
            yield news(state := await run.state())
            await asyncio.wait([run.summary], timeout=REFRESH_S)
    except BusError:
        await asyncio.wait([run.summary], timeout=SUMMARY_S)
        if not run.summary.done():
            raise
    summary = run.summary.result()
    if state:
        yield news(state)
    words = {"problems": problems_of(summary), "remarks": remarks_of(summary)}
    yield {"type": "ended", "summary": summary, **words, "degradations": safe_failures(summary.get("degradations", {}))}


async def scope_feed(run: LiveRun, node: str) -> Feed:
    with closing(AsyncLink(run.bus, run.key, may_lag=True)) as link:
        watch = AsyncWatch(link, await link.ask(hello("watch", nodes=[node])))
        if not watch.rates_hz[node]:
            raise BusError("invalid", f"{node} hears no samples")
        scope, expected = None, None
        async for frame in watch:
            assert isinstance(frame, Frame)
            if scope is None or frame.tick != expected:  # after a gap, nothing in the receivers is worth keeping
                scope = _Scope(run.plan, node, frame.tick)
            expected = frame.tick + watch.period_ticks[node]
            if message := scope.add(frame.samples):
                yield message


class _Scope:
    def __init__(self, plan: Plan, node: str, first_tick: int) -> None:
        self._ports, self._labels = labels_at(plan, node)
        self._rate_hz, self._first_s = plan.nodes[node].hears[self._ports[0]], seconds(first_tick)
        self._batch = TRACK_FRAME_TICKS * self._rate_hz // LINE_RATE_HZ
        self._found: list[Label] = []
        self._window = np.hanning(min(2 * BINS, self._batch))
        self._held: Samples = np.zeros(len(self._window), np.float32)
        self._count = 0

    def add(self, ports: dict[str, Samples]) -> Message | None:
        circuits = np.column_stack([ports[port] for port in self._ports])
        samples = circuits.sum(axis=1)
        self._found += self._labels.feed(circuits if self._ports[0].startswith("loop") else samples)
        self._held, size, hop = np.concatenate((self._held, samples)), len(self._window), self._batch // COLUMNS
        if len(self._held) < size + self._batch:
            return None
        held, fresh, start_s = self._held, self._held[size:], self._first_s + self._count / self._rate_hz
        self._held, self._count = held[-size:], self._count + len(fresh)
        labels, self._found = self._found, []
        spectra = abs(np.fft.rfft(sliding_window_view(held, size)[hop::hop] * self._window, 2 * BINS))[:, :BINS]
        shades = (20 * np.log10(spectra * 2 / self._window.sum() + 1e-9) - FLOOR_DB) * 255 / RANGE_DB
        return {
            "type": "scope",
            "t": start_s,
            "rate_hz": self._rate_hz,
            "samples": base64.b64encode(fresh.astype("<f4").tobytes()).decode(),
            "spectra": base64.b64encode(shades.clip(0, 255).astype(np.uint8).tobytes()).decode(),
            "spectra_lag_s": size / 2 / self._rate_hz,
            "rows": self._labels.rows,
            "labels": [(row, a + self._first_s, b + self._first_s, text) for row, a, b, text in labels],
        }
