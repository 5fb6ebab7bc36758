"""Lets a process notice that the one that started it has gone, even by SIGKILL: its standard input closes."""

import os
import threading
from collections.abc import Callable

LIFELINE_VARIABLE = "PEREGON_LIFELINE"
"""Set for a `peregon` command that another one runs."""


def when_let_go(action: Callable[[], None]) -> None:
    def watch() -> None:
        while os.read(0, 4096):
            pass
        action()

    threading.Thread(target=watch, daemon=True).start()
