"""`encode` and `decode` for Neva and the count code, and the table of every kind."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError
from peregon.config.file.units import LINE_RATE_HZ, TRACK_RATE_HZ, level_db, seconds, ticks
from peregon.config.railway.terms import Code
from peregon.config.schema.equipment import Track
from peregon.config.systems.cyclic import OBJECTS_IN_A_GROUP
from peregon.nodes.count_code.codes import PULSES_IN_CODE
from peregon.nodes.count_code.counter import Counted, PulseCounter
from peregon.nodes.count_code.transmitter import CodeTransmitter
from peregon.nodes.modems.pulse_relay import PulseRelay, carrier_bank
from peregon.nodes.systems.neva.codes import SILENCE_TICKS, SLOT_TICKS, Command
from peregon.nodes.systems.neva.receivers import CommandReceiver, IndicationReceiver, Received, Rejected
from peregon.nodes.systems.neva.transmitters import CommandTransmitter, IndicationTransmitter
from peregon.orchestration.recordings.audio import Recording
from peregon.orchestration.recordings.codec import (
    CARRIERS_HZ,
    FAINTEST,
    LEAD_S,
    SPILL,
    Codec,
    Found,
    Settings,
    line_samples,
)
from peregon.orchestration.recordings.labels import LineLabels, RailLabels
from peregon.orchestration.recordings.word_codecs import WORD_CODECS


def _start(time_s: float) -> float:
    return round(max(time_s, 0.0), 3)


def _encode_commands(settings: Settings) -> Samples:
    station, group = settings.needed("station", "1 to 20"), settings.needed("group", "1 to 7")
    if station > 20 or group > 7:
        raise InputError("Neva has stations 1 to 20 and groups 1 to 7. Correct --station or --group.")
    transmitter, at = CommandTransmitter(settings.neva, level_db(1.0)), ticks(LEAD_S)
    for bits in settings.words(8):
        at = transmitter.command(at, Command(station, group, bits)) + ticks(LEAD_S)
    return transmitter.render(0, at + transmitter.delay)[transmitter.delay :]


def _decode_commands(recording: Recording, settings: Settings) -> Iterator[Found]:
    receiver = CommandReceiver(settings.neva, 10 * FAINTEST)
    for block in line_samples(recording, 450, 850):
        for found in receiver.feed(block, len(block)):
            if isinstance(found, Received):
                yield {"t": _start(seconds(found.start)), **found.command._asdict()}
            elif isinstance(found, Rejected):
                yield {"t": _start(seconds(found.start)), "rejected": found.reason}


def _encode_indications(settings: Settings) -> Samples:
    transmitter = IndicationTransmitter(settings.neva, settings.needed("channel", "1 to 4"), level_db(1.0))
    groups = settings.words(OBJECTS_IN_A_GROUP)
    for slot, bits in enumerate(groups):
        transmitter.group(slot * SLOT_TICKS + SILENCE_TICKS, bits)
    samples = transmitter.render(0, len(groups) * SLOT_TICKS + SILENCE_TICKS)
    assert samples is not None
    return samples


def _decode_indications(recording: Recording, settings: Settings) -> Iterator[Found]:
    channels = [settings.channel] if settings.channel else [1, 2, 3, 4]
    tones_hz = [hz for channel in channels for hz in settings.neva.channel_tones_hz[channel - 1]]
    receiver = IndicationReceiver(settings.neva, channels, FAINTEST)
    for block in line_samples(recording, min(tones_hz) - 50, max(tones_hz) + 50):
        for group in receiver.feed(block, len(block)):
            if group.flaw and not settings.channel and group.amplitude < SPILL:
                continue
            payload = {"rejected": group.flaw} if group.flaw else {"bits": group.bits}
            yield {"t": _start(seconds(group.start)), "channel": group.channel, **payload}


def _encode_counts(settings: Settings) -> Samples:
    aspect = settings.needed("aspect", "green, yellow or red-yellow")
    if aspect not in list(Code):
        raise InputError(f'--aspect: there is no code "{aspect}". Give green, yellow or red-yellow.')
    if settings.transmitter not in ("kpt5", "kpt7"):
        raise InputError(f'--transmitter: there is no "{settings.transmitter}". Give kpt5 or kpt7.')
    cams = getattr(settings.track, settings.transmitter)
    transmitter = CodeTransmitter(cams, settings.carrier or settings.track.carrier_hz)
    total = round(sum(cams.green) * settings.cycles * TRACK_RATE_HZ)
    frames = (transmitter.render(Code(aspect), math.sqrt(0.5), at, 10) for at in range(0, total, 10))
    lead = np.zeros(TRACK_RATE_HZ // 2, np.float32)
    return np.concatenate([lead, *(lead[:10] if frame is None else frame for frame in frames)])


def _count_relay(recording: Recording, settings: Settings) -> tuple[int, PulseRelay]:
    """The recording's channel, and a relay set for it."""
    channel = recording.loudest_channel((settings.carrier or 25) - 10, (settings.carrier or 75) + 10)
    carrier_hz, pick_up = _survey_carriers(recording, channel, [settings.carrier] if settings.carrier else CARRIERS_HZ)
    recovery_s = 2 * settings.cab.gain_recovery_s
    return channel, PulseRelay(carrier_hz, pick_up / math.sqrt(2), settings.track.drop_share, recovery_s)


def _decode_counts(recording: Recording, settings: Settings) -> Iterator[Found]:
    channel, relay = _count_relay(recording, settings)
    counter = PulseCounter(settings.track)
    blocks = (block for block in recording.samples(channel, TRACK_RATE_HZ) if len(block))
    heard = (counted for block in blocks for counted in counter.feed(relay.feed(block, len(block)), relay.now_s))
    for counted in _without_a_clipped_first(heard, settings.track):
        payload = {"rejected": counted.flaw} if counted.code is None else {"code": counted.code.value}
        yield {"t": _start(counted.start_s), **payload}


def _survey_carriers(recording: Recording, channel: int, carriers_hz: Any) -> tuple[int, float]:
    """The carrier that is keyed most deeply (hum is strong, but steady), and a pick-up level clear of its noise."""
    banks, bins = {hz: carrier_bank(hz) for hz in carriers_hz}, np.geomspace(FAINTEST / 10, 2, 400)
    counts = {hz: np.zeros(len(bins) + 1) for hz in banks}
    for block in recording.samples(channel, TRACK_RATE_HZ):
        for hz, bank in banks.items():
            if len(block) and (envelope := bank.feed(block, len(block))) is not None:
                counts[hz] += np.bincount(bins.searchsorted(envelope.ravel()), minlength=len(bins) + 1)

    def level(hz: int, share: float) -> float:
        return float(bins[min(counts[hz].cumsum().searchsorted(share * counts[hz].sum()), len(bins) - 1)])

    best = max(banks, key=lambda hz: level(hz, 0.98) - level(hz, 0.25))
    strong, floor = level(best, 0.995), level(best, 0.25)
    return best, max(strong / 25, 3 * FAINTEST, min(5 * floor, max(strong / 2, 3.5 * floor)))


def _without_a_clipped_first(heard: Iterator[Counted], track: Track) -> Iterator[Counted]:
    """A recording that starts inside a code holds only that code's last pulses, which would read as a lesser one."""
    first, second = next(heard, None), next(heard, None)
    clipped = first and second and first.start_s < track.code_gap_s and _pulses(first) < _pulses(second)
    yield from chain(filter(None, [None if clipped else first, second]), heard)


def _pulses(counted: Counted) -> int:
    return PULSES_IN_CODE[counted.code] if counted.code else 0


def _top_channel_hz(settings: Settings) -> float:
    return settings.neva.channel_tones_hz[(settings.channel or 1) - 1][1]


def _listen_to_commands(recording: Recording, settings: Settings) -> tuple[Iterator[Samples], LineLabels]:
    return line_samples(recording, 450, 850), LineLabels(settings.neva, [], FAINTEST)


def _listen_to_indications(recording: Recording, settings: Settings) -> tuple[Iterator[Samples], LineLabels]:
    channels = [settings.channel] if settings.channel else [1, 2, 3, 4]
    return line_samples(recording, 950, 3300), LineLabels(settings.neva, channels, FAINTEST, commands=False)


def _listen_to_counts(recording: Recording, settings: Settings) -> tuple[Iterator[Samples], RailLabels]:
    channel, relay = _count_relay(recording, settings)
    return recording.samples(channel, TRACK_RATE_HZ), RailLabels(settings.track, relay)


CODECS = {
    "neva-command": Codec(LINE_RATE_HZ, lambda _: 800, _encode_commands, _decode_commands, _listen_to_commands, 1.5),
    "neva-indication": Codec(
        LINE_RATE_HZ, _top_channel_hz, _encode_indications, _decode_indications, _listen_to_indications, 0.7
    ),
    "count-code": Codec(TRACK_RATE_HZ, lambda _: 75, _encode_counts, _decode_counts, _listen_to_counts, 8.0, passes=3),
    **WORD_CODECS,
}
