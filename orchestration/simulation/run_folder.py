"""A run's folder."""

import errno
import hashlib
import json
import os
import re
import socket
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import cast

import psutil

from peregon.bus.events import Record
from peregon.config.file.problems import InputError
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.simulation.summary import Summary

RUN_FORMAT = 1
FILES = ("run.json", "section.toml", "endpoints.json", "events.jsonl", "inputs.jsonl", "summary.json", "run.log")
EXTRA_FILES = (
    *("soak.json", "frames.msgpack", "report.html", "trends.jsonl", "clips.bin"),
    *("hazard.toml", "stuck.toml", "hazard-section.toml", "stuck-section.toml"),
)


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest, self.section, self.endpoints, self.events, self.inputs, self.summary, self.log = (
            path / name for name in FILES
        )
        self.soak, self.frames, self.report, self.trends, self.clips, self.hazard, self.stuck, *_ = (
            path / name for name in EXTRA_FILES
        )

    @classmethod
    def create(cls, path: Path | None, title: str, section_toml: str, *, overwrite: bool = False) -> "RunFolder":
        """Without a path, makes a new folder under ./runs."""
        try:
            folder = cls(fresh_folder(title) if path is None else path)
            folder.path.mkdir(parents=True, exist_ok=True)
            folder._spare_other_files()
            if overwrite:
                folder._clear()
            if any((folder.path / name).exists() for name in FILES):
                raise FileExistsError
            with folder.manifest.open("x") as manifest:  # of two launchers, only one gets this
                json.dump({"format": RUN_FORMAT, "peregon": version("peregon")}, manifest)
            folder.section.write_text(section_toml, encoding="utf-8")
        except FileExistsError:
            if path is None or not path.is_dir():
                raise InputError(f"{path or 'runs'}: is a file. Give --out a new or empty folder.") from None
            raise InputError(f"{path}: already holds a run. Give --out another folder, or add --overwrite.") from None
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise RunBroken(
                    f"{path or 'runs'} cannot be written: {error.strerror}. Free some disk space."
                ) from None
            raise InputError(
                f"{path or 'runs'}: cannot be written ({error.strerror}). Give --out another folder."
            ) from None
        return folder

    @classmethod
    def open(cls, path: Path) -> "RunFolder":
        folder = cls(path)
        if not os.path.isfile(folder.manifest):  # noqa: PTH113 - pathlib raises on an over-long name
            raise InputError(
                f"{path}: is not a run's folder. Give the folder that `peregon run` printed, or its --out."
            )
        stored = folder.read(folder.manifest).get("format")
        if stored != RUN_FORMAT:
            raise InputError(
                f"{folder.manifest}: is in format {stored}, and this Peregon reads {RUN_FORMAT}. Upgrade it."
            )
        return folder

    @contextmanager
    def reading(self) -> Iterator[None]:
        """For work on its records. If they have been edited it fails in these ways, or else ends with a warning."""
        from jinja2 import UndefinedError  # slow to import, and the light commands never come here

        try:
            yield
        except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError, UndefinedError) as error:
            raise InputError(
                f"{self.path}: its files are not as Peregon wrote them ({error!r:.200}). Restore them."
            ) from None
        if digest := self.read_summary().get("digest"):
            with self.events.open("rb") as events:
                if hashlib.file_digest(events, "sha256").hexdigest() != digest:
                    changed = f"{self.events} does not have the digest in {self.summary.name}"
                    print(f"Warning: {changed}, so events may be missing or changed. Restore it.", file=sys.stderr)

    def read_summary(self) -> Summary:
        """It is empty until the run has ended."""
        return cast(Summary, self.read(self.summary) if self.summary.exists() else {})

    def other_version(self) -> str | None:
        """The version of Peregon that recorded it, if that is not this one."""
        recorded = str(self.read(self.manifest).get("peregon", "of unknown version"))
        return None if recorded == version("peregon") else recorded

    def live_endpoints(self) -> Record:
        if self.summary.exists():
            raise InputError(f"{self.path}: the run has ended. Its summary is in {self.summary}.")
        if not self.endpoints.exists():
            raise InputError(f"{self.path}: the run is not up. Wait for it, or see {self.log}.")
        if not self._is_live():  # its ports may be someone else's by now
            raise InputError(f"{self.path}: the run has died. `peregon replay` repeats it as far as it went.")
        return self.read(self.endpoints)

    def _is_live(self) -> bool:
        if self.summary.exists() or not self.endpoints.exists():
            return False
        endpoints = self.read(self.endpoints)
        if endpoints.get("host") != socket.gethostname():
            return True
        try:
            launcher = psutil.Process(endpoints["pid"])
            return bool(launcher.create_time() <= endpoints["at"] and launcher.status() != psutil.STATUS_ZOMBIE)
        except psutil.Error:
            return False

    def _spare_other_files(self) -> None:
        """Only a run's own files may be replaced, with or without --overwrite."""
        if taken := [name for name in (*FILES, *EXTRA_FILES) if (self.path / name).exists()]:
            with suppress(InputError):
                if self.manifest.exists() and (
                    not self.manifest.stat().st_size or "peregon" in self.read(self.manifest)
                ):
                    return
            raise InputError(
                f"{self.path}: is not a run's folder, and a run would replace its {taken[0]}. "
                "Give --out a folder of its own, such as runs/first."
            )

    def _clear(self) -> None:
        if self._is_live():
            raise InputError(f"{self.path}: its run is still going. End it first, with `peregon stop`.")
        if self.manifest.exists():
            for name in (*FILES, *EXTRA_FILES, "keys/operator.json", "keys/watch.json"):
                (self.path / name).unlink(missing_ok=True)

    @staticmethod
    def write(path: Path, data: Mapping[str, object], mode: int = 0o666) -> None:
        """Readers see the whole file or none."""
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "w", encoding="utf-8") as file:
                json.dump(data, file, indent=2, ensure_ascii=False)
                file.write("\n")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    @staticmethod
    def read(path: Path) -> Record:
        try:
            data = json.loads(path.read_bytes())
        except (OSError, ValueError, RecursionError) as error:
            raise InputError(f"{path}: cannot be read ({error}). Restore it, or run the section again.") from None
        if not isinstance(data, dict):
            raise InputError(f"{path}: is not as Peregon wrote it. Restore it, or run the section again.")
        return data

    @staticmethod
    def records(path: Path) -> Iterator[Record]:
        """The whole lines of a journal. A last line that a crash cut short is left out."""
        try:
            with path.open("rb") as file:
                for number, line in enumerate(file, 1):
                    try:
                        record = json.loads(line)
                    except (ValueError, RecursionError):
                        record = None
                    if isinstance(record, dict):
                        yield record
                    elif line.endswith(b"\n") and line.strip():
                        raise InputError(
                            f"{path}:{number}: is not a JSON object. Restore the file as the run wrote it."
                        )
        except OSError as error:
            raise InputError(
                f"{path}: cannot be read ({error.strerror}). Restore it, or run the section again."
            ) from None


class Tail:
    """Reads a journal as it grows. The bus writes it, and never waits for a reader."""

    def __init__(self, path: Path, backlog_bytes: int | None = None) -> None:
        """With `backlog_bytes`, it starts no further back than that."""
        self._path, self._offset = path, 0
        if backlog_bytes is not None and (excess := path.stat().st_size - backlog_bytes) > 0:
            with path.open("rb") as file:
                self._offset = file.seek(excess) + len(file.readline())

    def read(self, most_bytes: int = 1 << 20) -> Iterator[Record]:
        try:
            with self._path.open("rb") as file:
                file.seek(self._offset)
                data = file.read(most_bytes) + file.readline()
        except FileNotFoundError:
            return
        data = data[: data.rfind(b"\n") + 1]
        self._offset += len(data)
        yield from map(json.loads, data.splitlines())


def fresh_folder(title: str) -> Path:
    encoding = sys.getfilesystemencoding()
    words = re.sub(r"\W+", "-", title.lower().encode(encoding, "ignore").decode(encoding)).strip("-")
    words = words if len(words) <= 40 else words[:41].rsplit("-", 1)[0][:40]
    Path("runs").mkdir(exist_ok=True)
    stem = f"{words or 'run'}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in count(1):
        path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        return path
    raise AssertionError
