"""What the launcher asks of the bus process."""

import secrets
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Job:
    folder: str
    """The run's folder, which already holds the resolved section."""
    speed: float | None = 1.0
    inline: bool = False
    hosts: int = 1
    soak: bool = False
    ticket: str = field(default_factory=lambda: secrets.token_hex(16))
    """Lets the run's own supervisors in."""
