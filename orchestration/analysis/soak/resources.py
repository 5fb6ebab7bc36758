"""Follows a soak's memory, descriptors and metric series, and judges whether they stay flat."""

import asyncio
from statistics import median

from peregon.bus.events import Record
from peregon.orchestration.runtime.launch.live_run import USAGE_LIFE_S, LiveRun

MOST_SAMPLES = 400
WARM_UP_SHARE = 0.25
FEWEST_SAMPLES = 12
PROCESSES_A_SECOND = 15
"""Measuring a process takes about 3 ms, so this holds the watch to a twentieth of a core."""
KEYS = ("memory_bytes", "descriptors", "series")


class ResourceWatch:
    def __init__(self) -> None:
        self.samples: list[dict[str, float]] = []

    async def __call__(self, run: LiveRun) -> None:
        every_s = USAGE_LIFE_S
        while True:
            usage, metrics = await run.usage(), await run.metrics()
            sample = {"t": (await run.state())["time_s"], "series": metrics.series()}
            sample["memory_bytes"] = sum(each.heap_bytes for each in usage.values())
            sample["descriptors"] = sum(each.descriptors for each in usage.values())
            self.samples.append(sample)
            if len(self.samples) >= MOST_SAMPLES:
                self.samples, every_s = self.samples[::2], 2 * every_s
            await asyncio.sleep(max(every_s, len(usage) / PROCESSES_A_SECOND) + 0.01)

    def report(self) -> Record:
        """The first quarter is warm-up. Of the rest, the median of the last third is compared with the first's."""
        report: Record = {"samples": self.samples}
        if len(self.samples) >= FEWEST_SAMPLES:
            settled = self.samples[int(len(self.samples) * WARM_UP_SHARE) :]
            third = len(settled) // 3
            for key in KEYS:
                early, late = (median(sample[key] for sample in part) for part in (settled[:third], settled[-third:]))
                report[key] = {"after_warm_up": early, "at_end": late, "growth": round(late / early - 1, 4)}
        return report
