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
        from peregon.nodes.modems.kernels import relay_moves

        self._relay_moves, self._bank = relay_moves, carrier_bank(carrier_hz)
        self._pick_up = pick_up_rms * math.sqrt(2)
        self._drop, self._has_gain_control = self._pick_up * drop_share, bool(recovery_s)
        self._recovery = GAIN_CONTROL_RANGE ** (-HOP / TRACK_RATE_HZ / recovery_s) if recovery_s else 0.0
        self._figures = self._pick_up, float(drop_share), GAIN_CONTROL_SHARE if recovery_s else 0.0, self._recovery
        self._raised, self._moves = 0.0, np.zeros(0, np.int64)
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
            amplitudes = np.zeros((bank.readings - first, 1), np.float32)
        else:
            if bank.greatest * RMS_OF_PEAK > self.peak_rms:
                self.peak_rms = bank.greatest * RMS_OF_PEAK
            stays = bank.least > self._drop if self.up else bank.greatest <= self._pick_up
            if stays and not self._has_gain_control and self.stuck is None:
                return []
        if len(self._moves) < len(amplitudes):
            self._moves = np.empty(len(amplitudes), np.int64)
        found, self._raised = self._relay_moves(amplitudes, self.up, self._raised, self._figures, self._moves)
        if self.stuck is not None:
            found, self._moves[:1] = int(self.stuck is not self.up and len(amplitudes) > 0), 0
        moves = []
        for number in range(found):
            self.up = not self.up
            moves.append((bank.time_of(first + self._moves.item(number) - 0.5) / TRACK_RATE_HZ, self.up))
        return moves
