"""Opens whatever a user names as a recording."""

import os
import stat
from contextlib import suppress
from pathlib import Path

from peregon.config.file.problems import InputError
from peregon.orchestration.analysis.recordings.pipe import Pipe
from peregon.orchestration.analysis.recordings.scope_table import read_table
from peregon.orchestration.analysis.recordings.sound_file import NotSound, Sound
from peregon.orchestration.analysis.recordings.source import Source

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def open_recording(path: Path, rate_hz: float | None = None) -> Source | Pipe:
    """`rate_hz` is for a table or a stream that does not give its own."""
    with suppress(OSError):
        if str(path) == "-" or stat.S_IFMT(os.stat(path).st_mode) in (stat.S_IFIFO, stat.S_IFCHR):  # noqa: PTH116
            return Pipe(path, rate_hz)
    if path.suffix.lower() in TABLE_SUFFIXES:
        return read_table(path, rate_hz)
    try:
        sound = Sound(path)
    except NotSound:
        return read_table(path, rate_hz)
    if rate_hz not in (None, sound.rate_hz):
        raise InputError(f"--rate: {path} says that it is at {sound.rate_hz:g} Hz. Leave --rate out.")
    return sound
