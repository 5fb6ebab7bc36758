"""The tone codes of ChDC, and PChDTs's indications, which are assumed to use ChDC's tones."""

from collections.abc import Callable
from functools import partial

from peregon.bus.frames import Samples
from peregon.config.railway.code_plan import COMMAND_TONES_HZ, constant_weight
from peregon.config.schema.fields import assumed
from peregon.nodes.modems.loop_codes import COMMAND, INDICATION, Read, Word
from peregon.nodes.modems.matched_words import Framing, Slot
from peregon.nodes.modems.pulse_words import MS, Keying, PulseCode, PulseCounter, Pulses, active_in, bits_of
from peregon.nodes.modems.second_reading import SecondReading
from peregon.nodes.modems.tone_runs import Run, ToneRuns
from peregon.nodes.systems.on_demand.system import ToneFigures

FREE_HZ, PERMIT_HZ, START_HZ, REQUEST_HZ = 500.0, 600.0, 700.0, 1950.0
INDICATION_TONES_HZ = (1650.0, 1950.0, 2250.0, 2550.0)
GAP_TICKS = 48 * MS
RESPONSE_TICKS = 96 * MS
STATIONS = constant_weight(6, 3, unused=("135", "246"))
GROUPS = [frozenset(pulses) for pulses in ((7, 8), (7, 9), (7, 18), (8, 9), (8, 18), (9, 18))]


class SeizureFigures(ToneFigures):
    indication_pulse_ms: int
    free_ms: int = assumed(120, "How long a station must hear the idle tone before it seizes the line", ge=100, le=2000)
    request_ms: int = assumed(
        64, "How long the post must hear a request before it lets the station send", ge=20, le=500
    )


class ChdcCommands:
    """Odd pulses are on the low pair: the reverse of Neva."""

    def __init__(self, start_ms: int, pulse_ms: int, tolerance: float) -> None:
        self._start_ms = start_ms
        self.code = PulseCode((500.0, 600.0), (700.0, 800.0), 18, pulse_ms, tolerance, FREE_HZ)
        lead = Slot((START_HZ,), (start_ms - pulse_ms) * MS), Slot((START_HZ,), pulse_ms * MS)
        self.framing = Framing(lead, (Slot((FREE_HZ,), min(pulse_ms * MS, GAP_TICKS)),), starts_before=True)

    def keying(self, word: Word) -> Keying:
        active = STATIONS[word.station - 1] | GROUPS[word.group - 1] | active_in(word.bits, 10)
        return [(START_HZ, self._start_ms * MS), *self.code.spoilt(active, (*range(1, 10), 18), word.spoil)]

    def begins(self, run: Run) -> bool:
        """A station beyond one that had seized the line hears only the end of the start pulse."""
        long_enough = run.end - run.start > (1 + self.code.tolerance) * self.code.pulse_ms * MS
        return run.hz == START_HZ and long_enough and run.end - run.start < 1.5 * self._start_ms * MS

    def word(self, active: frozenset[int]) -> Word | str:
        station, group = active & set(range(1, 7)), active & {7, 8, 9, 18}
        if station not in STATIONS:
            return (
                "an unused address"
                if len(station) == 3
                else f"wrong weight: {len(station)} active station pulses, not 3"
            )
        if group not in GROUPS:
            return f"wrong weight: {len(group)} active group pulses, not 2"
        return Word(COMMAND, GROUPS.index(group) + 1, bits_of(active, range(10, 18)), STATIONS.index(station) + 1)


class Indications:
    """Pulses 1-9 are the group, 10-19 ten objects, and pulse 20 is always passive. ChDC's group has a constant weight.
    PChDTs's is seven binary pulses, then one that makes its count of active pulses odd, and one that does so for the
    objects."""

    def __init__(self, figures: SeizureFigures, addresses: list[frozenset[int]]) -> None:
        self.code = PulseCode(
            (2250.0, 2550.0), (1650.0, 1950.0), 20, figures.indication_pulse_ms, figures.pulse_tolerance
        )
        self.addresses = addresses
        request = Slot((REQUEST_HZ,), min(figures.indication_pulse_ms * MS, RESPONSE_TICKS // 2))
        self.framing = Framing((request, request))

    def keying(self, word: Word) -> Keying:
        return self.code.keying(self._active(word))

    def _active(self, word: Word) -> frozenset[int]:
        if self.addresses:
            return self.addresses[word.group - 1] | active_in(word.bits, 10)
        group = f"{word.group - 1:07b}"
        return frozenset(active_in(f"{group}{1 - group.count('1') % 2}{1 - word.bits.count('1') % 2}{word.bits}", 1))

    def word(self, active: frozenset[int]) -> Word | str:
        address, bits = active & set(range(1, 10)), bits_of(active, range(10, 20))
        if 20 in active:
            return "active end pulse"
        if self.addresses:
            known = address in self.addresses
            return (
                Word(INDICATION, self.addresses.index(address) + 1, bits)
                if known
                else f"wrong weight: {len(address)} active address pulses"
            )
        word = Word(INDICATION, int(bits_of(active, range(1, 8)), 2) + 1, bits)
        return word if self._active(word) == active else "a check pulse is wrong"


def _read(pulses: Pulses, word: Callable[[frozenset[int]], Word | str]) -> Read:
    outcome = pulses.flaw or word(pulses.active)
    return Read(pulses.start, None, outcome, pulses.share) if isinstance(outcome, str) else Read(pulses.start, outcome)


class ToneCommandReceiver:
    """Follows the post's tone, and reads ChDC's commands from it. Times are ticks from its first sample."""

    def __init__(self, commands: ChdcCommands | None, sensitivity: float) -> None:
        self._commands, self.tones = commands, ToneRuns(COMMAND_TONES_HZ, sensitivity)
        if commands:
            self._counter, judge = PulseCounter(commands.code), partial(_read, word=commands.word)
            self._again = SecondReading(commands.code, commands.framing, self.tones, judge)

    def feed(self, samples: Samples | None, count: int) -> list[Read]:
        runs, found, commands = list(self.tones.feed(samples, count)), [], self._commands
        if commands is None:
            return []
        counter = self._counter
        for run in runs:
            self._again.note(run)
            if counter.start is not None and (pulses := counter.count(run)):
                found.append(_read(pulses, commands.word))
            if counter.start is None and commands.begins(run):
                counter.begin(run.start)
        if counter.start is not None and self.tones.lasted() > 3 * commands.code.pulse_ms * MS:
            found.append(_read(counter.end("cut short"), commands.word))
        return self._again.review(samples, count, found)


class ToneIndicationReceiver:
    def __init__(self, indications: Indications, sensitivity: float) -> None:
        self._indications, self._counter = indications, PulseCounter(indications.code)
        self.tones = ToneRuns(INDICATION_TONES_HZ, sensitivity, window=80, hop=8, settle_hops=4)
        self._after: Run | None = None
        judge = partial(_read, word=indications.word)
        self._again = SecondReading(indications.code, indications.framing, self.tones, judge)

    def feed(self, samples: Samples | None, count: int) -> list[Read]:
        found, counter, code = [], self._counter, self._indications.code
        for run in self.tones.feed(samples, count):
            self._again.note(run)
            before, self._after = self._after, run
            after_a_pause = before is None or before.hz is None or before.end - before.start > 1.5 * code.pulse_ms * MS
            if counter.start is None and run.hz in code.odd_hz and after_a_pause:
                counter.begin(run.start)
            if counter.start is not None and (pulses := counter.count(run)) and pulses.read:
                found.append(_read(pulses, self._indications.word))
        if counter.start is not None and self.tones.lasted() > 3 * code.pulse_ms * MS:
            found.append(_read(counter.end("cut short"), self._indications.word))
        return self._again.review(samples, count, found)
