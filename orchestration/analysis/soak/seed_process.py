"""One seed of a campaign: a whole `peregon soak`, in a process that ends with the one that started it."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile

from peregon.orchestration.runtime.launch.lifeline import LIFELINE_VARIABLE
from peregon.orchestration.simulation.run_folder import RunFolder

POLL_S = 0.1
LONGEST_MESSAGE = 2000


class SeedProcess:
    def __init__(self, seed: int, folder: RunFolder, arguments: list[str]) -> None:
        self._folder, self._errors = folder, tempfile.TemporaryFile()  # noqa: SIM115 - closed by `finish`
        self._old_summary = _stamp(folder)
        command = [sys.executable, "-P", "-m", "peregon.orchestration", "soak", f"--seed={seed}"]
        self._process = subprocess.Popen(
            [*command, f"--out={folder.path}", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
            env=os.environ | {LIFELINE_VARIABLE: "1"},
            start_new_session=True,
        )

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    @property
    def reached_s(self) -> float:
        with contextlib.suppress(OSError, ValueError, IndexError), self._folder.events.open("rb") as journal:
            journal.seek(max(journal.seek(0, os.SEEK_END) - 4096, 0))
            return float(json.loads(journal.read().splitlines()[-1])["t"])
        return 0.0

    def interrupt(self, number: int = signal.SIGINT) -> None:
        self._process.send_signal(number)

    def finish(self) -> tuple[str, bool]:
        """Stops it if need be. Returns the last of what it said, and whether it wrote the folder's summary."""
        self._process.communicate()
        with self._errors:
            self._errors.seek(0)
            said = self._errors.read().decode(errors="replace").strip()[-LONGEST_MESSAGE:]
        return said, _stamp(self._folder) not in (None, self._old_summary)


def _stamp(folder: RunFolder) -> tuple[int, int] | None:
    with contextlib.suppress(OSError):
        status = folder.summary.stat()
        return status.st_ino, status.st_mtime_ns
    return None
