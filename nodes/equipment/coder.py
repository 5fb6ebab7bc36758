"""The equipment at one block boundary: receiver, decoder, signal and transmitter, for either direction.

The coder at the end of a stretch works the station's entry signal for arriving trains. For leaving trains it has no
signal of its own: it repeats what it hears to the station, for the exit signals. Where there is no automatic block,
those between have no signals either, and pass on what they get.
"""

from peregon.bus.events import SignalAspect
from peregon.bus.faults.kinds import Lamp
from peregon.bus.frames import NO_CONTACTS, Heard, Sent, emptied
from peregon.bus.plan import Plan
from peregon.config.file.units import READING_TICKS, TICKS_PER_TRACK_SAMPLE, TRACK_RATE_HZ
from peregon.config.railway import contacts
from peregon.config.railway.terms import PROCEED_ASPECTS, Aspect, Code, Coding, Heading, Side
from peregon.config.railway.wiring import INDUCTOR_PORT
from peregon.nodes.count_code.automatic_block import AutomaticBlock, CodedBlock, End, SteadyBlock
from peregon.nodes.count_code.codes import ASPECT_FOR_CODE, CODE_FOR_ASPECT
from peregon.nodes.count_code.inductor import INDUCTOR_FRAMES

NO_SUPPLY = frozenset(map(contacts.supply_off, Side))
"""The supply line is fed from both stations."""


class Coder:
    def __init__(self, plan: Plan, name: str) -> None:
        self._track = track = plan.section.track
        stretch = plan.layout.stretch_of[name]
        k, self._coding = stretch.coders.index(name), stretch.coding
        self._ends = {
            side: End(side, plan.feed_amps(stretch.blocks[block].name), -1 if block % 2 else 1)
            for side, block in ((Side.LOW, k - 1), (Side.HIGH, k))
            if 0 <= block < len(stretch.blocks)
        }
        self._passes_on = self._coding is Coding.INTERMITTENT and len(self._ends) == 2
        self._has_line_wires = self._coding is not Coding.CONTINUOUS
        self._has_inductor = INDUCTOR_PORT in plan.nodes[name].sends
        self._cams = track.kpt7 if k % 2 else track.kpt5
        self._motor_start = plan.seed_for(name) % TRACK_RATE_HZ
        self._inputs: frozenset[str] | None = None
        self._heading: Heading | None = None
        self._ahead: End | None = None
        self._behind: End | None = None
        self._block = self._start_block(0)
        self._entry, self._aspect = Aspect.RED, Aspect.DARK
        self._faults: object = None
        self._code: Code | None = None
        self._onward: Code | None = None
        self._shown: tuple[Heading | None, Aspect] = None, Aspect.DARK
        self._state: tuple[object, ...] = ()
        self._contacts, self._sent = NO_CONTACTS, Sent()

    def step(self, heard: Heard) -> Sent:
        now, sent, block = heard.tick // TICKS_PER_TRACK_SAMPLE, emptied(self._sent), self._block
        code = block.receive(heard, now) if self._ahead else None
        has_news = heard.contacts is not self._inputs or code is not self._code or heard.conditions is not self._faults
        if has_news:
            if heard.contacts is not self._inputs and self._read(heard.contacts, now):
                code, block = None, self._block
            self._code, self._faults, self._aspect = code, heard.conditions, self._choose_aspect(code, heard)
            self._onward = code if self._passes_on else CODE_FOR_ASPECT[self._aspect]
        block.send(self._onward, heard, now, sent)
        if has_news or self._has_line_wires:
            if self._has_inductor and not self._ahead and self._heading:
                sent.samples[INDUCTOR_PORT] = INDUCTOR_FRAMES[self._onward or Code.RED_YELLOW]
            if (state := (self._heading, self._aspect, code, block.is_clear, block.wires)) != self._state:
                self._state = state
                self._show(self._aspect, code, sent)
        sent.contacts = self._contacts
        if not heard.tick % READING_TICKS:
            sent.readings = {"rail_amps": round(block.meter_amps(), 3)} if self._ahead else {}
        return sent

    def _choose_aspect(self, code: Code | None, heard: Heard) -> Aspect:
        aspect = ASPECT_FOR_CODE[code] if self._ahead else self._entry
        if (
            self._heading is None
            or self._passes_on
            or (aspect is Aspect.RED and self._behind and Lamp.name in heard.conditions)
        ):
            aspect = Aspect.DARK
        return aspect

    def _read(self, inputs: frozenset[str], now: int) -> bool:
        """Returns whether the direction changed, which swaps the receiver and the transmitter and drops every relay."""
        self._inputs = inputs
        self._entry = next((aspect for aspect in PROCEED_ASPECTS if contacts.entry(aspect) in inputs), Aspect.RED)
        heading = None if inputs >= NO_SUPPLY else next((heading for heading in Heading if heading in inputs), None)
        if heading is self._heading:
            return False
        self._heading = heading
        self._ahead = self._ends.get(heading.ahead) if heading else None
        self._behind = self._ends.get(heading.behind) if heading else None
        self._block = self._start_block(now)
        return True

    def _start_block(self, now: int) -> AutomaticBlock:
        if self._coding is Coding.CONTINUOUS:
            return CodedBlock(self._track, self._ahead, self._behind, self._cams, now, self._motor_start)
        return SteadyBlock(self._track, self._ahead, self._behind, self._cams, self._coding)

    def _show(self, aspect: Aspect, code: Code | None, sent: Sent) -> None:
        heading, before = self._heading, self._shown[0]
        if not self._passes_on and (heading, aspect) != self._shown:
            if before and before is not heading and before.behind in self._ends:
                sent.events.append(SignalAspect(before, Aspect.DARK).record())
            if heading:
                sent.events.append(SignalAspect(heading if self._behind else "repeater", aspect).record())
        self._shown = heading, aspect
        closed = {*self._block.wires, *([contacts.code(code)] if code else ())}
        if self._ahead and self._block.is_clear:
            closed.add(contacts.side_clear(self._ahead.side))
        if heading and self._behind and aspect is not Aspect.DARK:
            closed.add(contacts.lamp(heading, aspect))
        if closed != self._contacts:
            self._contacts = frozenset(closed)
