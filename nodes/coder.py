"""The equipment at one block boundary: receiver, decoder, signal and transmitter, for either direction.

The coder at the end of a stretch works the station's entry signal for arriving trains. For leaving trains it has no
signal of its own: it repeats what it hears to the station, for the exit signals.
"""

from peregon.bus.frames import NO_CONTACTS, Heard, Sent
from peregon.config.plan import Plan
from peregon.config.railway import PROCEED_ASPECTS, Aspect, Code, Heading, Side
from peregon.config.units import TICKS_PER_TRACK_SAMPLE, TRACK_FRAME_TICKS, TRACK_RATE_HZ
from peregon.nodes.conditions import clock_speed, stuck_relay
from peregon.nodes.count_code.block_decoder import BlockDecoder
from peregon.nodes.count_code.codes import ASPECT_FOR_CODE, CODE_FOR_ASPECT
from peregon.nodes.count_code.transmitter import CodeTransmitter

FRAME_SAMPLES = TRACK_FRAME_TICKS // TICKS_PER_TRACK_SAMPLE
READING_TICKS = 16 * TRACK_FRAME_TICKS


class Coder:
    def __init__(self, plan: Plan, name: str) -> None:
        self._track = track = plan.section.track
        stretch = next(stretch for stretch in plan.layout.stretches if name in stretch.coders)
        k = stretch.coders.index(name)
        blocks = {Side.LOW: stretch.blocks[k - 1 : k] if k else (), Side.HIGH: stretch.blocks[k : k + 1]}
        self._feed_amps = {side: plan.feed_amps(block[0].name) for side, block in blocks.items() if block}
        self._cams = track.kpt7 if k % 2 else track.kpt5
        self._motor_start = plan.seed_for(name) % TRACK_RATE_HZ
        self._inputs: frozenset[str] | None = None
        self._heading: Heading | None = None
        self._ahead: str | None = None
        self._behind: Side | None = None
        self._decoder = BlockDecoder(track)
        self._transmitter = CodeTransmitter(self._cams, track.carrier_hz)
        self._decoder_start = 0
        self._entry = Aspect.RED
        self._shown: tuple[Heading | None, Aspect, Code | None] | None = None
        self._contacts = NO_CONTACTS

    def step(self, heard: Heard) -> Sent:
        now, sent, decoder = heard.tick // TICKS_PER_TRACK_SAMPLE, Sent(), self._decoder
        code = None
        if self._ahead:
            decoder.relay.stuck = stuck_relay(heard)
            code = decoder.feed(heard.samples.get(self._ahead), FRAME_SAMPLES, self._transmitting)
        if heard.contacts is not self._inputs and self._read(heard.contacts, now):
            code = None
        aspect = ASPECT_FOR_CODE[code] if self._ahead else self._entry
        if self._heading is None or (aspect is Aspect.RED and self._behind and "lamp" in heard.conditions):
            aspect = Aspect.DARK
        if (self._heading, aspect, code) != self._shown:
            self._show(aspect, code, sent)
        sent.contacts = self._contacts

        if self._behind:
            self._transmitter.speed = clock_speed(heard)
            samples = self._transmitter.render(
                CODE_FOR_ASPECT[aspect], self._feed_amps[self._behind], now, FRAME_SAMPLES
            )
            if samples is not None:
                sent.samples[self._behind.value] = samples
            for pulse in self._transmitter.finished if self._ahead else ():
                self._decoder.own_pulse(*((edge - self._decoder_start) / TRACK_RATE_HZ for edge in pulse))
        if heard.tick % READING_TICKS == 0:
            sent.readings = {"rail_amps": round(decoder.relay.peak_rms, 3)} if self._ahead else {}
            decoder.relay.peak_rms = 0.0
        return sent

    @property
    def _transmitting(self) -> bool:
        return self._behind is not None and self._shown is not None and self._shown[1] is not Aspect.DARK

    def _read(self, inputs: frozenset[str], now: int) -> bool:
        """Returns whether the direction changed, which swaps the receiver and the transmitter and drops every relay."""
        self._inputs = inputs
        self._entry = next((aspect for aspect in PROCEED_ASPECTS if f"entry {aspect}" in inputs), Aspect.RED)
        heading = next((heading for heading in Heading if heading in inputs), None)
        if heading is self._heading:
            return False
        self._heading = heading
        self._ahead = heading.ahead.value if heading and heading.ahead in self._feed_amps else None
        self._behind = heading.behind if heading and heading.behind in self._feed_amps else None
        self._decoder, self._decoder_start = BlockDecoder(self._track), now
        self._transmitter = CodeTransmitter(self._cams, self._track.carrier_hz, now + self._motor_start)
        return True

    def _show(self, aspect: Aspect, code: Code | None, sent: Sent) -> None:
        heading, before = self._heading, self._shown
        if before and before[0] not in (None, heading) and before[0].behind in self._feed_amps:
            sent.events.append({"event": "signal_aspect", "signal": before[0].value, "aspect": Aspect.DARK.value})
        if heading and (before is None or before[:2] != (heading, aspect)):
            signal = heading.value if self._behind else "repeater"
            sent.events.append({"event": "signal_aspect", "signal": signal, "aspect": aspect.value})
        self._shown = heading, aspect, code
        closed = {f"{self._ahead} clear", f"code {code}"} if code else set()
        if self._behind and aspect is not Aspect.DARK:
            closed.add(f"{heading} {aspect}")
        self._contacts = frozenset(closed)
