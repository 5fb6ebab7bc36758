"""A locomotive's cab signal and automatic stop: receiver, five aspects, whistle, vigilance handle and brake valve."""

from functools import cache

from peregon.bus.events import CabAspect, EmergencyBrake, Vigilance, Whistle
from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.config.file.units import READING_TICKS, TRACK_FRAME_SAMPLES, ticks
from peregon.config.railway import contacts
from peregon.config.railway.layout import loco_of
from peregon.config.railway.terms import Aspect
from peregon.config.railway.wiring import COILS_PORT, INDUCTOR_PORT
from peregon.nodes.conditions import stuck_relay
from peregon.nodes.count_code.cab_decoder import CabDecoder
from peregon.nodes.count_code.codes import CAB_ASPECT_FOR_CODE, CAB_ORDER
from peregon.nodes.count_code.inductor import read_inductor


class Locomotive:
    """Starts at red with the valve open, which only the driver's key closes. Without power the valve is open too."""

    def __init__(self, plan: Plan, name: str) -> None:
        self._track, self._cab, self._warm_up_ticks = plan.section.track, plan.section.cab, 0
        if any(loco_of(train.number) == name and train.receiver == 61 for train in plan.section.trains):
            self._cab = self._cab.model_copy(update={"pick_up_amps": self._cab.valve_pick_up_amps})
            self._warm_up_ticks = ticks(self._cab.valve_warm_up_s)
        self._decoder: CabDecoder | None = None
        self._warm_at = self._check_at = 0
        self._spot = Aspect.DARK, 0
        """The aspect from the last inductor, and until when it is shown."""
        self._aspect = Aspect.DARK
        self._valve_held = False
        self._brake_at: int | None = None
        self._handle_was_down = False

    def step(self, heard: Heard) -> Sent:
        sent = Sent()
        if contacts.ON not in heard.contacts:
            self._decoder, self._aspect, self._valve_held, self._brake_at = None, Aspect.DARK, False, None
            return sent
        if self._decoder is None:
            self._decoder, self._warm_at = CabDecoder(self._track, self._cab), heard.tick + self._warm_up_ticks
        aspect, is_news = self._receive(self._decoder, heard)
        self._work_valve(heard, sent)
        restricted = is_news and aspect is not self._aspect and CAB_ORDER.index(aspect) < CAB_ORDER.index(self._aspect)
        if aspect is not self._aspect:
            sent.events.append(CabAspect(aspect).record())
            self._aspect = aspect
        if (
            (self._check_is_due(heard) or restricted or self._too_fast(heard))
            and self._valve_held
            and self._brake_at is None
        ):
            self._brake_at = heard.tick + ticks(self._cab.whistle_s)
            sent.events.append(Whistle().record())
        sent.contacts = _closed(aspect, self._valve_held, self._brake_at is not None)
        if heard.tick % READING_TICKS == 0:
            sent.readings = {"rail_amps": round(self._decoder.relay.peak_rms, 3)}
            self._decoder.relay.peak_rms = 0.0
        return sent

    def _receive(self, decoder: CabDecoder, heard: Heard) -> tuple[Aspect, bool]:
        """The aspect, and whether a change to it says anything of the track; an inductor's running out does not."""
        samples = heard.samples if heard.tick >= self._warm_at else {}
        decoder.relay.stuck = stuck_relay(heard)
        if contacts.WHITE in heard.contacts and decoder.aspect is Aspect.RED:
            decoder.aspect = Aspect.WHITE
        aspect = decoder.feed(samples.get(COILS_PORT), TRACK_FRAME_SAMPLES)
        if INDUCTOR_PORT in samples and (code := read_inductor(samples[INDUCTOR_PORT])):
            self._spot = CAB_ASPECT_FOR_CODE[code], heard.tick + ticks(self._cab.inductor_hold_s)
        spot, until = self._spot
        if heard.tick < until and aspect is not Aspect.RED:
            return spot, True
        self._spot = Aspect.DARK, 0
        return aspect, not until

    def _check_is_due(self, heard: Heard) -> bool:
        watched = self._cab.vigilance_check and self._aspect is not Aspect.GREEN and contacts.MOVING in heard.contacts
        if not watched or self._brake_at is not None:
            self._check_at = heard.tick + ticks(self._cab.vigilance_every_s)
        return heard.tick >= self._check_at

    def _too_fast(self, heard: Heard) -> bool:
        return self._cab.speed_check and contacts.over(self._aspect) in heard.contacts

    def _work_valve(self, heard: Heard, sent: Sent) -> None:
        # Only a fresh press counts, so that a handle tied down silences nothing. None counts at too high a speed.
        too_fast = self._too_fast(heard)
        pressed = contacts.HANDLE in heard.contacts and not self._handle_was_down and not too_fast
        self._handle_was_down = contacts.HANDLE in heard.contacts and not too_fast
        if self._brake_at is None:
            self._valve_held = self._valve_held or contacts.KEY in heard.contacts
        elif pressed:
            self._brake_at = None
            sent.events.append(Vigilance().record())
        elif heard.tick >= self._brake_at:
            self._brake_at, self._valve_held = None, False
            sent.events.append(EmergencyBrake("too fast" if too_fast else "no vigilance").record())


@cache
def _closed(aspect: Aspect, valve_held: bool, whistles: bool) -> frozenset[str]:
    return frozenset([aspect.value, *[contacts.VALVE] * valve_held, *[contacts.WHISTLE] * whistles])
