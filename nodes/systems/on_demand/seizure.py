"""The line discipline of ChDC and PChDTs: stations compete for the tone line.

    station: hears the free tone for a while -> cuts the line off beyond itself, and sends the request tone
    post:    hears the request               -> answers with the permit tone
    station: hears the permit                -> sends its twenty pulses
    post:    reads a good word               -> returns to the free tone

A station that is cut off by a nearer one hears the post's tone stop, and waits. The prompt return of the free tone is
taken as the receipt (assumed): without it, the station sends the group again.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto

from peregon.bus.frames import Heard, Sent
from peregon.config.file.units import LINE_FRAME_TICKS, LINE_RATE_HZ
from peregon.config.railway import contacts
from peregon.config.railway.wiring import LINE_PORT
from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.modems.loop_codes import INDICATION, Word
from peregon.nodes.modems.pulse_words import MS
from peregon.nodes.modems.streams import command_filter
from peregon.nodes.systems.codes import ToneCode, word_reader
from peregon.nodes.systems.on_demand.seizure_codes import (
    FREE_HZ,
    GAP_TICKS,
    INDICATION_TONES_HZ,
    PERMIT_HZ,
    REQUEST_HZ,
    RESPONSE_TICKS,
    ChdcCommands,
    Indications,
    SeizureFigures,
    ToneCommandReceiver,
    ToneIndicationReceiver,
)
from peregon.nodes.systems.on_demand.sides import Exchange, Terminal
from peregon.nodes.systems.on_demand.system import LineEnd

Commands = ChdcCommands | Terminal
NO_BRANCHES = "a station cuts off those beyond it, which a branch would get round"
RECEIPT_TICKS = 150 * MS
"""The free tone must return this soon after a word. The post holds the permit for twice as long after a bad one."""
REQUEST_LIMIT_TICKS = 1000 * MS
OTHER_SIDE_TICKS = 160 * MS
"""Stations on two sides of the post cannot cut each other off, so the low side waits for the other to be permitted."""


def _sorted_out(commands: Commands) -> tuple[ChdcCommands | None, Terminal | None]:
    return (commands, None) if isinstance(commands, ChdcCommands) else (None, commands)


class SeizurePost:
    """If `commands` is a terminal, they go by that, and the tone line carries only the discipline."""

    def __init__(self, end: LineEnd, figures: SeizureFigures, words: Indications, commands: Commands) -> None:
        self._figures, self._port = figures, end.hears
        self._commands, self._elsewhere = _sorted_out(commands)
        self._keyer, self._filter = Keyer(LINE_RATE_HZ, end.peak_volts, FREE_HZ), command_filter()
        self._receiver = ToneIndicationReceiver(words, end.least_volts)
        self._permit_ticks = RESPONSE_TICKS + 20 * figures.indication_pulse_ms * MS + 2 * RECEIPT_TICKS
        self._permit_until: int | None = None
        self._free_from = 0
        self._has_word = self._commanding = False

    def wants(self, has_word: bool) -> None:
        self._has_word = has_word
        if self._elsewhere:
            self._elsewhere.wants(has_word)

    def step(self, heard: Heard, sent: Sent, next_word: Callable[[], Word | None]) -> Exchange:
        now, tones, keyer = heard.tick, self._receiver.tones, self._keyer
        exchange = (
            Exchange(delivered=self._elsewhere.step(heard, sent, next_word).delivered)
            if self._elsewhere
            else Exchange()
        )
        for read in self._receiver.feed(heard.samples.get(self._port), LINE_FRAME_TICKS):
            if self._permit_until is not None:
                exchange.received += [read.word] if read.word else []
                exchange.flaws += [read.flaw] if read.flaw else []
        keyer.take_faults(heard, PERMIT_HZ)
        if self._permit_until is not None:
            if exchange.received or now >= self._permit_until:
                self._permit_until, self._free_from = None, now + 2 * GAP_TICKS
        elif now >= self._free_from:
            if self._commanding:
                self._commanding, exchange.delivered = False, True
            if self._commands and self._has_word and (word := next_word()):
                self._commanding, self._free_from = True, keyer.key(now, self._commands.keying(word)) + GAP_TICKS
            elif tones.hz == REQUEST_HZ and tones.lasted() >= self._figures.request_ms * MS:
                self._permit_until = now + self._permit_ticks
        keyer.idle_hz = FREE_HZ if self._permit_until is None else PERMIT_HZ
        samples = keyer.render(now, LINE_FRAME_TICKS)
        assert samples is not None
        sent.samples[LINE_PORT] = self._filter.feed(samples)
        return exchange


class _Phase(Enum):
    WAITING = auto()
    REQUESTING = auto()
    SENDING = auto()


class SeizureStation:
    def __init__(self, end: LineEnd, figures: SeizureFigures, words: Indications, commands: Commands) -> None:
        in_tones, self._elsewhere = _sorted_out(commands)
        self._port, self._indications, layout = end.sends, words, end.plan.layout
        self._receiver, self._keyer = (
            ToneCommandReceiver(in_tones, end.least_volts),
            Keyer(LINE_RATE_HZ, end.peak_volts),
        )
        yields = layout.taps[end.node] < layout.line.post < len(layout.stations) - 1
        self._free_ticks = figures.free_ms * MS + yields * (figures.request_ms * MS + OTHER_SIDE_TICKS)
        self._phase, self._until, self._not_before = _Phase.WAITING, 0, 0
        self._has_word = False

    def wants(self, has_word: bool) -> None:
        self._has_word = has_word

    def step(self, heard: Heard, sent: Sent, next_word: Callable[[], Word | None]) -> Exchange:
        now, keyer = heard.tick, self._keyer
        reads = self._receiver.feed(heard.samples.get(LINE_PORT), LINE_FRAME_TICKS)
        exchange = Exchange([read.word for read in reads if read.word])
        if self._elsewhere:
            exchange.received += self._elsewhere.step(heard, sent, lambda: None).received
        keyer.take_faults(heard, REQUEST_HZ)
        self._compete(now, next_word, exchange)
        keyer.idle_hz = REQUEST_HZ if self._phase is _Phase.REQUESTING else None
        if (samples := keyer.render(now, LINE_FRAME_TICKS)) is not None:
            sent.samples[self._port] = samples
        if self._phase is not _Phase.WAITING:
            sent.contacts |= {contacts.LINE_CUT}
        return exchange

    def _compete(self, now: int, next_word: Callable[[], Word | None], exchange: Exchange) -> None:
        hz = self._receiver.tones.hz
        if self._phase is _Phase.WAITING:
            if (
                self._has_word
                and now >= self._not_before
                and hz == FREE_HZ
                and self._receiver.tones.lasted() >= self._free_ticks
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
            self._phase, exchange.delivered = _Phase.WAITING, hz == FREE_HZ and now >= self._until
            if not exchange.delivered:
                self._not_before = now + 3 * RECEIPT_TICKS


def seizure_terminal(end: LineEnd, figures: SeizureFigures, words: Indications, commands: Commands) -> Terminal:
    return (SeizureStation if end.station else SeizurePost)(end, figures, words, commands)


def indication_code(figures: SeizureFigures, words: Indications, key: str, groups: Sequence[str | int]) -> ToneCode:
    """`key` is the field that names the group, and `groups` are its values."""
    request = (REQUEST_HZ, figures.request_ms * MS + RESPONSE_TICKS)
    return ToneCode(
        is_command=False,
        choices={key: groups},
        bits=10,
        word_s=20 * figures.indication_pulse_ms / 1000,
        tones_hz=[INDICATION_TONES_HZ],
        keying=lambda word: [request, *words.keying(Word(INDICATION, groups.index(word[key]) + 1, str(word["bits"])))],
        reader=lambda sensitivity: word_reader(
            ToneIndicationReceiver(words, sensitivity).feed,
            lambda word: {key: groups[word.group - 1] if words.addresses else word.group, "bits": word.bits},
        ),
        pulses=words.code.pulses - 1,  # the last is always passive
        pulse_ticks=figures.indication_pulse_ms * MS,
        gap_ticks=figures.free_ms * MS,
        ends_in_silence=True,
    )
