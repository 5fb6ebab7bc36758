"""The locomotive's receiver: from the current under the coils to one of five aspects."""

from collections import deque

from peregon.bus.frames import Samples
from peregon.config.railway.terms import Aspect
from peregon.config.schema.equipment import Cab, Track
from peregon.nodes.count_code.codes import CAB_ASPECT_FOR_CODE, CAB_ASPECT_WITHOUT_CODE, CAB_ORDER
from peregon.nodes.count_code.counter import PulseCounter
from peregon.nodes.modems.pulse_relay import PulseRelay

LONGEST_CYCLE_S = 1.86
MEAN_PAUSE_S = 0.4
"""When a code stops, it stopped on average this long after its last pulse."""
_CODED_ORDER = (Aspect.WHITE, *(aspect for aspect in CAB_ORDER if aspect is not Aspect.WHITE))


class CabDecoder:
    def __init__(self, track: Track, cab: Cab) -> None:
        self._cab = cab
        self._fresh_s = LONGEST_CYCLE_S + track.code_gap_s + 0.1
        self.relay = PulseRelay(track.carrier_hz, cab.pick_up_amps, track.drop_share, cab.gain_recovery_s)
        self._counter = PulseCounter(track)
        self._recent: deque[tuple[float, Aspect]] = deque(maxlen=2)
        self._doubted_s: float | None = None
        """Since when the rails have not borne the aspect out."""
        self.aspect = Aspect.RED

    def feed(self, samples: Samples | None, count: int) -> Aspect:
        moves = self.relay.feed(samples, count)
        now_s = self.relay.now_s
        for code, _, start_s, end_s in self._counter.feed(moves, now_s):
            if code is None:
                continue
            aspect = CAB_ASPECT_FOR_CODE[code]
            if self._recent and end_s - self._recent[-1][0] > self._fresh_s:
                self._recent.clear()
            self._recent.append((end_s, aspect))
            if aspect is self.aspect:
                self._doubted_s = end_s + MEAN_PAUSE_S
            elif self._doubted_s is None:
                self._doubted_s = start_s
        if self._doubted_s is not None and now_s - self._doubted_s >= self._cab.aspect_delay_s:
            self._change(now_s)
        return self.aspect

    def _change(self, now_s: float) -> None:
        """One code is enough to restrict the aspect; to raise it, the code before must bear it out."""
        if not self._recent or now_s - self._recent[-1][0] > self._fresh_s:
            self.aspect, self._doubted_s = CAB_ASPECT_WITHOUT_CODE[self.aspect], None
            return
        (end_s, latest), earlier = self._recent[-1], self._recent[0][1] if len(self._recent) > 1 else Aspect.RED_YELLOW
        self.aspect = min(latest, max(earlier, self.aspect, key=_CODED_ORDER.index), key=_CODED_ORDER.index)
        self._doubted_s = end_s + MEAN_PAUSE_S
