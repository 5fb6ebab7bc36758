"""The two ways that a coder can work its track circuits, for one direction of traffic. Times are track samples."""

from typing import NamedTuple, Protocol

from peregon.bus.frames import Heard, Sent
from peregon.config.file.units import TRACK_FRAME_SAMPLES, TRACK_RATE_HZ
from peregon.config.railway import contacts
from peregon.config.railway.contacts import Contact
from peregon.config.railway.terms import Code, Coding, Side
from peregon.config.schema.equipment import Track, Transmitter
from peregon.nodes.conditions import clock_speed, stuck_relay
from peregon.nodes.count_code.block_decoder import BlockDecoder
from peregon.nodes.count_code.track_relay import TrackRelay
from peregon.nodes.count_code.transmitter import CodeTransmitter, steady_carrier

FED_HOLD = 3 * TRACK_FRAME_SAMPLES
"""The approach relay's wire stays fed this long after the track relay falls."""
CODE_PAUSE = 400
"""Between steady carrier and the first code, so that a cab can tell where the code starts."""


class End(NamedTuple):
    """Where a coder meets a block."""

    side: Side
    feed_amps: float
    polarity: int


class AutomaticBlock(Protocol):
    is_clear: bool
    """The block ahead."""
    wires: tuple[Contact, ...]
    """The contacts that it closes towards the next signals."""

    def receive(self, heard: Heard, now: int) -> Code | None:
        """What the signal ahead allows, if the block is clear."""

    def send(self, code: Code | None, heard: Heard, now: int, sent: Sent) -> None: ...

    def meter_amps(self) -> float: ...


class CodedBlock:
    """Count-code automatic block: the code in the rails is the only link."""

    wires: tuple[Contact, ...] = ()

    def __init__(
        self, track: Track, ahead: End | None, behind: End | None, cams: Transmitter, now: int, lag: int
    ) -> None:
        """The transmitter's motor starts `lag` after `now`."""
        self._ahead, self._behind, self._start = ahead, behind, now
        self._port = behind.side.value if behind else ""
        self._decoder = BlockDecoder(track)
        self._transmitter = CodeTransmitter(cams, track.carrier_hz, now + lag)
        self._transmitting = self.is_clear = False

    def receive(self, heard: Heard, now: int) -> Code | None:
        assert self._ahead is not None
        self._decoder.relay.stuck = stuck_relay(heard) if heard.conditions else None
        code = self._decoder.feed(heard.samples.get(self._ahead.side), TRACK_FRAME_SAMPLES, self._transmitting)
        self.is_clear = code is not None
        return code

    def send(self, code: Code | None, heard: Heard, now: int, sent: Sent) -> None:
        if self._behind:
            self._transmitting, self._transmitter.speed = (
                code is not None,
                clock_speed(heard) if heard.conditions else 1.0,
            )
            samples = self._transmitter.render(code, self._behind.feed_amps, now, TRACK_FRAME_SAMPLES)
            if samples is not None:
                sent.samples[self._port] = samples
            if self._transmitter.finished and self._ahead:
                for on, off in self._transmitter.finished:
                    self._decoder.own_pulse((on - self._start) / TRACK_RATE_HZ, (off - self._start) / TRACK_RATE_HZ)

    def meter_amps(self) -> float:
        amps, self._decoder.relay.peak_rms = self._decoder.relay.peak_rms, 0.0
        return amps


class SteadyBlock:
    """Steady carrier proves the block clear, and line wires bring the aspect of the signal ahead.

    With approach coding the feed turns to code when the block's relay falls, and back when a pulse picks it up.
    """

    def __init__(self, track: Track, ahead: End | None, behind: End | None, cams: Transmitter, coding: Coding) -> None:
        self._track, self._ahead, self._behind, self._cams, self._coding = track, ahead, behind, cams, coding
        self._relay = TrackRelay(track, ahead.polarity if ahead else 1)
        self._transmitter: CodeTransmitter | None = None
        self._down_at: int | None = None
        self._fed_until = 0
        self.is_clear = False
        self.wires: tuple[Contact, ...] = ()

    def receive(self, heard: Heard, now: int) -> Code | None:
        assert self._ahead is not None
        up, stuck = self._relay.feed(heard.samples.get(self._ahead.side), now), stuck_relay(heard)
        up = up if stuck is None else stuck
        if up:
            self._fed_until = now + FED_HOLD
        if not up or self._down_at is None:
            self._down_at = now
        self.is_clear = now - self._down_at >= self._track.steady_clear_s * TRACK_RATE_HZ
        return next((code for code in Code if contacts.line(code) in heard.contacts), None) if self.is_clear else None

    def send(self, code: Code | None, heard: Heard, now: int, sent: Sent) -> None:
        self.wires = (contacts.side_fed(self._ahead.side),) if self._ahead and now < self._fed_until else ()
        if not self._behind:
            return
        side, feed_amps, polarity = self._behind
        self.wires += (contacts.side_line(side, code),) if code else ()
        if code and self._coding is Coding.APPROACH and contacts.BEHIND_FED not in heard.contacts:
            self._transmitter = self._transmitter or CodeTransmitter(
                self._cams, self._track.carrier_hz, now + CODE_PAUSE
            )
            self._transmitter.speed = clock_speed(heard)
            samples = self._transmitter.render(code, polarity * feed_amps, now, TRACK_FRAME_SAMPLES)
        else:
            self._transmitter = None
            samples = steady_carrier(self._track.carrier_hz, polarity * feed_amps, now, TRACK_FRAME_SAMPLES)
        if samples is not None:
            sent.samples[side.value] = samples

    def meter_amps(self) -> float:
        return self._relay.amps
