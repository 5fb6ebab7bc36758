"""A recording that is still being made: WAV or bare float32 on a pipe."""

import io
import os
import re
import select
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError
from peregon.orchestration.analysis.recordings.sound_file import SAMPLE_BYTES, STREAMING_SIZE, bare_samples
from peregon.orchestration.analysis.recordings.source import check_shape, check_values, is_not_float32

STANDARD_INPUT = Path("standard input")
LARGEST_HEADER_BYTES = 1 << 20
MOST_BLOCK_BYTES = 1 << 22
_HOW = "Send WAV, as `sox FILE -t wav -` and `arecord` do, or little-endian float32 with --rate."


class Pipe:
    def __init__(self, path: Path, rate_hz: float | None) -> None:
        """`path` is a named pipe, or `-`. It waits for the stream's first bytes."""
        self.path = STANDARD_INPUT if str(path) == "-" else path
        try:
            self._fd = 0 if str(path) == "-" else os.open(path, os.O_RDONLY)
            if os.isatty(self._fd):
                raise InputError(f"{self.path}: is a terminal. Pipe a recording into the command.")
            self._unread, self._has_ended, self._stated_bytes, self._frames = b"", False, 0, 0
            start = self._peek(12)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read ({error.strerror}). {_HOW}") from None
        self._is_bare = not (start.startswith(b"RIFF") and start.endswith(b"WAVE"))
        if not self._is_bare:
            self.rate_hz, self.channels, self._subtype = self._read_header()
        elif rate_hz is None or start.startswith((b"fLaC", b"OggS", b"FORM", b".snd", b"RF64", b"RIFX")):
            raise InputError(f"{self.path}: {'is not WAV' if start else 'is empty'}. {_HOW}")
        else:
            self.rate_hz, self.channels, self._subtype = rate_hz, 1, "FLOAT"
        check_shape(self.path, self.rate_hz, self.channels)

    def blocks(self, least_s: float) -> Iterator[Samples]:
        """[channel, sample]: all that has come, once that is this long."""
        size = SAMPLE_BYTES[self._subtype] * self.channels
        while len(self._peek(size * max(round(least_s * self.rate_hz), 1))) >= size:
            while len(self._unread) < MOST_BLOCK_BYTES and select.select([self._fd], [], [], 0)[0] and self._read():
                pass
            self._leave_out_tags(self._stated_bytes - self._frames * size)
            data = self._take(len(self._unread) // size * size)
            if self._is_bare and is_not_float32(np.frombuffer(data, "<f4")):
                raise InputError(f"{self.path}: its samples are not float32; they may be 16-bit integers. {_HOW}")
            if data:
                check_values(
                    self.path, block := bare_samples(data, self._subtype, self.channels), self._frames, self.rate_hz
                )
                self._frames += len(block)
                yield np.ascontiguousarray(block.T)

    def _leave_out_tags(self, left: int) -> None:
        """A file that is piped in may have other chunks after its samples."""
        if self._stated_bytes and 0 <= left < len(self._unread):
            after = self._peek(left + 5)[left:].lstrip(b"\0")
            if re.match(rb"LIST|cue |id3 |ID3|TAG|smpl|bext|iXML|JUNK", after):
                self._unread, self._has_ended = self._unread[:left], True

    def _read_header(self) -> tuple[float, int, str]:
        header = self._take(12)
        while len(head := self._take(8)) == 8:
            name, size = struct.unpack("<4sI", head)
            if name == b"data":
                self._stated_bytes = size if size < STREAMING_SIZE else 0
                try:
                    with soundfile.SoundFile(io.BytesIO(header + b"data" + bytes(4))) as empty:
                        if empty.subtype in SAMPLE_BYTES:
                            return empty.samplerate, empty.channels, empty.subtype
                except soundfile.SoundFileError:
                    pass
                break
            if len(header) + size > LARGEST_HEADER_BYTES:
                break
            header += head + self._take(size + size % 2)
        raise InputError(f"{self.path}: its WAV header is damaged, or its samples are compressed. {_HOW}")

    def _read(self) -> bool:
        if not self._has_ended:
            self._unread += (data := os.read(self._fd, MOST_BLOCK_BYTES))
            self._has_ended = not data
        return not self._has_ended

    def _peek(self, count: int) -> bytes:
        while len(self._unread) < count and self._read():
            pass
        return self._unread[:count]

    def _take(self, count: int) -> bytes:
        data, self._unread = self._peek(count), self._unread[count:]
        return data
