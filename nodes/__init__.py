"""The equipment. The names in `__all__` are public, for packages that add a dispatch system; the submodules are not."""

from peregon.nodes.modems.bursts import BurstReceiver
from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.modems.loop_codes import Word
from peregon.nodes.systems.codes import Found, ToneCode
from peregon.nodes.systems.on_demand.sides import Exchange
from peregon.nodes.systems.on_demand.system import Capacity, LineEnd, OnDemandSystem, ToneFigures

__all__ = [
    "BurstReceiver",
    "Capacity",
    "Exchange",
    "Found",
    "Keyer",
    "LineEnd",
    "OnDemandSystem",
    "ToneCode",
    "ToneFigures",
    "Word",
]
