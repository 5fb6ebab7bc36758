"""What runs inside a Dask worker: it starts a supervisor, and holds its standard input so that they end together."""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
import threading
from typing import Any

from peregon.bus.wire.protocol import Message
from peregon.orchestration import ONE_BLAS_THREAD


async def start_supervisor(job: Message, names: dict[str, str], dask_worker: Any) -> str | None:
    """Returns what went wrong, or None once the supervisor has reached the bus."""
    return await asyncio.to_thread(_start, job | {"host": names[dask_worker.address], "remote": True})


def _start(job: Message) -> str | None:
    # Workers are daemonic, so multiprocessing will not start children in them.
    with tempfile.TemporaryFile() as errors:
        command = [sys.executable, "-P", "-m", "peregon.orchestration.runtime.launch.supervisor"]
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | ONE_BLAS_THREAD,
            start_new_session=True,
        )
        assert process.stdin and process.stdout
        try:
            process.stdin.write(json.dumps(job).encode() + b"\n")
            process.stdin.flush()
            connected = bool(process.stdout.readline())
        except BrokenPipeError:
            connected = False
        threading.Thread(target=_hold, args=(process,), daemon=True).start()
        if connected:
            return None
        errors.seek(0)
        return errors.read().decode(errors="replace").strip()[-2000:] or "its supervisor ended as it started"


def _hold(process: subprocess.Popen[bytes]) -> None:
    with process:
        assert process.stdout
        process.stdout.read()
