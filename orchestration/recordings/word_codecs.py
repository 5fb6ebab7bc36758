"""`encode` and `decode` for the systems other than Neva."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError
from peregon.config.file.units import LINE_RATE_HZ, TRACK_RATE_HZ, ticks
from peregon.config.systems.cyclic import NINE_PULSE_ADDRESSES, TSDTS_TONES_HZ
from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.modems.loop_codes import LoopKey, Word
from peregon.nodes.modems.pulse_words import MS
from peregon.nodes.systems import seizure_codes, tsdts
from peregon.nodes.systems.relay_codes import COMMAND, INDICATION, loop_code
from peregon.orchestration.recordings import word_readers
from peregon.orchestration.recordings.audio import Recording
from peregon.orchestration.recordings.codec import FAINTEST, LEAD_S, SPILL, Codec, Settings, line_samples
from peregon.orchestration.recordings.labels import WordLabels
from peregon.orchestration.recordings.word_readers import EITHER_WEIGHT, Reader, written

LOOP_WORDS = {
    "rvk": {COMMAND: (1, 30), INDICATION: (1, 30)},
    "dvk": {COMMAND: (35, 9), INDICATION: (70, 7)},
    "rsk": {COMMAND: (27, 11), INDICATION: (27, 11)},
    "rpk": {COMMAND: (16, 11), INDICATION: (16, 11)},
    "pchdts": {COMMAND: (64, 10)},
}
"""The groups and the bits of each direction."""
Keying = list[tuple[float, float]]


def _codec(
    rate_hz: int,
    top_hz: float,
    word_s: float,
    encode: Callable[[Settings], Samples],
    samples: Callable[[Recording, Settings], Iterator[Samples]],
    reader: Callable[[Recording, Settings], Reader],
) -> Codec:
    def decode(recording: Recording, settings: Settings) -> Iterator[dict[str, Any]]:
        return chain.from_iterable(map(reader(recording, settings), samples(recording, settings)))

    def listen(recording: Recording, settings: Settings) -> tuple[Iterator[Samples], WordLabels]:
        return samples(recording, settings), WordLabels({"code": (reader(recording, settings), word_s)})

    return Codec(rate_hz, lambda _: top_hz, encode, decode, listen, max(1.5 * word_s, 0.7))


def _tones(words: Iterable[Keying], idle_hz: float | None, gap_s: float = LEAD_S) -> Samples:
    keyer, at = Keyer(LINE_RATE_HZ, 1.0, idle_hz), ticks(gap_s)
    for keying in words:
        at = keyer.key(at, keying) + ticks(gap_s)
    samples = keyer.render(0, at)
    assert samples is not None
    return samples


def _number(settings: Settings, option: str, addresses: list[frozenset[int]]) -> int:
    known = [written(address) for address in addresses]
    given = settings.needed(option, f"the numbers of its active pulses, such as {known[0]}")
    if given not in known:
        raise InputError(
            f"--{option.replace('_', '-')}: {given} is not an address of this code. Give one such as {known[0]}."
        )
    return known.index(given) + 1


def _group(settings: Settings, most: int) -> int:
    group: int = settings.needed("group", f"1 to {most}") if most > 1 else 1
    if group > most:
        raise InputError(f"--group: this code has no group {group}. Give 1 to {most}.")
    return group


def _chdc_command(settings: Settings) -> Samples:
    station, group = (
        _number(settings, "address", seizure_codes.STATIONS),
        _number(settings, "group_address", seizure_codes.GROUPS),
    )
    code = seizure_codes.ChdcCommands(settings.tables["chdc"])
    return _tones(
        (code.keying(Word(COMMAND, group, bits, station)) for bits in settings.words(8)), seizure_codes.FREE_HZ
    )


def _tone_indication(settings: Settings, system: str) -> Samples:
    addresses, figures = EITHER_WEIGHT if system == "chdc" else [], settings.tables[system]
    group = _number(settings, "address", addresses) if addresses else _group(settings, 128)
    code, request = (
        seizure_codes.Indications(figures, addresses),
        (seizure_codes.REQUEST_HZ, 2.0 * figures.request_ms * MS),
    )
    return _tones(([request, *code.keying(Word(INDICATION, group, bits))] for bits in settings.words(10)), None)


def _tsdts_command(settings: Settings) -> Samples:
    """Between two idle trains."""
    code, address = tsdts.train_code(0.1), EITHER_WEIGHT[_number(settings, "address", EITHER_WEIGHT) - 1]
    trains = [(frozenset[int](), ""), *((address, bits) for bits in settings.words(10)), (frozenset[int](), "")]
    return _tones((tsdts.train_keying(code, *train, sync=False) for train in trains), None, gap_s=0)


def _tsdts_channels(settings: Settings) -> list[int]:
    if settings.channel not in (None, *TSDTS_TONES_HZ):
        raise InputError(f"--channel: TsDTs has no channel {settings.channel}. Give 1 or 2.")
    return [settings.channel] if settings.channel else list(TSDTS_TONES_HZ)


def _tsdts_indication(settings: Settings) -> Samples:
    settings.needed("channel", "1 or 2")
    return _tones((tsdts.group_keying(_tsdts_channels(settings)[0], bits) for bits in settings.words(20)), None, 0.04)


def _tsdts_command_reader(recording: Recording, settings: Settings) -> Reader:
    """Without a section to say which weight is in use, an address of either is taken."""
    figures = settings.tables["tsdts"]
    addresses = NINE_PULSE_ADDRESSES[figures.address_weight] if settings.from_section else EITHER_WEIGHT
    return word_readers.tsdts_commands(figures, 10 * FAINTEST, addresses)


def _above_noise(recording: Recording) -> float:
    """An indication's last pulse is ended by silence, so noise must not count as a tone."""
    return min(max(20 * FAINTEST, 5 * recording.noise(recording.loudest_channel(1600, 2600), 150)), 0.25)


def _chdc_indication_reader(recording: Recording, settings: Settings) -> Reader:
    figures = settings.tables["chdc"]
    addresses = NINE_PULSE_ADDRESSES[figures.address_weight] if settings.from_section else EITHER_WEIGHT
    return word_readers.tone_indications(figures, _above_noise(recording), addresses)


def _loop_codec(system: str, word_s: float) -> Codec:
    """The file holds the current, with a channel for each circuit."""

    def encode(settings: Settings) -> Samples:
        ways, code = LOOP_WORDS[system], loop_code(settings.tables[system])
        direction = settings.needed("direction", "command or indication") if len(ways) > 1 else COMMAND
        key, (groups, length), parts = LoopKey(code), ways[direction], []
        for bits in settings.words(length):
            word = Word(direction, _group(settings, groups), bits)
            parts.append(key.render(round(2 * code.longest_ms)))
            key.send(word)
            parts.append(key.render(round(sum(ms for _, ms in code.steps(word)))))
        levels: Samples = np.concatenate([*parts, key.render(TRACK_RATE_HZ // 4)], axis=1).T.squeeze().copy()
        return levels

    def samples(recording: Recording, settings: Settings) -> Iterator[Samples]:
        rest = loop_code(settings.tables[system]).rest
        if recording.channels < len(rest):
            raise InputError(f"{recording.path}: has one channel, and this code has two circuits. Record it in stereo.")
        channels = range(len(rest)) if len(rest) > 1 else [recording.loudest_channel(0, 200)]
        circuits = zip(
            *(recording.levels(channel, TRACK_RATE_HZ, polar=not any(rest)) for channel in channels), strict=True
        )
        after = np.tile(np.array(rest, np.float32), (2 * TRACK_RATE_HZ, 1))
        return (block for block in chain(map(np.column_stack, circuits), [after]) if len(block))

    return _codec(
        TRACK_RATE_HZ, 90, word_s, encode, samples, lambda _, s: word_readers.loop_words(s.tables[system], 0.5, True)
    )


def _low(recording: Recording, settings: Settings) -> Iterator[Samples]:
    return line_samples(recording, 450, 850)


def _high(recording: Recording, settings: Settings) -> Iterator[Samples]:
    return line_samples(recording, 1600, 2600)


WORD_CODECS = {
    "chdc-command": _codec(
        LINE_RATE_HZ,
        800,
        1.044,
        _chdc_command,
        _low,
        lambda _, s: word_readers.chdc_commands(s.tables["chdc"], 10 * FAINTEST),
    ),
    "chdc-indication": _codec(
        LINE_RATE_HZ, 2550, 0.26, lambda s: _tone_indication(s, "chdc"), _high, _chdc_indication_reader
    ),
    "tsdts-command": _codec(LINE_RATE_HZ, 800, 0.8, _tsdts_command, _low, _tsdts_command_reader),
    "tsdts-indication": _codec(
        LINE_RATE_HZ,
        2400,
        0.16,
        _tsdts_indication,
        _high,
        lambda _, s: word_readers.tsdts_indications(_tsdts_channels(s), 20 * FAINTEST, 0 if s.channel else SPILL),
    ),
    "pchdts-command": _loop_codec("pchdts", 2.9),
    "pchdts-indication": _codec(
        *(LINE_RATE_HZ, 2550, 1.1, lambda s: _tone_indication(s, "pchdts"), _high),
        lambda recording, s: word_readers.tone_indications(s.tables["pchdts"], _above_noise(recording), []),
    ),
    "dvk": _loop_codec("dvk", 4.8),
    "rvk": _loop_codec("rvk", 5.0),
    "rsk": _loop_codec("rsk", 1.8),
    "rpk": _loop_codec("rpk", 1.36),
}
