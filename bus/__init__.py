"""The bus: the clock, the media that carry samples and contacts, faults, and the ZeroMQ protocol.

The names in `__all__` are public; the submodules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from peregon.bus.frames import Heard, NodeSetup, Sent, TrainPlace
    from peregon.bus.wire.client import AsyncClient, AsyncWatch, Client, Frame, Watch
    from peregon.bus.wire.link import BusError

__all__ = [
    "AsyncClient",
    "AsyncWatch",
    "BusError",
    "Client",
    "Frame",
    "Heard",
    "NodeSetup",
    "Sent",
    "TrainPlace",
    "Watch",
]


def __getattr__(name: str) -> Any:
    # These bring in NumPy and ZeroMQ, which commands such as `status` should not wait for.
    if name in __all__:
        modules = (import_module(f"peregon.bus.{each}") for each in ("frames", "wire.link", "wire.client"))
        return next(getattr(module, name) for module in modules if hasattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
