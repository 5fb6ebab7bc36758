"""A carrier filter, an amplifier and the pulse relay that follows the code in the rails."""

import math

import numpy as np

from peregon.bus.frames import Samples
from peregon.config.file.units import TRACK_RATE_HZ
from peregon.nodes.modems.streams import ToneBank, windowed_tones

WINDOW = 79
"""A triangle of this length has a double null on every multiple of 25 Hz away: the other carriers, the mains and all
its harmonics. Its 80 ms still leave the code's 120 ms gaps open."""
HOP = 8
GAIN_CONTROL_SHARE = 0.5
"""Gain control keeps the pick-up at this share of the latest peak, where the filter's edges are true."""
GAIN_CONTROL_RANGE = 30
RMS_OF_PEAK = math.sqrt(0.5)


def carrier_bank(carrier_hz: float) -> ToneBank:
    return ToneBank(windowed_tones([carrier_hz], np.bartlett(WINDOW + 2)[1:-1], TRACK_RATE_HZ), HOP)


class PulseRelay:
    def __init__(self, carrier_hz: float, pick_up_rms: float, drop_share: float, recovery_s: float | None) -> None:
        """With `recovery_s` there is gain control, which falls at once and recovers in that time."""
        self._bank = carrier_bank(carrier_hz)
        self._pick_up, self._drop_share = pick_up_rms * math.sqrt(2), drop_share
        self._share = GAIN_CONTROL_SHARE if recovery_s else 0.0
        self._recovery = GAIN_CONTROL_RANGE ** (-HOP / TRACK_RATE_HZ / recovery_s) if recovery_s else 0.0
        self._raised = 0.0
        self.up = False
        self.stuck: bool | None = None
        self.peak_rms = 0.0
        """The strongest current since a meter last cleared this."""
        self.now_s = self._bank.time_of(-1) / TRACK_RATE_HZ
        """The time, from the first sample, up to which the relay's movements are known."""

    def feed(self, samples: Samples | None, count: int) -> list[tuple[float, bool]]:
        """Each movement: its time in seconds, and whether the relay went up."""
        bank = self._bank
        first, amplitudes = bank.readings, bank.feed(samples, count)
        self.now_s = (bank.readings * HOP - WINDOW / 2) / TRACK_RATE_HZ
        if amplitudes is None:
            if not self.up and not self.stuck:
                if self._raised:
                    self._raised *= self._recovery ** (bank.readings - first)
                return []
            return self._follow([0.0] * (bank.readings - first), first)
        if (rms := bank.greatest * RMS_OF_PEAK) > self.peak_rms:
            self.peak_rms = rms
        stays = bank.least > self._pick_up * self._drop_share if self.up else bank.greatest <= self._pick_up
        if stays and not self._share and self.stuck is None:
            return []
        return self._follow(amplitudes.ravel().tolist(), first)

    def _follow(self, envelope: list[float], first: int) -> list[tuple[float, bool]]:
        moves = []
        up, raised, pick_up, stuck = self.up, self._raised, self._pick_up, self.stuck
        share, recovery, drop_share, needed = self._share, self._recovery, self._drop_share, pick_up
        for reading, amplitude in enumerate(envelope, first):
            if share:
                raised *= recovery
                if amplitude * share > raised:
                    raised = amplitude * share
                needed = raised if raised > pick_up else pick_up
            if (amplitude > (needed * drop_share if up else needed) if stuck is None else stuck) is not up:
                up = not up
                moves.append((self._bank.time_of(reading - 0.5) / TRACK_RATE_HZ, up))
        self.up, self._raised = up, raised
        return moves
