"""`encode` and `decode` for the words of any dispatch system, from its declaration."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Generic, TypeVar

import numpy as np

from peregon.bus.events import Record
from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError, suggest
from peregon.config.file.units import LINE_RATE_HZ, TRACK_RATE_HZ
from peregon.config.schema.model import Section
from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.modems.loop_codes import BOUNCE_MS, LoopKey
from peregon.nodes.modems.streams import Recent, command_filter
from peregon.nodes.systems.codes import CurrentCode, Fields, Found, Labeller, LineCode, Reader, ToneCode, Variant
from peregon.nodes.systems.on_demand.relay_codes import TimeCode
from peregon.nodes.systems.registry import BUILT_IN, system_names, system_of
from peregon.orchestration.analysis.recordings.audio import Recording
from peregon.orchestration.analysis.recordings.codec import CARRIERS_HZ, FAINTEST, Codec, Settings
from peregon.orchestration.analysis.recordings.count_codec import CountCodec
from peregon.orchestration.analysis.recordings.credence import Finding, credible
from peregon.orchestration.analysis.recordings.labels import WordLabels, tone_labels
from peregon.orchestration.analysis.recordings.tone_evidence import NoteSieve

COUNT_CODE = "count-code"
NEAR_S, SURE_LIKENESS = 6.0, 0.4
SLOT_SLACK = 0.3
SPILL = 0.1
"""Of the peak. A malformed group weaker than this, on a channel that nobody asked for, is another one's splash."""
WHOLE_STEP_MS = 3
"""A first step that starts with the recording is whole if it is this near to its proper length."""


def code_named(name: str, section: Section, variant: Variant) -> ToneCode | CurrentCode:
    """Of the variant, it takes what that code has."""
    known = [COUNT_CODE]
    for system in (each for each in system_names() if each in BUILT_IN or name.startswith(each)):
        try:
            codes = system_of(section, system).codes
        except ValueError as error:
            raise InputError(f"--code: {error}.") from None
        for key, code in codes(Variant()).items():
            known.append(f"{system}-{key}".rstrip("-"))
            if name == known[-1]:
                channels = variant.channels if "channel" in code.choices else ()
                for channel in channels:
                    _chosen("channel", channel, code.choices["channel"])
                return codes(variant._replace(channels=channels))[key]
    raise InputError(f'--code: there is no kind "{name}". {suggest(name, known, most=30)}')


def codec_named(name: str, settings: Settings, *, to_encode: bool = False) -> Codec:
    if settings.carrier not in (None, *CARRIERS_HZ):
        raise InputError(f"--carrier: {settings.carrier} Hz is not a carrier of the count code. Use 25, 50 or 75.")
    if name == COUNT_CODE:
        return CountCodec(settings)
    channels, is_exact = [settings.channel] if settings.channel else [], bool(settings.section) and not to_encode
    code = code_named(name, settings.figures, Variant(channels, settings.direction, is_exact))
    if not isinstance(code, ToneCode):
        return CurrentCodec(code, settings)
    whole = code_named(name, settings.figures, Variant()) if "channel" in code.choices else None
    return ToneCodec(code, settings, list(chain(*whole.tones_hz)) if isinstance(whole, ToneCode) else ())


def _told(values: Sequence[str | int]) -> str:
    if isinstance(values[0], int):
        return f"{values[0]} to {values[-1]}"
    return " or ".join(map(str, values)) if len(values) == 2 else f"its active pulses' numbers, such as {values[0]}"


def _chosen(key: str, value: str | int, values: Sequence[str | int]) -> str | int:
    if value not in values:
        raise InputError(
            f"--{key.replace('_', '-')}: this code has no {key.replace('_', ' ')} {value}. Give {_told(values)}."
        )
    return value


Declared = TypeVar("Declared", bound=LineCode)


class LineCodec(Codec, Generic[Declared]):
    def __init__(self, code: Declared, settings: Settings) -> None:
        self._settings, self.plot_s = settings, max(1.5 * code.word_s, 0.7)
        self.code, self.longest_s = code, 2.5 * code.word_s + 0.5

    @abstractmethod
    def _samples(self, recording: Recording) -> Iterator[Samples]: ...

    @abstractmethod
    def _reader(self, recording: Recording) -> Reader: ...

    def _words(self) -> list[Fields]:
        needed, choices = self._settings.needed, self.code.choices
        fields = {key: _chosen(key, needed(key, _told(values)), values) for key, values in choices.items()}
        return [fields | {"bits": bits} for bits in self._settings.words(self.code.bits)]

    def decode(self, recording: Recording) -> Iterator[Record]:
        return credible(map(self._finding, self._found(recording)), max(NEAR_S, 2 * self.code.word_s))

    def _found(self, recording: Recording) -> Iterator[Found]:
        return chain.from_iterable(map(self._reader(recording), self._samples(recording)))

    def _finding(self, found: Found) -> Finding:
        start, fields, flaw, amplitude, likeness = found
        shown = {key: fields[key] for key in fields if key == "channel"} | {"rejected": flaw} if flaw else fields
        is_sure = likeness >= SURE_LIKENESS and bool(not flaw or self._settings.channel or amplitude >= SPILL)
        return Finding({"t": round(max(start, 0) / self.rate_hz, 3), **shown}, is_sure, amplitude, likeness)


class ToneCodec(LineCodec[ToneCode]):
    rate_hz = LINE_RATE_HZ

    def __init__(self, code: ToneCode, settings: Settings, line_tones_hz: Sequence[float] = ()) -> None:
        """`line_tones_hz` is for a code with channels, whose words may keep to one tone: the tones of them all."""
        super().__init__(code, settings)
        self._line_tones_hz = line_tones_hz
        self.top_hz, tones_hz = max(code.tones_hz[0]), list(chain(*code.tones_hz))
        self._band_hz = min(tones_hz) - 50, max(tones_hz) + 50

    def encode(self) -> Samples:
        code, low_pass = self.code, command_filter()
        keyer, at = Keyer(LINE_RATE_HZ, 1.0, code.idle_hz), code.lead_ticks
        for keying in filter(None, [code.around, *map(code.keying, self._words()), code.around]):
            at = keyer.key(at, keying) + code.lead_ticks
        samples = keyer.render(0, at + low_pass.delay)
        assert samples is not None
        return low_pass.feed(samples)[low_pass.delay :] if code.is_command else samples[:at]

    def listen(self, recording: Recording) -> tuple[Iterator[Samples], Labeller]:
        return self._samples(recording), tone_labels(self.code, self._sensitivity(recording))

    def _samples(self, recording: Recording) -> Iterator[Samples]:
        """With silence after, so that a code at the very end is heard out."""
        blocks = recording.samples(recording.loudest_channel(*self._band_hz), LINE_RATE_HZ)
        after = np.zeros(0 if recording.goes_on else round((self.code.word_s + 0.25) * LINE_RATE_HZ), np.float32)
        return filter(len, chain(blocks, [after]))

    def _found(self, recording: Recording) -> Iterator[Found]:
        """With a section, each word of a cyclic system is given its slot, if the post's tones were recorded too."""
        if not self.code.slot_marks or self._settings.section is None:
            yield from super()._found(recording)
            return
        read, mark, marks = self._reader(recording), self.code.slot_marks(10 * FAINTEST), list[tuple[int, int]]()
        slot_ticks = self.code.word_s * LINE_RATE_HZ + self.code.gap_ticks
        for block in self._samples(recording):
            marks = marks[-4:] + mark(block)
            for found in read(block):
                since = [((found.start - at) / slot_ticks, slot) for at, slot in marks]
                slots, first = min((each for each in since if each[0] > -SLOT_SLACK), default=(0.5, 0))
                is_in_slot = abs(slots - round(slots)) < SLOT_SLACK
                yield found._replace(fields=found.fields | {"slot": first + round(slots)}) if is_in_slot else found

    def _reader(self, recording: Recording) -> Reader:
        read = self.code.reader(self._sensitivity(recording))
        return NoteSieve(self.code, read, self._line_tones_hz) if self._line_tones_hz else read

    def _sensitivity(self, recording: Recording) -> float:
        if self.code.ends_in_silence:
            return min(max(20 * FAINTEST, 5 * recording.noise(recording.loudest_channel(*self._band_hz), 150)), 0.25)
        return 10 * FAINTEST if self.code.is_command else FAINTEST


class CurrentCodec(LineCodec[CurrentCode]):
    """The file holds the current, with a channel for each circuit."""

    rate_hz, top_hz = TRACK_RATE_HZ, 90

    def encode(self) -> Samples:
        code, key, parts = self.code.steps, LoopKey(self.code.steps), []
        for word in map(self.code.word, self._words()):
            parts.append(key.render(round(2 * code.longest_ms)))
            key.send(word)
            parts.append(key.render(round(sum(ms for _, ms in code.steps(word)))))
        levels: Samples = np.concatenate([*parts, key.render(TRACK_RATE_HZ // 4)], axis=1).T.squeeze().copy()
        return levels

    def listen(self, recording: Recording) -> tuple[Iterator[Samples], Labeller]:
        return self._samples(recording), WordLabels(self.code, self._reader(recording), "code", TRACK_RATE_HZ)

    def _samples(self, recording: Recording) -> Iterator[Samples]:
        if recording.channels < len(rest := self.code.steps.rest):
            raise InputError(f"{recording.path}: has one channel, and this code has two circuits. Record it in stereo.")
        channels = range(len(rest)) if len(rest) > 1 else [recording.loudest_channel(0, 200)]
        circuits = zip(*(recording.levels(each, TRACK_RATE_HZ, polar=not any(rest)) for each in channels), strict=True)
        after = np.tile(np.array(rest, np.float32), (0 if recording.goes_on else 2 * TRACK_RATE_HZ, 1))
        return filter(len, chain(map(np.column_stack, circuits), [after]))

    def _reader(self, recording: Recording) -> Reader:
        return self.code.reader(0.5, rested=True)

    def _found(self, recording: Recording) -> Iterator[Found]:
        """A relay follows any slow wave. A key's current rests at two levels, and is seldom between them."""
        read, heard = self._reader(recording), Recent(kept := round(self.longest_s * TRACK_RATE_HZ))
        end = round(recording.duration_s * TRACK_RATE_HZ)  # the rest that is added after it is no evidence
        opening: Samples = np.zeros(0, np.float32)
        for block in self._samples(recording):
            heard.feed(current := abs(block).min(axis=1), len(block))
            opening = np.concatenate((opening, current[: TRACK_RATE_HZ - len(opening)]))
            is_left_open = heard.now > end + BOUNCE_MS and bool(np.median(heard.between(end - BOUNCE_MS, end)) < 0.5)
            for found in read(block):
                first = max(found.start, heard.now - len(block) - kept)
                length = round(self.code.word_s * TRACK_RATE_HZ * found.likeness)
                last = max(min(first + length, heard.now, end), first)
                judged = found._replace(flaw=found.flaw or self._clipped(found, opening, is_left_open))
                yield judged if _is_keyed(heard.between(first, last)) else judged._replace(likeness=0.0)

    def _clipped(self, found: Found, opening: Samples, is_left_open: bool) -> str | None:
        """In a time code, what a recording leaves of a long first or last break would read as a short one."""
        if not isinstance(code := self.code.steps, TimeCode):
            return None
        (_, first_ms), *_, (_, last_ms), _ = code.steps(self.code.word(found.fields))
        if found.start < WHOLE_STEP_MS and first_ms < code.end_ms:
            open_ms = np.argmax(opening[WHOLE_STEP_MS:] > 0.5) + WHOLE_STEP_MS
            if abs(open_ms - first_ms) > WHOLE_STEP_MS:
                return "cut short: by the start of the recording"
        if is_left_open and last_ms < code.end_ms:
            return "cut short: by the end of the recording"
        return None


def _is_keyed(current: Samples) -> bool:
    smooth = np.convolve(current, np.ones(8) / 8) if len(current) else current
    off, on = smooth[smooth < 0.5], smooth[smooth >= 0.5]
    if not len(off) or not len(on):
        return False
    near = 0.12 * (np.median(on) - np.median(off))
    return all(np.mean(abs(each - np.median(each)) < near) > 0.6 for each in (off, on))
