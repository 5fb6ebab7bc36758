"""A node kind and a fault kind. Install this folder with pip, and then a section can say:

[[node]]
name = "meter:Birch"
beside = "point:Birch"
kind = "level-meter"
settings = { below_db = -30 }

[[fault]]
kind = "clipping"
target = "meter:Birch"
settings = { volts = 0.01 }
"""

import numpy as np

from peregon.bus import Heard, NodeSetup, Sent
from peregon.config import FaultKind


class LevelMeter:
    def __init__(self, setup: NodeSetup) -> None:
        self.least_volts = 0.775 * 10 ** (setup.settings.get("below_db", -30) / 20)
        self.low = True

    def step(self, heard: Heard) -> Sent:
        low = bool("line" not in heard.samples or heard.samples["line"].std() < self.least_volts)
        changed, self.low = low != self.low, low
        return Sent(events=[{"event": "level_low" if low else "level_good"}] if changed else [])


def start_clipping(parameters, random):
    return lambda tick, samples, rate_hz: np.clip(samples, -parameters["volts"], parameters["volts"])


CLIPPING = FaultKind("The input amplifier saturates", ("post", "point", "added"), {"volts": 0.01}, start_clipping)
