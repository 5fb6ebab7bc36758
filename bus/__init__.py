"""The bus: the clock, the media that carry samples and contacts, faults, and the ZeroMQ protocol.

The names in `__all__` are public; the submodules are not.
"""

from peregon.bus.client import AsyncClient, AsyncWatch, Client, Frame, Watch
from peregon.bus.frames import Heard, NodeSetup, Sent, TrainPlace
from peregon.bus.link import BusError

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
