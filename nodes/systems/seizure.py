"""The line discipline of ChDC and PChDTs: stations compete for the tone line.

    station: hears the free tone for a while -> cuts the line off beyond itself, and sends the request tone
    post:    hears the request               -> answers with the permit tone
    station: hears the permit                -> sends its twenty pulses
    post:    reads a good word               -> returns to the free tone

A station that is cut off by a nearer one hears the post's tone stop, and waits. The prompt return of the free tone is
taken as the receipt (assumed): without it, the station sends the group again.
"""

from collections.abc import Callable
from enum import Enum, auto

from peregon.bus.frames import Heard, Sent
from peregon.config.file.units import LINE_FRAME_TICKS, LINE_RATE_HZ, volts_peak
from peregon.config.plan import Plan
from peregon.config.railway.wiring import CUT_CONTACT, LINE_PORT, indication_port
from peregon.config.schema.figures import Chdc, Pchdts
from peregon.nodes.conditions import clock_speed
from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.modems.loop_codes import Word
from peregon.nodes.modems.pulse_words import MS
from peregon.nodes.modems.streams import command_filter
from peregon.nodes.systems.on_demand import Terminal, Traffic
from peregon.nodes.systems.seizure_codes import (
    FREE_HZ,
    PERMIT_HZ,
    REQUEST_HZ,
    ChdcCommands,
    CommandEar,
    IndicationEar,
    Indications,
)

RECEIPT_TICKS = 150 * MS
"""The free tone must return this soon after a word. The post holds the permit for twice as long after a bad one."""
RESPONSE_TICKS = 96 * MS
REQUEST_LIMIT_TICKS = 1000 * MS
GAP_TICKS = 48 * MS
OTHER_SIDE_TICKS = 160 * MS
"""Stations on two sides of the post cannot cut each other off, so the low side waits for the other to be permitted."""


class SeizurePost:
    """With `commands`, those go by that terminal, and the tone line carries only the discipline."""

    def __init__(self, plan: Plan, figures: Chdc | Pchdts, commands: Terminal | None = None) -> None:
        self._figures, self._elsewhere, self._port = figures, commands, indication_port(plan.section)
        self._commands = ChdcCommands(figures) if isinstance(figures, Chdc) else None
        self._keyer, self._filter = (
            Keyer(LINE_RATE_HZ, volts_peak(plan.levels.command_send_db), FREE_HZ),
            command_filter(),
        )
        self._ear = IndicationEar(Indications(figures), volts_peak(figures.post_sensitivity_db))
        self._permit_ticks = RESPONSE_TICKS + 20 * figures.indication_pulse_ms * MS + 2 * RECEIPT_TICKS
        self._permit_until: int | None = None
        self._free_from = 0
        self._has_word = self._commanding = False

    def wants(self, has_word: bool) -> None:
        self._has_word = has_word
        if self._elsewhere:
            self._elsewhere.wants(has_word)

    def step(self, heard: Heard, sent: Sent, next_word: Callable[[], Word | None]) -> Traffic:
        now, tones, keyer = heard.tick, self._ear.tones, self._keyer
        traffic = (
            Traffic(delivered=self._elsewhere.step(heard, sent, next_word).delivered) if self._elsewhere else Traffic()
        )
        for read in self._ear.feed(heard.samples.get(self._port), LINE_FRAME_TICKS):
            if self._permit_until is not None:
                traffic.received += [read.word] if read.word else []
                traffic.flaws += [read.flaw] if read.flaw else []
        keyer.speed = clock_speed(heard)
        if self._permit_until is not None:
            if traffic.received or now >= self._permit_until:
                self._permit_until, self._free_from = None, now + 2 * GAP_TICKS
        elif now >= self._free_from:
            if self._commanding:
                self._commanding, traffic.delivered = False, True
            if self._commands and self._has_word and (word := next_word()):
                self._commanding, self._free_from = True, keyer.key(now, self._commands.keying(word)) + GAP_TICKS
            elif tones.hz == REQUEST_HZ and tones.lasted() >= self._figures.request_ms * MS:
                self._permit_until = now + self._permit_ticks
        keyer.idle_hz = FREE_HZ if self._permit_until is None else PERMIT_HZ
        keyer.stuck_hz = PERMIT_HZ if "stuck_transmitter" in heard.conditions else None
        samples = keyer.render(now, LINE_FRAME_TICKS)
        assert samples is not None
        sent.samples[LINE_PORT] = self._filter.feed(samples)
        return traffic


class _Phase(Enum):
    WAITING = auto()
    REQUESTING = auto()
    SENDING = auto()


class SeizureStation:
    def __init__(self, plan: Plan, name: str, figures: Chdc | Pchdts, commands: Terminal | None = None) -> None:
        self._elsewhere, self._port, self._indications = commands, indication_port(plan.section), Indications(figures)
        self._ear = CommandEar(
            ChdcCommands(figures) if isinstance(figures, Chdc) else None, volts_peak(figures.station_sensitivity_db)
        )
        self._keyer = Keyer(LINE_RATE_HZ, volts_peak(plan.levels.stations[name].send_db))
        line = plan.layout.line
        yields = plan.layout.station[name].index < line.post < len(plan.layout.stations) - 1
        self._free_ticks = figures.free_ms * MS + yields * (figures.request_ms * MS + OTHER_SIDE_TICKS)
        self._phase, self._until, self._not_before = _Phase.WAITING, 0, 0
        self._has_word = False

    def wants(self, has_word: bool) -> None:
        self._has_word = has_word

    def step(self, heard: Heard, sent: Sent, next_word: Callable[[], Word | None]) -> Traffic:
        now, keyer = heard.tick, self._keyer
        reads = self._ear.feed(heard.samples.get(LINE_PORT), LINE_FRAME_TICKS)
        traffic = Traffic([read.word for read in reads if read.word])
        if self._elsewhere:
            traffic.received += self._elsewhere.step(heard, sent, lambda: None).received
        keyer.speed = clock_speed(heard)
        self._compete(now, next_word, traffic)
        keyer.idle_hz = REQUEST_HZ if self._phase is _Phase.REQUESTING else None
        keyer.stuck_hz = REQUEST_HZ if "stuck_transmitter" in heard.conditions else None
        if (samples := keyer.render(now, LINE_FRAME_TICKS)) is not None:
            sent.samples[self._port] = samples
        if self._phase is not _Phase.WAITING:
            sent.contacts |= {CUT_CONTACT}
        return traffic

    def _compete(self, now: int, next_word: Callable[[], Word | None], traffic: Traffic) -> None:
        hz = self._ear.tones.hz
        if self._phase is _Phase.WAITING:
            if (
                self._has_word
                and now >= self._not_before
                and hz == FREE_HZ
                and self._ear.tones.lasted() >= self._free_ticks
            ):
                self._phase, self._until = _Phase.REQUESTING, now + REQUEST_LIMIT_TICKS
        elif self._phase is _Phase.REQUESTING:
            if hz == PERMIT_HZ and (word := next_word()):
                self._phase, self._until = _Phase.SENDING, self._keyer.key(now, self._indications.keying(word))
            elif now >= self._until:  # unheard, it lets the farther stations have the line for a while
                self._phase, self._not_before = _Phase.WAITING, now + 3 * REQUEST_LIMIT_TICKS
            elif hz != FREE_HZ:
                self._phase = _Phase.WAITING
        elif hz != PERMIT_HZ or now > self._until + RECEIPT_TICKS:
            self._keyer.abandon()
            self._phase, traffic.delivered = _Phase.WAITING, hz == FREE_HZ and now >= self._until
            if not traffic.delivered:
                self._not_before = now + 3 * RECEIPT_TICKS
