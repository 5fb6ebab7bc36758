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
_ROUNDING_S = 1e-6


class BlockDecoder:
    def __init__(self, track: Track) -> None:
        self._track, self._proof_s = track, track.joint_proof_s
        self.relay = PulseRelay(track.carrier_hz, track.pick_up_amps, track.drop_share, recovery_s=None)
        self._counter = PulseCounter(track)
        self._recent: deque[Counted] = deque(maxlen=track.codes_to_clear)
        self._held_until_s = dict.fromkeys(CODE_FOR_PULSES, -1.0)
        self._own: deque[tuple[float, float]] = deque()
        self._pulses: deque[list[float]] = deque(maxlen=8)
        self._proved_s = 0.0
        self._code: Code | None = None
        self._due_s = 0.0
        """Until then nothing can change, unless the pulse relay moves."""

    def own_pulse(self, start_s: float, end_s: float) -> None:
        """A contact of the signal's own transmitter. Times count from the decoder's first sample."""
        self._own.append((start_s + EDGE_S, end_s - EDGE_S))
        self._due_s = min(self._due_s, end_s - EDGE_S)

    def feed(self, samples: Samples | None, count: int, transmitting: bool) -> Code | None:
        """The most permissive code whose relay is up."""
        moves = self.relay.feed(samples, count)
        now_s = self.relay.now_s
        if not moves and now_s < self._due_s and transmitting:
            return self._code
        for at_s, up in moves:
            if up:
                self._pulses.append([at_s, float("inf")])
            else:
                self._pulses[-1][1] = at_s
        while self._own and self._own[0][1] <= now_s:
            start_s, end_s = self._own.popleft()
            if not self._was_up(start_s, end_s):
                self._proved_s = start_s
        if not transmitting:
            self._proved_s = now_s
        for counted in self._counter.feed(moves, now_s):
            self._feed_relays(counted)
        if now_s - self._proved_s > self._proof_s:
            self._held_until_s = dict.fromkeys(CODE_FOR_PULSES, -1.0)
        self._code, self._due_s = None, min(self._counter.closes_s, self._proved_s + self._proof_s) - _ROUNDING_S
        if self._own and self._own[0][1] < self._due_s:
            self._due_s = self._own[0][1]
        for pulses in (3, 2, 1):
            if self._held_until_s[pulses] > now_s:
                self._code, self._due_s = CODE_FOR_PULSES[pulses], min(self._due_s, self._held_until_s[pulses])
                break
        return self._code

    def _was_up(self, start_s: float, end_s: float) -> bool:
        """Whether the pulse relay was up for all that time."""
        for up_s, down_s in reversed(self._pulses):
            if up_s <= start_s:
                return end_s <= down_s
        return False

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
