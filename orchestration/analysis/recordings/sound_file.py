"""Sound files as recorders leave them: of any sample format, cut short, or with a header that was never finished."""

import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError
from peregon.orchestration.analysis.recordings.source import check_shape, check_values

MOST_DAMAGED_BLOCKS = 8
"""If it cannot be read again this soon after an error, it is taken to end there."""
SAMPLE_BYTES = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
STREAMING_SIZE = 0x7FFF0000
"""A program that writes WAV to a pipe states this many bytes of samples, or more."""
_UNKNOWN_FRAMES = 2**62
FULL_SCALE_NOTE = "Peregon: full scale is "
"""The comment of a FLAC file from `tap`, which holds whole numbers and so cannot pass 1."""


class NotSound(InputError):
    pass


class Sound:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.open("rb").close()
            with soundfile.SoundFile(bytes(path)) as file:
                self.rate_hz: float = file.samplerate
                self.channels: int = file.channels
                self._subtype: str = file.subtype
                self.frames: int | None = file.frames if file.frames < _UNKNOWN_FRAMES else None
                noted = re.fullmatch(rf"{FULL_SCALE_NOTE}(\d{{1,7}}(\.\d+)?)", file.comment)
                self._full_scale = np.float32(noted[1] if noted else 1)
        except OSError as error:
            raise InputError(
                f"{path}: cannot be read ({error.strerror}). Give the path of a WAV, FLAC or CSV file."
            ) from None
        except (soundfile.SoundFileError, TypeError, UnicodeError):
            raise NotSound(f"{path}: is not a sound file that can be read. Convert it to WAV, FLAC or CSV.") from None
        check_shape(path, self.rate_hz, self.channels)
        self._stated_frames, self.read_frames = self.frames, 0
        self._damaged_at: int | None = None
        self._bare_from: int | None = None
        """Where the samples start, if more follow than the header states. The library would stop short of them."""
        if self._subtype in SAMPLE_BYTES and (data := _wav_data(path)):
            (start, size, runs_on), frame_bytes = data, SAMPLE_BYTES[self._subtype] * self.channels
            self._stated_frames = size // frame_bytes if 0 < size < STREAMING_SIZE else None
            if runs_on:
                self._bare_from, self.frames = start, (path.stat().st_size - start) // frame_bytes

    @property
    def flaw(self) -> str | None:
        if self._damaged_at is not None:
            return f"it is damaged at {self._damaged_at / self.rate_hz:.3f} s; what cannot be read is taken as silence"
        if self._stated_frames is None or self._stated_frames == self.read_frames:
            return None
        stated_s, read_s = self._stated_frames / self.rate_hz, self.read_frames / self.rate_hz
        outcome = "all of which was read" if read_s > stated_s else "so it is cut short"
        return f"its header states {stated_s:.3f} s, but it holds {read_s:.3f} s, {outcome}"

    def blocks(self, frames: int) -> Iterator[Samples]:
        done = 0
        for block in self._decoded(frames) if self._bare_from is None else self._bare(frames, self._bare_from):
            check_values(self.path, block, done, self.rate_hz)
            if len(block):
                done += len(block)
                yield np.ascontiguousarray(block.T) * self._full_scale
        self.read_frames = done

    def _decoded(self, frames: int) -> Iterator[Samples]:
        at, file = 0, self._opened_at(0)
        while file is not None:
            with file:
                try:
                    while len(block := file.read(out=(space := np.full((frames, self.channels), np.nan, np.float32)))):
                        at += len(block)
                        yield block
                    return
                except soundfile.SoundFileError:  # what was filled in before the error still counts
                    block = space[~np.isnan(space[:, -1])]
            tries = ((count, self._opened_at(at + count * frames)) for count in range(1, MOST_DAMAGED_BLOCKS + 1))
            lost, file = next((each for each in tries if each[1] is not None), (0, None))
            if lost:
                self._damaged_at, at = self._damaged_at or at + len(block), at + lost * frames
                yield np.nan_to_num(space)
                yield from (np.zeros_like(space) for _ in range(lost - 1))
            else:
                yield block

    def _opened_at(self, frame: int) -> soundfile.SoundFile | None:
        file = soundfile.SoundFile(bytes(self.path))
        try:
            if frame:
                file.seek(frame)
        except soundfile.SoundFileError:
            file.close()
            return None
        return file

    def _bare(self, frames: int, start: int) -> Iterator[Samples]:
        with self.path.open("rb") as file:
            file.seek(start)
            while data := file.read(frames * self.channels * SAMPLE_BYTES[self._subtype]):
                yield bare_samples(data, self._subtype, self.channels)


def bare_samples(data: bytes, subtype: str, channels: int) -> Samples:
    """[sample, channel], from the bytes of a WAV file's samples."""
    layout = {"format": "RAW", "subtype": subtype, "endian": "LITTLE", "channels": channels, "samplerate": 8000}
    samples: Samples = soundfile.read(io.BytesIO(data), dtype="float32", always_2d=True, **layout)[0]
    return samples


def _wav_data(path: Path) -> tuple[int, int, bool] | None:
    """Where a WAV file's samples start, their stated size, and whether more samples follow that."""
    end = path.stat().st_size
    with path.open("rb") as file:
        if not file.read(12).startswith(b"RIFF"):
            return None
        while len(head := file.read(8)) == 8:
            (name, size), start = struct.unpack("<4sI", head), file.tell()
            after = file.seek(start + size + size % 2)
            if name == b"data":
                if end - after < 8:
                    return start, size, False
                name, next_size = struct.unpack("<4sI", file.read(8))
                is_chunk = re.fullmatch(rb"[\w ]{4}", name) and after + 8 + next_size <= end
                return start, size, not (is_chunk or name.startswith((b"ID3", b"TAG", b"LIST")))
    return None
