"""Writes a run's events, inputs and log as it goes, and keeps the digest of the events."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

import msgspec

from peregon.bus.events import Record
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.simulation.inputs import Input, PackedClipPlayed
from peregon.orchestration.simulation.run_folder import RunFolder

LARGEST_LOG_BYTES = 10_000_000
_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


def as_lines(records: Iterable[Record]) -> bytes:
    return "".join(f"{_encode(record)}\n" for record in records).encode()


class _Appender:
    """A file that only ever grows by whole lines."""

    def __init__(self, path: Path) -> None:
        self._path, self.size = path, 0
        try:
            self._fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        except OSError as error:
            raise self._broken(error) from None

    def append(self, data: bytes) -> None:
        try:
            rest = data
            while rest:
                rest = rest[os.write(self._fd, rest) :]
        except OSError as error:
            os.ftruncate(self._fd, self.size)
            raise self._broken(error) from None
        self.size += len(data)

    def _broken(self, error: OSError) -> RunBroken:
        return RunBroken(
            f"{self._path} cannot be written: {error.strerror}. Free some disk space, or give another --out."
        )

    def close(self) -> None:
        os.close(self._fd)


class Journal:
    def __init__(self, folder: RunFolder | None) -> None:
        """Without a folder, only the digest is kept."""
        self._folder, self._digest = folder, hashlib.sha256()
        paths = (folder.events, folder.inputs, folder.trends, folder.log) if folder else ()
        self._files = {path: _Appender(path) for path in paths}

    @property
    def digest(self) -> str:
        return self._digest.hexdigest()

    def record_events(self, events: list[Record]) -> None:
        lines = as_lines(events)
        if self._folder:
            self._files[self._folder.events].append(lines)
        self._digest.update(lines)

    def record_input(self, given: Input) -> None:
        if self._folder:
            record = msgspec.to_builtins(given, builtin_types=(bytes,) * isinstance(given, PackedClipPlayed))
            if flac := record.pop("flac", None):
                record |= {"offset": self._file(self._folder.clips).size, "size": len(flac)}
                self._file(self._folder.clips).append(flac)
            self._files[self._folder.inputs].append(as_lines([record]))

    def record_trend(self, sample: Record) -> None:
        if self._folder:
            self._files[self._folder.trends].append(as_lines([sample]))

    def record_frame(self, packed: bytes) -> None:
        """An external node's frame."""
        if self._folder:
            self._file(self._folder.frames).append(packed)

    def _file(self, path: Path) -> _Appender:
        """For those that most runs do not have."""
        if path not in self._files:
            self._files[path] = _Appender(path)
        return self._files[path]

    def log(self, text: str) -> None:
        """For what depends on the host, which must stay out of the events."""
        if self._folder and self._files[self._folder.log].size < LARGEST_LOG_BYTES:
            self._files[self._folder.log].append(f"{text}\n".encode())

    def close(self) -> None:
        for file in self._files.values():
            file.close()
