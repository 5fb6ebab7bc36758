"""Node kinds, fault kinds and dispatch systems that installed packages add through entry points."""

from functools import cache
from importlib.metadata import entry_points
from typing import Any

NODE_GROUP = "peregon.nodes"
FAULT_GROUP = "peregon.faults"
SYSTEM_GROUP = "peregon.systems"


@cache
def installed(group: str) -> list[str]:
    return sorted({point.name for point in entry_points(group=group)})


@cache
def load_plugin(group: str, name: str) -> Any:
    """Only what a section names is imported. Raises ValueError, with a remedy, if that fails."""
    point = next(iter(entry_points(group=group, name=name)))
    try:
        return point.load()
    except Exception as error:
        raise ValueError(f'"{name}" could not be loaded from {point.value} ({error!r}); repair its package') from None
