"""A locomotive's cab signal and automatic stop: receiver, five aspects, whistle, vigilance handle and brake valve."""

from peregon.bus.frames import Heard, Sent
from peregon.config.plan import Plan
from peregon.config.railway import Aspect
from peregon.config.units import ticks
from peregon.config.wiring import COILS_PORT
from peregon.nodes.coder import FRAME_SAMPLES, READING_TICKS
from peregon.nodes.conditions import stuck_relay
from peregon.nodes.count_code.cab_decoder import CabDecoder
from peregon.nodes.count_code.codes import CAB_ORDER


class Locomotive:
    """Starts at red with the valve open, which only the driver's key closes. Without power the valve is open too."""

    def __init__(self, plan: Plan, name: str) -> None:
        self._section = plan.section
        self._decoder: CabDecoder | None = None
        self._aspect = Aspect.DARK
        self._valve_held = False
        self._brake_at: int | None = None
        self._handle_was_down = False

    def step(self, heard: Heard) -> Sent:
        sent = Sent()
        if "on" not in heard.contacts:
            self._decoder, self._aspect, self._valve_held, self._brake_at = None, Aspect.DARK, False, None
            return sent
        self._decoder = decoder = self._decoder or CabDecoder(self._section.track, self._section.cab)
        decoder.relay.stuck = stuck_relay(heard)
        aspect = decoder.feed(heard.samples.get(COILS_PORT), FRAME_SAMPLES)
        self._work_valve(heard, sent)
        if aspect is not self._aspect:
            sent.events.append({"event": "cab_aspect", "aspect": aspect.value})
            if self._valve_held and self._brake_at is None and CAB_ORDER.index(aspect) < CAB_ORDER.index(self._aspect):
                self._brake_at = heard.tick + ticks(self._section.cab.whistle_s)
                sent.events.append({"event": "whistle"})
            self._aspect = aspect
        closed = {aspect.value: True, "valve": self._valve_held, "whistle": self._brake_at is not None}
        sent.contacts = frozenset(name for name, on in closed.items() if on)
        if heard.tick % READING_TICKS == 0:
            sent.readings = {"rail_amps": round(decoder.relay.peak_rms, 3)}
            decoder.relay.peak_rms = 0.0
        return sent

    def _work_valve(self, heard: Heard, sent: Sent) -> None:
        # Only a fresh press counts, so that a handle tied down silences nothing.
        pressed = "handle" in heard.contacts and not self._handle_was_down
        self._handle_was_down = "handle" in heard.contacts
        if self._brake_at is None:
            self._valve_held = self._valve_held or "key" in heard.contacts
        elif pressed:
            self._brake_at = None
            sent.events.append({"event": "vigilance"})
        elif heard.tick >= self._brake_at:
            self._brake_at, self._valve_held = None, False
            sent.events.append({"event": "emergency_brake", "cause": "no vigilance"})
