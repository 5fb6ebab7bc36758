"""`encode` and `decode` for the count code."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from peregon.bus.events import Record
from peregon.bus.frames import Samples
from peregon.config.file.problems import InputError, listing
from peregon.config.file.units import TRACK_RATE_HZ
from peregon.config.railway.terms import Code
from peregon.config.schema.equipment import Track
from peregon.nodes.count_code.codes import PULSES_IN_CODE
from peregon.nodes.count_code.transmitter import CodeTransmitter
from peregon.nodes.modems.pulse_relay import PulseRelay, carrier_bank
from peregon.orchestration.analysis.recordings.audio import Recording
from peregon.orchestration.analysis.recordings.codec import CARRIERS_HZ, FAINTEST, Codec, Settings
from peregon.orchestration.analysis.recordings.count_evidence import (
    gap_after_s,
    is_keyed_carrier,
    is_sure,
    transmitter_of,
)
from peregon.orchestration.analysis.recordings.count_meter import CountMeter, Measured
from peregon.orchestration.analysis.recordings.credence import Finding, credible
from peregon.orchestration.analysis.recordings.labels import RailLabels

NEAR_S = 4.0


class CountCodec(Codec):
    rate_hz, top_hz, plot_s, passes, longest_s = TRACK_RATE_HZ, 75, 8.0, 3, 6.0

    def __init__(self, settings: Settings) -> None:
        self._settings, self._track = settings, settings.figures.track
        self._pick_ups: dict[int, float] = {}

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

    def _meter(self, recording: Recording) -> tuple[int, CountMeter, list[bool]]:
        """The recording's channel, the carrier on which most codes are beyond doubt, and which of its codes are."""
        given, track = self._settings.carrier, self._track
        channel = recording.loudest_channel((given or 25) - 10, (given or 75) + 10)
        self._pick_ups = _pick_ups(recording, channel, [given] if given else CARRIERS_HZ)
        meters = [CountMeter(track, hz, self._relay(hz)) for hz in self._pick_ups]
        for block in filter(len, recording.samples(channel, TRACK_RATE_HZ)):
            for meter in meters:
                meter.feed(block)
        sure = {
            each: [is_sure(each.codes, at, each.carrier_hz, track) for at in range(len(each.codes))] for each in meters
        }
        best = max(meters, key=lambda each: sum(code.level for code in compress(each.codes, sure[each])))
        return channel, best, sure[best]

    def _relay(self, carrier_hz: int) -> PulseRelay:
        recovery_s = 2 * self._settings.figures.cab.gain_recovery_s
        return PulseRelay(carrier_hz, self._pick_ups[carrier_hz] / math.sqrt(2), self._track.drop_share, recovery_s)

    def decode(self, recording: Recording) -> Iterator[Record]:
        channel, meter, sure = self._meter(recording)
        codes, findings = meter.codes, []
        carriers = listing([str(hz) for hz in self._pick_ups]).replace(" and ", " or ")
        self.chosen = f"on {meter.carrier_hz if any(sure) else carriers} Hz"
        for at in range(_starts_inside_one(codes, self._track), len(codes)):
            code, counted = codes[at], codes[at].counted
            if counted.code and not is_keyed_carrier(code, meter.carrier_hz) and not code.rest < 0.5:
                continue
            payload = {"rejected": counted.flaw} if counted.code is None else {"code": counted.code.value}
            record: Record = {"t": round(max(counted.start_s, 0.0), 3), **payload}
            if self._settings.measure and code.level:
                if recording.goes_on and at + 1 == len(codes):  # its last gap has yet to end
                    break
                record |= self._measures(code, gap_after_s(codes, at), recording.scale(channel))
            findings.append(Finding(record, sure[at], code.level or _level_beside(codes, at)))
        return credible(findings, NEAR_S)

    def _measures(self, code: Measured, gap_s: float | None, scale: float) -> Record:
        elements_s = code.elements_s + ([gap_s] if gap_s else [])
        return {
            "carrier_hz": round(code.hz, 1),
            "level_rms": float(f"{code.level * scale / math.sqrt(2):.3g}"),
            "pulses_s": [round(each, 3) for each in elements_s[::2]],
            "gaps_s": [round(each, 3) for each in elements_s[1::2]],
            "cycle_s": gap_s and round(sum(elements_s), 3),
            "transmitter": transmitter_of(code, gap_s, self._track),
        }

    def listen(self, recording: Recording) -> tuple[Iterator[Samples], RailLabels]:
        channel, meter, _ = self._meter(recording)
        return recording.samples(channel, TRACK_RATE_HZ), RailLabels(self._track, self._relay(meter.carrier_hz))


def _pick_ups(recording: Recording, channel: int, carriers_hz: Sequence[int]) -> dict[int, float]:
    """A level clear of each carrier's noise."""
    banks, bins = {hz: carrier_bank(hz) for hz in carriers_hz}, np.geomspace(FAINTEST / 10, 2, 400)
    counts = {hz: np.zeros(len(bins) + 1) for hz in banks}
    for block in recording.samples(channel, TRACK_RATE_HZ):
        for hz, bank in banks.items():
            if len(block) and (envelope := bank.feed(block, len(block))) is not None:
                counts[hz] += np.bincount(bins.searchsorted(envelope.ravel()), minlength=len(bins) + 1)

    def level(hz: int, share: float) -> float:
        return float(bins[min(counts[hz].cumsum().searchsorted(share * counts[hz].sum()), len(bins) - 1)])

    levels = {hz: (level(hz, 0.995), level(hz, 0.25)) for hz in banks}
    return {
        hz: max(strong / 25, 3 * FAINTEST, min(5 * floor, max(strong / 2, 3.5 * floor)))
        for hz, (strong, floor) in levels.items()
    }


def _level_beside(codes: list[Measured], at: int) -> float:
    """For pulses too short to be measured, which count as a fault of the code beside them."""
    return max(each.level for each in codes[max(at - 1, 0) : at + 2])


def _starts_inside_one(codes: list[Measured], track: Track) -> bool:
    """A recording that does holds only that code's last pulses, which would read as a lesser one."""
    if not codes or codes[0].counted.start_s >= track.code_gap_s:
        return False
    first, following = codes[0].counted.code, codes[1].counted.code if len(codes) > 1 else None
    if following:
        return not first or PULSES_IN_CODE[first] < PULSES_IN_CODE[following]
    # Alone, it must speak for itself. A red-yellow code is too like the last pulse of a green one.
    return first is Code.RED_YELLOW or (first is Code.YELLOW and not transmitter_of(codes[0], None, track))
