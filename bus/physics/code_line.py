"""The code line as a network: how much of a tone sent at one tap reaches each other tap."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peregon.bus.physics.wire import Floats, Phasors, cable_constants, wire_constants
from peregon.config.railway.code_plan import COMMAND_TONES_HZ, ToneLine
from peregon.config.railway.line_map import LineMap, Span
from peregon.config.schema.model import Section

BREAK_OHM = 1e9
REPEATER_LOW_PASS_HZ, REPEATER_HIGH_PASS_HZ = 1200.0, 700.0
"""A repeater sends the commands outwards, and the indications inwards."""
_MOST_NEPERS = 25.0  # far below any noise, and keeps cosh and sinh finite on absurdly long spans


@dataclass(frozen=True)
class SpanDamage:
    """What faults have done to a span. Places run from 0 at the lower km to 1."""

    breaks: tuple[float, ...] = ()
    shorts: tuple[tuple[float, float], ...] = ()
    """The place and the ohms of each."""
    loss_db: float = 0.0
    weather: str | None = None


class _Piece(NamedTuple):
    """The part of a span between two taps."""

    span: Span
    low: int
    high: int
    start: float
    end: float


class LineNetwork:
    def __init__(
        self, section: Section, line: LineMap, tones: ToneLine, hz: Floats, probe: tuple[int, float] | None = None
    ) -> None:
        """`probe` is a span's index and a place along it, where one more tap is made. It comes after the others."""
        self._section, self._line, self._tones, self._hz = section, line, tones, hz
        self._taps = line.size + (probe is not None)
        self._pieces = [_Piece(span, span.low, span.high, 0.0, 1.0) for span in line.spans]
        self._crossed = np.zeros((self._taps, len(line.spans)))
        """How much of each span lies between the post and each tap."""
        for tap, path in line.paths.items():
            self._crossed[tap, path] = 1
        if probe is not None:
            whole, place = self._pieces[probe[0]], min(max(probe[1], 1e-4), 1 - 1e-4)
            halves = whole._replace(high=self._taps - 1, end=place), whole._replace(low=self._taps - 1, start=place)
            self._pieces[probe[0] : probe[0] + 1] = halves
            self._crossed[-1] = (1 - place) * self._crossed[whole.low] + place * self._crossed[whole.high]
        series, shunt = wire_constants(section.line, np.array([1500.0]))
        self.termination_ohm = section.line.termination_ohm or float(np.sqrt(abs(series[0] / shunt[0])))
        self._sound_ohm = self._impedances({})

    def transfer(self, damage: Mapping[int, SpanDamage] | None = None) -> Phasors:
        """Volts heard for each volt sent, as [frequency, listener's tap, sender's tap].

        A transmitter is a current source, set to make its stated volts at its own terminals on the sound line.
        """
        heard = self._wires(damage or {})
        for (_, near, far, _), (outward, inward) in zip(self._line.repeaters, self.repeater_gains, strict=True):
            # The two sides are not joined yet, so these are all the new paths, and none comes back.
            out = heard[:, :, far, None] * outward[:, None, None] * heard[:, None, near, :]
            heard = heard + out + heard[:, :, near, None] * inward[:, None, None] * heard[:, None, far, :]
        return heard

    @cached_property
    def repeater_gains(self) -> list[tuple[Phasors, Phasors]]:
        """Outwards and inwards. Each is set to make up the sound line's loss back to the post, or to the last one."""
        if not self._line.repeaters:
            return []
        sound, least = abs(self._wires({})), 10 ** (-self._section.line.repeater_gain_db / 20)
        low_pass = _butterworth(1j * self._hz / REPEATER_LOW_PASS_HZ)
        high_pass = _butterworth(REPEATER_HIGH_PASS_HZ / (1j * self._hz))
        return [
            (low_pass / np.maximum(sound[:, near, fed], least), high_pass / np.maximum(sound[:, fed, near], least))
            for _, near, _, fed in self._line.repeaters
        ]

    def _wires(self, damage: Mapping[int, SpanDamage]) -> Phasors:
        """The transfer with no repeater working."""
        own_ohm = np.diagonal(self._sound_ohm, axis1=1, axis2=2)[:, None, :]
        modelled: Phasors = (self._impedances(damage) if damage else self._sound_ohm) / own_ohm
        if all(span.measured is None for span in self._line.spans):
            return modelled
        # Measured losses give the sound line's magnitude. Delay, and the change that damage makes, come from the model.
        between = abs(self._crossed[:, None] - self._crossed[None, :])
        loss_db = np.moveaxis(between @ np.array([self._measured_db(span) for span in self._line.spans]), 2, 0)
        measured: Phasors = modelled * 10 ** (-loss_db / 20) / np.maximum(abs(self._sound_ohm / own_ohm), 1e-300)
        return measured

    def _measured_db(self, span: Span) -> Floats:
        assert span.measured is not None
        bands = [(min(each) - 50, max(each) + 50) for each in (COMMAND_TONES_HZ, *self._tones.measured_at_hz)]
        losses = [span.measured.commands, *span.measured.channels]
        corners = sorted((edge, loss) for band, loss in zip(bands, losses, strict=True) for edge in band)
        return np.interp(self._hz, [edge for edge, _ in corners], [loss for _, loss in corners])

    def _impedances(self, damage: Mapping[int, SpanDamage]) -> Phasors:
        admittance = np.zeros((len(self._hz), self._taps, self._taps), complex)
        for piece in self._pieces:
            chain = self._chain(piece, damage.get(piece.span.index, SpanDamage()))
            low, high, series = piece.low, piece.high, chain[:, 0, 1]
            admittance[:, low, low] += chain[:, 1, 1] / series
            admittance[:, high, high] += chain[:, 0, 0] / series
            admittance[:, low, high] = admittance[:, high, low] = -1 / series
        for tap in (self._line.post, *range(len(self._section.stations))):
            admittance[:, tap, tap] += 1 / self._section.line.station_load_ohm
        for end in self._line.ends:
            admittance[:, end, end] += 1 / self.termination_ohm
        return np.linalg.inv(admittance).astype(np.complex128)

    def _chain(self, piece: _Piece, damage: SpanDamage) -> Phasors:
        """Its ABCD matrix at each frequency."""
        line, length_km = self._section.line, piece.span.length_km
        wire = wire_constants(line, self._hz, damage.weather)
        lumps = [(place, [[1, BREAK_OHM], [0, 1]]) for place in damage.breaks]
        lumps += [(place, [[1, 0], [1 / ohm, 1]]) for place, ohm in damage.shorts]
        entry, leave = (
            _uniform(*cable_constants(self._hz), line.cable_entry_m / 1000 * at_a_station)
            for at_a_station in (piece.start == 0, piece.end == 1)
        )
        chain, reached = entry, piece.start
        if damage.loss_db and piece.start == 0:
            nepers = np.full(len(self._hz), min(damage.loss_db * np.log(10) / 20, _MOST_NEPERS), complex)
            chain = chain @ _two_port(nepers, np.sqrt(wire[0] / wire[1]))
        for place, lump in sorted(lumps):
            if piece.start <= place < piece.end or place == piece.end == 1:
                chain = chain @ _uniform(*wire, (place - reached) * length_km) @ np.array(lump)
                reached = place
        return chain @ _uniform(*wire, (piece.end - reached) * length_km) @ leave


def _butterworth(s: NDArray[np.complexfloating]) -> Phasors:
    """Of the fourth order."""
    return np.asarray(1 / ((s * s + 0.7654 * s + 1) * (s * s + 1.8478 * s + 1)), np.complex128)


def _uniform(series: Phasors, shunt: Phasors, length_km: float) -> Phasors:
    nepers = np.sqrt(series * shunt) * length_km
    return _two_port(np.minimum(nepers.real, _MOST_NEPERS) + 1j * nepers.imag, np.sqrt(series / shunt))


def _two_port(nepers: Phasors, ohm: Phasors) -> Phasors:
    cosh, sinh = np.cosh(nepers), np.sinh(nepers)
    return np.array([[cosh, ohm * sinh], [sinh / ohm, cosh]]).transpose(2, 0, 1)
