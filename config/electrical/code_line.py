"""The code line as a network: how much of a tone sent at one tap reaches each other tap."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peregon.config.electrical.wire import Floats, Phasors, cable_constants, wire_constants
from peregon.config.layout import Layout, Span
from peregon.config.model import Section

BREAK_OHM = 1e9
COMMAND_BAND_HZ = (450.0, 850.0)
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
    def __init__(self, section: Section, layout: Layout, hz: Floats, probe: tuple[int, float] | None = None) -> None:
        """`probe` is a span's index and a place along it, where one more tap is made. It comes after the others."""
        self._section, self._layout, self._hz = section, layout, hz
        self._taps = len(layout.spans) + 1 + (probe is not None)
        self._pieces = [_Piece(span, span.index, span.index + 1, 0.0, 1.0) for span in layout.spans]
        if probe is not None:
            whole, place = self._pieces[probe[0]], min(max(probe[1], 1e-4), 1 - 1e-4)
            halves = whole._replace(high=self._taps - 1, end=place), whole._replace(low=self._taps - 1, start=place)
            self._pieces[probe[0] : probe[0] + 1] = halves
        series, shunt = wire_constants(section.line, np.array([1500.0]))
        self.termination_ohm = section.line.termination_ohm or float(np.sqrt(abs(series[0] / shunt[0])))
        self._sound_ohm = self._impedances({})

    def transfer(self, damage: Mapping[int, SpanDamage] | None = None) -> Phasors:
        """Volts heard for each volt sent, as [frequency, listener's tap, sender's tap].

        A transmitter is a current source, set to make its stated volts at its own terminals on the sound line.
        """
        damage = damage or {}
        own_ohm = np.diagonal(self._sound_ohm, axis1=1, axis2=2)[:, None, :]
        modelled: Phasors = (self._impedances(damage) if damage else self._sound_ohm) / own_ohm
        if all(span.measured is None for span in self._layout.spans):
            return modelled
        # Measured losses give the sound line's magnitude. Delay, and the change that damage makes, come from the model.
        along_db = np.zeros((len(self._hz), self._taps))
        for span, low, high, start, end in self._pieces:
            along_db[:, high] = along_db[:, low] + (end - start) * self._measured_db(span)
        magnitude = 10 ** (-abs(along_db[:, :, None] - along_db[:, None, :]) / 20)
        measured: Phasors = modelled * magnitude / np.maximum(abs(self._sound_ohm / own_ohm), 1e-300)
        return measured

    def _measured_db(self, span: Span) -> Floats:
        assert span.measured is not None
        bands = [COMMAND_BAND_HZ, *((low - 50, high + 50) for low, high in self._section.neva.channel_tones_hz)]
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
        for tap in self._layout.taps.values():
            admittance[:, tap, tap] += 1 / self._section.line.station_load_ohm
        for end in (0, len(self._layout.spans)):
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


def _uniform(series: Phasors, shunt: Phasors, length_km: float) -> Phasors:
    nepers = np.sqrt(series * shunt) * length_km
    return _two_port(np.minimum(nepers.real, _MOST_NEPERS) + 1j * nepers.imag, np.sqrt(series / shunt))


def _two_port(nepers: Phasors, ohm: Phasors) -> Phasors:
    cosh, sinh = np.cosh(nepers), np.sinh(nepers)
    return np.array([[cosh, ohm * sinh], [sinh / ohm, cosh]]).transpose(2, 0, 1)
