"""Each kind of code that can be recorded: how to make its signal, and how to find it in a recording."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from peregon.bus.frames import Samples
from peregon.config.equipment import Cab, Neva, Track
from peregon.config.neva_plan import OBJECTS_IN_A_GROUP
from peregon.config.problems import InputError
from peregon.config.railway import Code
from peregon.config.units import LINE_RATE_HZ, TRACK_RATE_HZ, level_db, seconds, ticks
from peregon.nodes.count_code.codes import PULSES_IN_CODE
from peregon.nodes.count_code.counter import Counted, PulseCounter
from peregon.nodes.count_code.transmitter import CodeTransmitter
from peregon.nodes.modems.pulse_relay import PulseRelay, carrier_bank
from peregon.nodes.neva.codes import SILENCE_TICKS, SLOT_TICKS, Command
from peregon.nodes.neva.receivers import CommandReceiver, IndicationReceiver, Received, Rejected
from peregon.nodes.neva.transmitters import CommandTransmitter, IndicationTransmitter
from peregon.orchestration.recordings.audio import Recording
from peregon.orchestration.recordings.labels import Label, LineLabels, RailLabels

Found = dict[str, Any]
LEAD_S = 0.25
"""Idle tone, or silence, around what is encoded."""
FAINTEST = 1e-4
"""Of a recording's peak. Anything weaker is taken for silence."""
SPILL = 0.1
"""Of the peak. A malformed group weaker than this, on a channel that nobody asked for, is another one's splash."""
CARRIERS_HZ = (25, 50, 75)


@dataclass(frozen=True)
class Settings:
    """The options of `encode` and `decode`. Each kind reads those that it needs."""

    neva: Neva = field(default_factory=Neva)
    track: Track = field(default_factory=Track)
    cab: Cab = field(default_factory=Cab)
    station: int | None = None
    group: int | None = None
    bits: tuple[str, ...] = ()
    channel: int | None = None
    carrier: int | None = None
    aspect: str | None = None
    transmitter: str = "kpt5"
    cycles: int = 5

    def needed(self, option: str, what: str) -> Any:
        if not (value := getattr(self, option)):
            raise InputError(f"--{option} is missing. Give {what}.")
        return value

    def words(self, length: int) -> tuple[str, ...]:
        for bits in self.needed("bits", f"{length} digits, each 0 or 1"):
            if len(bits) != length or set(bits) - {"0", "1"}:
                raise InputError(f'--bits "{bits}" does not fit. Give {length} digits, each 0 or 1.')
        return self.bits


@dataclass(frozen=True)
class Codec:
    rate_hz: int
    top_hz: Callable[[Settings], float]
    """The highest tone, which a file's rate must be able to hold."""
    encode: Callable[[Settings], Samples]
    """With a peak of 1."""
    decode: Callable[[Recording, Settings], Iterator[Found]]
    listen: Callable[[Recording, Settings], tuple[Iterator[Samples], LineLabels | RailLabels]]
    """The samples that a plot shows, and what names the pulses in them."""
    plot_s: float
    passes: int = 2

    def excerpt(
        self, recording: Recording, settings: Settings, start_s: float, length_s: float
    ) -> tuple[Samples, list[str], list[Label]]:
        """Part of a recording, with the rows and labels to draw over it."""
        (blocks, labeller), kept, labels, at = self.listen(recording, settings), [], [], 0
        first, last = round(start_s * self.rate_hz), round((start_s + length_s) * self.rate_hz)
        for block in filter(len, blocks):
            kept.append(block[max(first - at, 0) : max(last - at, 0)].copy())
            labels += [label for label in labeller.feed(block) if label.end_s > start_s]
            if (at := at + len(block)) > last + 2 * self.rate_hz:
                break
        return np.concatenate(kept), labeller.rows, labels


def _line_samples(recording: Recording, low_hz: float, high_hz: float) -> Iterator[Samples]:
    """With silence after, so that a code at the very end is heard out."""
    blocks = recording.samples(recording.loudest_channel(low_hz, high_hz), LINE_RATE_HZ)
    return (block for block in chain(blocks, [np.zeros(ticks(LEAD_S), np.float32)]) if len(block))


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
    for block in _line_samples(recording, 450, 850):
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
    for block in _line_samples(recording, min(tones_hz) - 50, max(tones_hz) + 50):
        for group in receiver.feed(block, len(block)):
            if group.flaw and not settings.channel and group.amplitude < SPILL:
                continue
            payload = {"rejected": group.flaw} if group.flaw else {"bits": group.bits}
            yield {"t": _start(seconds(group.start)), "channel": group.channel, **payload}


def _encode_counts(settings: Settings) -> Samples:
    aspect = settings.needed("aspect", "green, yellow or red-yellow")
    if aspect not in list(Code) or settings.transmitter not in ("kpt5", "kpt7"):
        raise InputError("--aspect is green, yellow or red-yellow, and --transmitter is kpt5 or kpt7. Correct them.")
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
    return _line_samples(recording, 450, 850), LineLabels(settings.neva, [], FAINTEST)


def _listen_to_indications(recording: Recording, settings: Settings) -> tuple[Iterator[Samples], LineLabels]:
    channels = [settings.channel] if settings.channel else [1, 2, 3, 4]
    return _line_samples(recording, 950, 3300), LineLabels(settings.neva, channels, FAINTEST, commands=False)


def _listen_to_counts(recording: Recording, settings: Settings) -> tuple[Iterator[Samples], RailLabels]:
    channel, relay = _count_relay(recording, settings)
    return recording.samples(channel, TRACK_RATE_HZ), RailLabels(settings.track, relay)


CODECS = {
    "neva-command": Codec(LINE_RATE_HZ, lambda _: 800, _encode_commands, _decode_commands, _listen_to_commands, 1.5),
    "neva-indication": Codec(
        LINE_RATE_HZ, _top_channel_hz, _encode_indications, _decode_indications, _listen_to_indications, 0.7
    ),
    "count-code": Codec(TRACK_RATE_HZ, lambda _: 75, _encode_counts, _decode_counts, _listen_to_counts, 8.0, passes=3),
}
