"""Gives whole seeds to a Dask cluster's workers. The section goes out as text, and each folder comes home zipped."""

import io
import secrets
import shutil
import sys
import tempfile
import time
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

from peregon.orchestration.analysis.soak.campaign import SECTION, Campaign
from peregon.orchestration.analysis.soak.seed_process import POLL_S, SeedProcess
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.runtime.launch.cluster import Cluster
from peregon.orchestration.simulation.run_folder import EXTRA_FILES, FILES, RunFolder

NEWS_S = 2.0
MOST_TRIES = 3
NO_WORKERS_S = 600.0
BROUGHT_HOME = frozenset((*FILES, *EXTRA_FILES)) - {"endpoints.json"}


class ClusterPool:
    """Dask itself gives a lost worker's seed to another. One that ends with no verdict there is tried again too."""

    def __init__(self, campaign: Campaign, cluster: Cluster, arguments: list[str], jobs: int | None) -> None:
        self._campaign, self._cluster, self._arguments, self._jobs = campaign, cluster, arguments, jobs
        self._section = (campaign.path / SECTION).read_text(encoding="utf-8")
        self._topic = f"peregon-{secrets.token_hex(8)}"
        self._running: dict[int, Any] = {}
        self._reached_s: dict[int, float] = {}
        self._tries: Counter[int] = Counter()
        self._threads, self._counted_s, self._manned_s = 0, -NEWS_S, time.monotonic()
        cluster.client.subscribe_topic(self._topic, self._hear)

    def has_room(self) -> bool:
        return len(self._running) < (self._jobs or self._threads or 1)

    def start(self, seed: int) -> None:
        self._tries[seed] += 1
        key = f"{self._topic}-{seed}-{self._tries[seed]}"
        job = seed, self._section, self._arguments, self._topic, key
        self._running[seed] = self._cluster.client.submit(soak_on_a_worker, *job, key=key)

    def collect(self) -> list[int]:
        self._count_workers()
        ended = []
        for seed in [seed for seed, future in self._running.items() if future.done()]:
            self._reached_s.pop(seed, None)
            self._take(seed, self._running.pop(seed))
            if self._campaign.is_judged(seed) or self._tries[seed] >= MOST_TRIES:
                ended.append(seed)
                del self._tries[seed]
            else:
                self.start(seed)
        return ended

    def reached_s(self) -> dict[int, float]:
        return {seed: self._reached_s.get(seed, 0.0) for seed in self._running}

    def interrupt(self) -> None:
        self._cluster.client.cancel(list(self._running.values()))
        self._running.clear()

    def _hear(self, event: tuple[float, tuple[int, float]]) -> None:
        _, (seed, reached_s) = event
        if seed in self._running:
            self._reached_s[seed] = reached_s

    def _count_workers(self) -> None:
        if (now_s := time.monotonic()) - self._counted_s < NEWS_S:
            return
        before, self._threads, self._counted_s = self._threads, self._cluster.threads(), now_s
        if self._threads < before:
            print(
                f"A worker was lost, and its seeds will be run again. {self._threads} can run at once.", file=sys.stderr
            )
        if self._threads:
            self._manned_s = now_s
        elif now_s - self._manned_s > NO_WORKERS_S:
            raise RunBroken(f"The cluster has had no worker for {NO_WORKERS_S / 60:.0f} minutes.")

    def _take(self, seed: int, future: Any) -> None:
        try:
            said, packed = future.result()
        except Exception as error:  # whatever a worker raised, or that several were lost under it
            said, packed = f"its worker failed ({error!r:.500})", None
        if packed:
            _unpack(packed, self._campaign.folder(seed).path)
        self._campaign.receive(seed, said, has_run=bool(packed))


def _unpack(packed: bytes, path: Path) -> None:
    try:
        path.mkdir(exist_ok=True)
        for name in (*FILES, *EXTRA_FILES):
            (path / name).unlink(missing_ok=True)
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            for name in BROUGHT_HOME.intersection(archive.namelist()):
                with archive.open(name) as source, (path / name).open("wb") as file:
                    shutil.copyfileobj(source, file)
    except OSError as error:
        raise RunBroken(f"{path} cannot be written: {error.strerror}. Free some disk space.") from None


def soak_on_a_worker(seed: int, section: str, arguments: list[str], topic: str, key: str) -> tuple[str, bytes | None]:
    """Returns what the soak said, and its folder. It ends early if the campaign no longer wants it."""
    from distributed import get_worker

    worker: Any = get_worker()
    with tempfile.TemporaryDirectory(prefix="peregon-", dir=worker.local_directory) as scratch:
        (source := Path(scratch, "section.toml")).write_text(section, encoding="utf-8")
        folder, told_s = RunFolder(Path(scratch, "run")), time.monotonic()
        process = SeedProcess(seed, folder, [*arguments, "--", str(source)])
        while not process.has_ended and getattr(worker.state.tasks.get(key), "state", "cancelled") != "cancelled":
            time.sleep(POLL_S)
            if time.monotonic() - told_s > NEWS_S:
                worker.log_event(topic, (seed, process.reached_s))
                told_s = time.monotonic()
        said, has_run = process.finish()
        if not has_run:
            return said, None
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for path in (path for path in folder.path.iterdir() if path.name in BROUGHT_HOME):
                archive.write(path, path.name)
        return said, packed.getvalue()
