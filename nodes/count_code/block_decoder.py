"""The decoder at a signal: slow-release relays fed by codes, and the guard against a shorted insulated joint.

Through a shorted joint a decoder hears its own transmitter. The neighbouring transmitter has another cycle, so over a
sound joint the pulse relay is soon down during one of the signal's own pulses. That is the joint's proof. A relay picks
up only on codes with a proof between them, and none holds for long without one.
"""

from collections import deque

from peregon.bus.frames import Samples
from peregon.config.railway.terms import Code
from peregon.config.schema.equipment import Track
from peregon.nodes.count_code.codes import CODE_FOR_PULSES, PULSES_IN_CODE
from peregon.nodes.count_code.counter import Counted, PulseCounter
from peregon.nodes.modems.pulse_relay import PulseRelay

EDGE_S = 0.05
"""The filter blurs this much of each end of a pulse, so the proof looks only between."""


class BlockDecoder:
    def __init__(self, track: Track) -> None:
        self._track = track
        self.relay = PulseRelay(track.carrier_hz, track.pick_up_amps, track.drop_share, recovery_s=None)
        self._counter = PulseCounter(track)
        self._recent: deque[Counted] = deque(maxlen=track.codes_to_clear)
        self._held_until_s = dict.fromkeys(CODE_FOR_PULSES, -1.0)
        self._own: deque[tuple[float, float]] = deque()
        self._pulses: deque[list[float]] = deque(maxlen=8)
        self._proved_s = 0.0

    def own_pulse(self, start_s: float, end_s: float) -> None:
        """A contact of the signal's own transmitter. Times count from the decoder's first sample."""
        self._own.append((start_s + EDGE_S, end_s - EDGE_S))

    def feed(self, samples: Samples | None, count: int, transmitting: bool) -> Code | None:
        """The most permissive code whose relay is up."""
        moves = self.relay.feed(samples, count)
        now_s = self.relay.now_s
        for at_s, up in moves:
            if up:
                self._pulses.append([at_s, float("inf")])
            else:
                self._pulses[-1][1] = at_s
        while self._own and self._own[0][1] <= now_s:
            start_s, end_s = self._own.popleft()
            if not any(up_s <= start_s and end_s <= down_s for up_s, down_s in self._pulses):
                self._proved_s = start_s
        if not transmitting:
            self._proved_s = now_s
        for counted in self._counter.feed(moves, now_s):
            self._feed_relays(counted)
        if now_s - self._proved_s > self._track.joint_proof_s:
            self._held_until_s = dict.fromkeys(CODE_FOR_PULSES, -1.0)
        for pulses in (3, 2, 1):
            if self._held_until_s[pulses] > now_s:
                return CODE_FOR_PULSES[pulses]
        return None

    def _feed_relays(self, counted: Counted) -> None:
        track, recent = self._track, self._recent
        if counted.code is None or (recent and counted.end_s - recent[-1].end_s > track.release_s):
            recent.clear()
        if counted.code is None:
            return
        recent.append(counted)
        known_s = counted.end_s + track.code_gap_s
        proved = len(recent) == recent.maxlen and self._proved_s >= min(recent[0].end_s, counted.start_s)
        confirmed = min(PULSES_IN_CODE[each.code] for each in recent if each.code) if proved else 0
        for pulses in range(1, PULSES_IN_CODE[counted.code] + 1):
            if pulses <= confirmed or self._held_until_s[pulses] > known_s:
                self._held_until_s[pulses] = known_s + track.release_s
