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
from peregon.nodes.modems.loop_codes import LoopKey
from peregon.nodes.modems.streams import command_filter
from peregon.nodes.systems.codes import CurrentCode, Fields, Labeller, LineCode, Reader, ToneCode, Variant
from peregon.nodes.systems.registry import BUILT_IN, system_names, system_of
from peregon.orchestration.analysis.recordings.audio import Recording
from peregon.orchestration.analysis.recordings.codec import CARRIERS_HZ, FAINTEST, Codec, Settings
from peregon.orchestration.analysis.recordings.count_codec import CountCodec
from peregon.orchestration.analysis.recordings.labels import WordLabels, tone_labels

COUNT_CODE = "count-code"
SPILL = 0.1
"""Of the peak. A malformed group weaker than this, on a channel that nobody asked for, is another one's splash."""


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
    return ToneCodec(code, settings) if isinstance(code, ToneCode) else CurrentCodec(code, settings)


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


class _LineCodec(Codec, Generic[Declared]):
    def __init__(self, code: Declared, settings: Settings) -> None:
        self._code, self._settings, self.plot_s = code, settings, max(1.5 * code.word_s, 0.7)

    @abstractmethod
    def _samples(self, recording: Recording) -> Iterator[Samples]: ...

    @abstractmethod
    def _reader(self, recording: Recording) -> Reader: ...

    def _words(self) -> list[Fields]:
        needed, choices = self._settings.needed, self._code.choices
        fields = {key: _chosen(key, needed(key, _told(values)), values) for key, values in choices.items()}
        return [fields | {"bits": bits} for bits in self._settings.words(self._code.bits)]

    def decode(self, recording: Recording) -> Iterator[Record]:
        for start, fields, flaw, amplitude in chain.from_iterable(
            map(self._reader(recording), self._samples(recording))
        ):
            if not flaw or self._settings.channel or amplitude >= SPILL:
                shown = (
                    {key: fields[key] for key in fields if key == "channel"} | {"rejected": flaw} if flaw else fields
                )
                yield {"t": round(max(start, 0) / self.rate_hz, 3), **shown}


class ToneCodec(_LineCodec[ToneCode]):
    rate_hz = LINE_RATE_HZ

    def __init__(self, code: ToneCode, settings: Settings) -> None:
        super().__init__(code, settings)
        self.top_hz, tones_hz = max(code.tones_hz[0]), list(chain(*code.tones_hz))
        self._band_hz = min(tones_hz) - 50, max(tones_hz) + 50

    def encode(self) -> Samples:
        code, low_pass = self._code, command_filter()
        keyer, at = Keyer(LINE_RATE_HZ, 1.0, code.idle_hz), code.lead_ticks
        for keying in filter(None, [code.around, *map(code.keying, self._words()), code.around]):
            at = keyer.key(at, keying) + code.lead_ticks
        samples = keyer.render(0, at + low_pass.delay)
        assert samples is not None
        return low_pass.feed(samples)[low_pass.delay :] if code.is_command else samples[:at]

    def listen(self, recording: Recording) -> tuple[Iterator[Samples], Labeller]:
        return self._samples(recording), tone_labels(self._code, self._sensitivity(recording))

    def _samples(self, recording: Recording) -> Iterator[Samples]:
        """With silence after, so that a code at the very end is heard out."""
        blocks = recording.samples(recording.loudest_channel(*self._band_hz), LINE_RATE_HZ)
        return filter(len, chain(blocks, [np.zeros(LINE_RATE_HZ // 4, np.float32)]))

    def _reader(self, recording: Recording) -> Reader:
        return self._code.reader(self._sensitivity(recording))

    def _sensitivity(self, recording: Recording) -> float:
        if self._code.ends_in_silence:
            return min(max(20 * FAINTEST, 5 * recording.noise(recording.loudest_channel(*self._band_hz), 150)), 0.25)
        return 10 * FAINTEST if self._code.is_command else FAINTEST


class CurrentCodec(_LineCodec[CurrentCode]):
    """The file holds the current, with a channel for each circuit."""

    rate_hz, top_hz = TRACK_RATE_HZ, 90

    def encode(self) -> Samples:
        code, key, parts = self._code.steps, LoopKey(self._code.steps), []
        for word in map(self._code.word, self._words()):
            parts.append(key.render(round(2 * code.longest_ms)))
            key.send(word)
            parts.append(key.render(round(sum(ms for _, ms in code.steps(word)))))
        levels: Samples = np.concatenate([*parts, key.render(TRACK_RATE_HZ // 4)], axis=1).T.squeeze().copy()
        return levels

    def listen(self, recording: Recording) -> tuple[Iterator[Samples], Labeller]:
        return self._samples(recording), WordLabels(self._code, self._reader(recording), "code", TRACK_RATE_HZ)

    def _samples(self, recording: Recording) -> Iterator[Samples]:
        if recording.channels < len(rest := self._code.steps.rest):
            raise InputError(f"{recording.path}: has one channel, and this code has two circuits. Record it in stereo.")
        channels = range(len(rest)) if len(rest) > 1 else [recording.loudest_channel(0, 200)]
        circuits = zip(*(recording.levels(each, TRACK_RATE_HZ, polar=not any(rest)) for each in channels), strict=True)
        after = np.tile(np.array(rest, np.float32), (2 * TRACK_RATE_HZ, 1))
        return filter(len, chain(map(np.column_stack, circuits), [after]))

    def _reader(self, recording: Recording) -> Reader:
        return self._code.reader(0.5, rested=True)
