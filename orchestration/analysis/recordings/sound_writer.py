"""Writes a sound file, and says so if it could not write it all, or had to clip it."""

from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np
import soundfile

from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError
from peregon.orchestration.analysis.recordings.sound_file import FULL_SCALE_NOTE
from peregon.orchestration.exits import RunBroken

_FAILURES = (OSError, soundfile.SoundFileError, AssertionError)
"""soundfile asserts that libsndfile wrote every sample."""


def is_flac(path: Path) -> bool:
    return path.suffix.lower() == ".flac"


class SoundWriter:
    """FLAC if the name ends so, and WAV otherwise. Only a WAV file of floats can hold more than its full scale."""

    def __init__(
        self, path: Path, rate_hz: int, subtype: str, overwrite: bool, channels: int = 1, full_scale: float = 1.0
    ) -> None:
        subtype = "PCM_24" if is_flac(path) and subtype == "FLOAT" else subtype
        self._path, self._full_scale, self._clips, self._frames = path, full_scale, subtype != "FLOAT", 0
        self._clipped, self._peak = 0, 0.0
        try:
            path.open("wb" if overwrite else "xb").close()
        except FileExistsError:
            raise InputError(f"{path}: already exists. Give another name, or add --overwrite.") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}). Give another path.") from None
        try:
            kind = "FLAC" if is_flac(path) else "WAV"
            self._file = soundfile.SoundFile(bytes(path), "w", rate_hz, channels, subtype, format=kind)
            if full_scale != 1:
                self._file.comment = f"{FULL_SCALE_NOTE}{full_scale:f}"
        except _FAILURES:
            raise self._broken() from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """libsndfile writes the last samples and the header only now, and does not say if that fails."""
        with suppress(*_FAILURES):
            self._file.close()
        if kind is not RunBroken and self._frames and self._path.is_file() and not self._has_last_sample():
            raise self._broken()

    def write(self, samples: Samples) -> None:
        self._peak = max(self._peak, float(abs(samples).max(initial=0)))
        if self._clips:
            self._clipped += int(np.count_nonzero(abs(samples) > self._full_scale))
            samples = (samples / np.float32(self._full_scale)).clip(-1, 1)
        try:
            self._file.write(samples)
        except _FAILURES:
            raise self._broken() from None
        self._frames += len(samples)

    def warnings(self) -> list[str]:
        lost = f"{self._path}: {self._clipped} samples were clipped, and the greatest was {self._peak:.3g}."
        return [f"{lost} Raise --full-scale, or record a WAV file."] * bool(self._clipped)

    def _has_last_sample(self) -> bool:
        with suppress(*_FAILURES), soundfile.SoundFile(bytes(self._path)) as written:
            written.seek(self._frames - 1)
            return bool(len(written.read(1)))
        return False

    def _broken(self) -> RunBroken:
        return RunBroken(f"{self._path}: could not be written to its end. Free some disk space, or give another path.")
