"""`encode` and `decode` for the count code."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from peregon.bus.events import Record
from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError
from peregon.config.file.units import TRACK_RATE_HZ
from peregon.config.railway.terms import Code
from peregon.config.schema.equipment import Track
from peregon.nodes.count_code.codes import PULSES_IN_CODE
from peregon.nodes.count_code.counter import Counted, PulseCounter
from peregon.nodes.count_code.transmitter import CodeTransmitter
from peregon.nodes.modems.pulse_relay import PulseRelay, carrier_bank
from peregon.orchestration.analysis.recordings.audio import Recording
from peregon.orchestration.analysis.recordings.codec import CARRIERS_HZ, FAINTEST, Codec, Settings
from peregon.orchestration.analysis.recordings.labels import RailLabels


class CountCodec(Codec):
    rate_hz, top_hz, plot_s, passes = TRACK_RATE_HZ, 75, 8.0, 3

    def __init__(self, settings: Settings) -> None:
        self._settings, self._track = settings, settings.figures.track

    def encode(self) -> Samples:
        settings = self._settings
        aspect = settings.needed("aspect", "green, yellow or red-yellow")
        if aspect not in list(Code):
            raise InputError(f'--aspect: there is no code "{aspect}". Give green, yellow or red-yellow.')
        if settings.transmitter not in ("kpt5", "kpt7"):
            raise InputError(f'--transmitter: there is no "{settings.transmitter}". Give kpt5 or kpt7.')
        cams = getattr(self._track, settings.transmitter)
        transmitter = CodeTransmitter(cams, settings.carrier or self._track.carrier_hz)
        total = round(sum(cams.green) * settings.cycles * TRACK_RATE_HZ)
        frames = (transmitter.render(Code(aspect), math.sqrt(0.5), at, 10) for at in range(0, total, 10))
        lead = np.zeros(TRACK_RATE_HZ // 2, np.float32)
        return np.concatenate([lead, *(lead[:10] if frame is None else frame for frame in frames)])

    def _relay(self, recording: Recording) -> tuple[int, PulseRelay]:
        """The recording's channel, and a relay set for it."""
        settings = self._settings
        channel = recording.loudest_channel((settings.carrier or 25) - 10, (settings.carrier or 75) + 10)
        carrier_hz, pick_up = _survey_carriers(
            recording, channel, [settings.carrier] if settings.carrier else CARRIERS_HZ
        )
        recovery_s = 2 * settings.figures.cab.gain_recovery_s
        return channel, PulseRelay(carrier_hz, pick_up / math.sqrt(2), self._track.drop_share, recovery_s)

    def decode(self, recording: Recording) -> Iterator[Record]:
        channel, relay = self._relay(recording)
        counter = PulseCounter(self._track)
        blocks = (block for block in recording.samples(channel, TRACK_RATE_HZ) if len(block))
        heard = (counted for block in blocks for counted in counter.feed(relay.feed(block, len(block)), relay.now_s))
        for counted in _without_a_clipped_first(heard, self._track):
            payload = {"rejected": counted.flaw} if counted.code is None else {"code": counted.code.value}
            yield {"t": round(max(counted.start_s, 0.0), 3), **payload}

    def listen(self, recording: Recording) -> tuple[Iterator[Samples], RailLabels]:
        channel, relay = self._relay(recording)
        return recording.samples(channel, TRACK_RATE_HZ), RailLabels(self._track, relay)


def _survey_carriers(recording: Recording, channel: int, carriers_hz: Sequence[int]) -> tuple[int, float]:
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
