"""A ninth dispatch system. The post polls the stations in turn, and every word is two-tone keying with a checksum.

Install it with `pip install ./examples/system-plugin`, and name it in a section file:

[dispatch]
system = "example"

[example]
pause_ms = 480
"""

import binascii

from pydantic import Field

from peregon.nodes import BurstReceiver, Capacity, Exchange, Found, Keyer, OnDemandSystem, ToneCode, ToneFigures, Word

RATE_HZ, FRAME, PULSE, MS = 8000, 256, 64, 8
"""The line's sample rate; then a frame, a pulse and a millisecond, in samples."""
CHECK_BITS = 8
POLL = 0
"""The group of a command that only gives a station its turn."""


class Code:
    """A word is some numbers in binary, then its bits, then a checksum. The first tone of the pair sends a 1."""

    def __init__(self, tones_hz, widths, bits):
        self.tones_hz, self.widths, self.bits = tones_hz, widths, bits
        self.pulses = sum(widths.values()) + bits + CHECK_BITS

    def keying(self, fields):
        body = "".join(f"{fields[name]:0{width}b}" for name, width in self.widths.items()) + fields["bits"]
        return [(self.tones_hz[bit == "0"], PULSE) for bit in body + checksum(body)]

    def reader(self, least_volts):
        bursts = BurstReceiver([self.tones_hz], PULSE, self.pulses, least_volts)
        return lambda samples, count=None: [self._read(each) for each in bursts.feed(samples, count or len(samples))]

    def _read(self, burst):
        body, fields = burst.bits[:-CHECK_BITS], {}
        if burst.flaw or burst.bits[-CHECK_BITS:] != checksum(body):
            return Found(burst.start, {}, burst.flaw or "the checksum is wrong")
        for name, width in self.widths.items():
            fields[name], body = int(body[:width], 2), body[width:]
        return Found(burst.start, fields | {"bits": body})

    def declared(self, is_command):
        """This is all that `encode`, `decode`, `sweep` and the oscilloscope need."""
        return ToneCode(
            is_command=is_command,
            choices={name: range(1, 2**width) for name, width in self.widths.items()},
            bits=self.bits,
            word_s=self.pulses * PULSE / RATE_HZ,
            tones_hz=[self.tones_hz],
            keying=self.keying,
            reader=self.reader,
            pulses=self.pulses,
            pulse_ticks=PULSE,
            gap_ticks=64 * MS,
        )


def checksum(body):
    return f"{binascii.crc_hqx(body.encode(), 0xFFFF) % 2**CHECK_BITS:0{CHECK_BITS}b}"


COMMANDS = Code((550.0, 750.0), {"station": 5, "group": 3}, 8)
INDICATIONS = Code((1650.0, 1850.0), {"group": 7}, 21)


class Terminal:
    """What the two ends share. Peregon calls `wants` and then `step` once in each frame."""

    def __init__(self, end, sends, hears):
        self.end, self.sends, self.read = end, sends, hears.reader(end.least_volts)
        self.keyer, self.ends_at = Keyer(RATE_HZ, end.peak_volts), None

    def wants(self, has_word):
        """These terminals ask for a word when their turn comes, so they need no notice."""

    def step(self, heard, sent, next_word):
        self.keyer.take_faults(heard, stuck_hz=self.sends.tones_hz[0])
        exchange = Exchange()
        if self.ends_at is not None and heard.tick >= self.ends_at:
            exchange.delivered, self.ends_at = True, None
        self.work(heard.tick, self.read(heard.samples.get(self.end.hears), FRAME), next_word, exchange)
        if (samples := self.keyer.render(heard.tick, FRAME)) is not None:
            sent.samples[self.end.sends] = samples
        return exchange

    def send(self, tick, **fields):
        self.ends_at = self.keyer.key(tick, self.sends.keying(fields))
        return self.ends_at


class Post(Terminal):
    def __init__(self, end, pause_ms):
        super().__init__(end, COMMANDS, INDICATIONS)
        self.pause, self.next_at, self.turn, self.has_more, self.asked = pause_ms * MS, 0, 0, False, 0

    def work(self, tick, found, next_word, exchange):
        for _, fields, flaw, *_ in found:
            if flaw:
                exchange.flaws.append(flaw)
            else:
                exchange.received.append(Word("indication", fields["group"], fields["bits"]))
                self.has_more = fields["bits"].endswith("1")
        if tick < self.next_at:
            return
        if (word := next_word()) is None:
            self.turn += not self.has_more
            address = self.asked if self.has_more else self.end.addresses[self.turn % len(self.end.addresses)]
            word = Word("command", POLL, "0" * COMMANDS.bits, address)
        self.asked, self.has_more = word.station, False
        self.next_at = self.send(tick, station=word.station, group=word.group, bits=word.bits) + self.pause


class Station(Terminal):
    def work(self, tick, found, next_word, exchange):
        for _, fields, flaw, *_ in found:
            if not flaw and fields["station"] == self.end.address:
                exchange.received.append(Word("command", fields["group"], fields["bits"], fields["station"]))
                if self.ends_at is None and (word := next_word()):
                    self.send(tick, group=word.group, bits=word.bits)


class Figures(ToneFigures):
    pause_ms: int = Field(480, ge=448, le=5000, description="The time that the post leaves for an answer")


class Example(OnDemandSystem):
    title, table = "Example", Figures
    commands_hz, indications_hz = COMMANDS.tones_hz, INDICATIONS.tones_hz

    def capacity(self):
        return Capacity(most_stations=31, order_bits=COMMANDS.bits, group_bits=INDICATIONS.bits, most_groups=127)

    def times_s(self, stations):
        """An indication may have to wait for every other station's turn."""
        turn_s = COMMANDS.pulses * PULSE / RATE_HZ + self.figures.pause_ms / 1000
        return turn_s, stations * turn_s

    def terminal(self, end):
        return Station(end, INDICATIONS, COMMANDS) if end.address else Post(end, self.figures.pause_ms)

    def codes(self, variant):
        return {"command": COMMANDS.declared(True), "indication": INDICATIONS.declared(False)}
