"""What the launcher asks of the bus process."""

import secrets
from dataclasses import dataclass, field

from peregon.config.file.toml_file import Data

LARGEST_PACK = 200
"""A pack's frames travel as one message, which must stay well inside the bus's limit."""


@dataclass(frozen=True)
class Job:
    folder: str
    """The run's folder, which already holds the resolved section."""
    speed: float | None = 1.0
    inline: bool = False
    pack: int = 1
    """The most nodes in one process."""
    soak: bool = False
    provokes: bool = True
    aims_faults: bool = True
    """Whether a soak gives unsafe orders, and whether it also aims faults at the worst moments."""
    paused: bool = False
    bind: str = "127.0.0.1"
    port: int = 0
    keys: Data | None = None
    """The fields of `BusKeys`."""
    workers: dict[str, list[str]] = field(default_factory=dict)
    """On a cluster: each worker's name, with every name that a `host` pattern may match it by."""
    ticket: str = field(default_factory=lambda: secrets.token_hex(16))
    """Lets the run's own supervisors in."""
