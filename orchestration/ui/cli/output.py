"""Standard output and error that cannot change a verdict, whether their reader leaves or their disk fills."""

import io
import sys
from typing import Any


class OutputEnded(BaseException):
    """Nothing more can be printed, and the command has no other purpose."""


class Output(io.FileIO):
    def __init__(self, fd: int) -> None:
        super().__init__(fd, "w", closefd=False)
        self.is_the_purpose = False
        self.error: OSError | None = None

    def write(self, data: Any) -> int:
        if self.error is None:
            try:
                return super().write(data)
            except OSError as error:
                self.error = error
                if self.is_the_purpose:
                    raise OutputEnded from None
        return memoryview(data).nbytes

    @property
    def failure(self) -> str | None:
        """A reader that has seen enough, as `head` does, is no failure."""
        if self.error is None or isinstance(self.error, BrokenPipeError):
            return None
        return f"Standard output cannot be written: {self.error.strerror}. Free some disk space, or send it elsewhere."


def take_over(name: str) -> Output | None:
    """Replaces `sys.stdout` or `sys.stderr`."""
    if (before := getattr(sys, name)) is None:
        setattr(sys, name, io.TextIOWrapper(io.BytesIO()))
        return None
    raw, by_line = Output(before.fileno()), before.line_buffering or before.write_through
    setattr(sys, name, io.TextIOWrapper(io.BufferedWriter(raw), before.encoding, "backslashreplace", None, by_line))
    return raw
