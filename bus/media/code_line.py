"""One pair of the code line, carrying samples.

The network's response between each two taps becomes a short filter. Only the taps that are sending are transformed;
one product and one inverse transform then serve every listener (overlap-save).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np
from numpy import fft
from numpy.typing import NDArray

from peregon.bus.faults.effects import Induced
from peregon.bus.faults.interference import Source
from peregon.bus.faults.kinds import DeadRepeater
from peregon.bus.faults.schedule import Injected, acting, span_damage
from peregon.bus.frames import Samples
from peregon.bus.media.clip import Clip
from peregon.bus.media.noise import Noise
from peregon.bus.physics.code_line import LineNetwork, SpanDamage
from peregon.bus.plan import Plan
from peregon.config.file.units import LINE_FRAME_TICKS, LINE_RATE_HZ, volts_rms
from peregon.config.railway.code_plan import ToneLine
from peregon.config.railway.layout import WHOLE_LINE

TRANSFORMER_DELAY_TICKS = 24
"""Added to every path. A band-limited filter rings before its peak, and this keeps that ringing causal."""
PASSBAND_HZ = 3400
_JUST_INSIDE = 1e-4
_BLOCK = 2 * LINE_FRAME_TICKS
_DESIGN_POINTS = 2 * _BLOCK
_rfft = cast(Callable[..., NDArray[np.complex64]], fft.rfft)
_irfft = cast(Callable[..., Samples], fft.irfft)
"""NumPy's annotations do not know that it keeps single precision."""
Damage = tuple[tuple[int, SpanDamage], ...]


class LineFilters:
    """The line's filters for a given damage, as [sender's tap, listener's tap, frequency]. Both pairs share them."""

    def __init__(self, plan: Plan, tones: ToneLine) -> None:
        hz = np.maximum(fft.rfftfreq(_DESIGN_POINTS, 1 / LINE_RATE_HZ), 1.0).astype(np.float64)
        self._plan, self._tones, self._hz = plan, tones, hz
        self._network = LineNetwork(plan.section, plan.layout.line, tones, hz)
        self.termination_ohm = self._network.termination_ohm
        roll_off = np.clip((hz - PASSBAND_HZ) / (LINE_RATE_HZ / 2 - PASSBAND_HZ), 0, 1)
        self._shape = np.cos(roll_off * np.pi / 2) ** 2 * np.exp(
            -2j * np.pi * hz * TRANSFORMER_DELAY_TICKS / LINE_RATE_HZ
        )
        self.for_damage = lru_cache(maxsize=4 + 2 * len(plan.layout.line.spans))(self._design)
        self.from_probe = lru_cache(maxsize=64)(self._design_probe)

    def _design(self, damage: Damage) -> NDArray[np.complex64]:
        return self._filters(self._network.transfer(dict(damage)).transpose(2, 1, 0))

    def _design_probe(self, damage: Damage, span: int, position: float) -> NDArray[np.complex64]:
        """[listener's tap, frequency] for a sender part of the way along a span."""
        network = LineNetwork(self._plan.section, self._plan.layout.line, self._tones, self._hz, probe=(span, position))
        return self._filters(network.transfer(dict(damage))[:, :-1, -1].T)

    def _filters(self, response: NDArray[np.complex128]) -> NDArray[np.complex64]:
        taps = fft.irfft(response * self._shape)[..., :LINE_FRAME_TICKS]
        taps[..., -64:] *= np.hanning(128)[64:]
        return np.ascontiguousarray(fft.rfft(taps, _BLOCK), np.complex64)


class CodeLine:
    def __init__(self, plan: Plan, filters: LineFilters, port: str) -> None:
        from peregon.bus.media.kernels import add_ends, mix_spectra, move_on

        self._add_ends, self._mix_spectra, self._move_on = add_ends, mix_spectra, move_on
        self._plan, self._designs = plan, filters
        self._filters = filters.for_damage(())
        taps = len(self._filters)
        self.listeners = {node: tap for node, tap in plan.layout.taps.items() if port in plan.nodes[node].hears}
        self._sending = np.zeros((taps, _BLOCK), np.float32)
        self._live: set[int] = set()
        self._ringing: set[int] = set()
        self._fresh = list(self._sending[:, LINE_FRAME_TICKS:])
        self._spectra, self._total = np.zeros((2, taps, _BLOCK // 2 + 1), np.complex64)
        self._signal = np.zeros((taps, _BLOCK), np.float32)
        self._noise = Noise(plan.seed_for(f"noise:{port}"), volts_rms(plan.section.line.noise_db))
        self._amplified = [tap for each in plan.layout.line.repeaters for tap in (each.near, each.far)]
        """A repeater passes on the noise at its terminals."""
        self._sources: dict[Injected, tuple[int, Source]] = {}
        self._damage: Damage = ()
        self._faulty: Damage = ()
        self._cut_at: list[int] = []
        self.clips: list[Clip] = []

    def apply(self, faults: list[Injected]) -> None:
        layout, damage, sources = self._plan.layout, [], {}
        targets = {each.fault.target for each, _ in acting(faults, DeadRepeater)}
        dead = [repeater.far for repeater in layout.line.repeaters if repeater.name in targets]
        for span in layout.line.spans:
            for each, induced in acting(faults, Induced, [span.name]):
                fresh = layout.line.near_end(span), induced.line_source(self._plan.code.tones, each.random)
                sources[each] = self._sources.get(each, fresh)
            state = span_damage(faults, (span.name, WHOLE_LINE))
            if layout.line.near_end(span) in dead:
                state = replace(state, breaks=(*state.breaks, float(layout.line.near_end(span) == span.high)))
            if state != SpanDamage():
                damage.append((span.index, state))
        self._faulty, self._sources = tuple(damage), sources
        self._rewire()

    def cut_at(self, taps: list[int]) -> None:
        """Those of the stations that cut the line off beyond themselves, from this frame on."""
        if taps != self._cut_at:
            self._cut_at = taps
            self._rewire()

    def _rewire(self) -> None:
        """A station that cuts the line terminates it too. Beyond the nearest such station nothing is heard anyway."""
        line, damage = self._plan.layout.line, dict(self._faulty)
        spans = [span for tap in self._cut_at for span in line.leaving(tap)]
        for span in (s for s in spans if not any(other.index in line.paths[line.near_end(s)] for other in spans)):
            state, at = damage.get(span.index, SpanDamage()), float(line.near_end(span) == span.high)
            breaks, load = (*state.breaks, abs(at - _JUST_INSIDE)), (at, self._designs.termination_ohm)
            damage[span.index] = replace(state, breaks=breaks, shorts=(*state.shorts, load))
        self._damage = tuple(sorted(damage.items()))
        self._filters = self._designs.for_damage(self._damage)

    def send(self, tap: int, samples: Samples | NDArray[np.float64]) -> None:
        if tap in self._live:
            self._fresh[tap] += samples
        else:
            self._fresh[tap][...] = samples
        self._live.add(tap)

    def carry(self, start_tick: int) -> Samples:
        """Ends the frame: what was heard at each tap of everything sent since the last call."""
        for tap, source in self._sources.values():
            self.send(tap, source(start_tick))
        for tap in self._amplified:
            self.send(tap, self._noise.draw(LINE_FRAME_TICKS))
        heard = self._noise.draw(len(self._filters) * LINE_FRAME_TICKS).reshape(-1, LINE_FRAME_TICKS)
        if self._live or self._ringing:
            senders = np.array(sorted(self._live | self._ringing), np.int64)
            # With any other norm NumPy makes the forward transform in double precision.
            spectra = _rfft(self._sending.take(senders, 0), norm="ortho", out=self._spectra[: len(senders)])
            self._mix_spectra(self._filters, senders, spectra, self._total)
            self._add_ends(_irfft(self._total, norm="ortho", out=self._signal), heard)
            self._move_on(self._sending, senders, LINE_FRAME_TICKS)
        self._ringing, self._live = self._live, set()
        if self.clips:
            self._play_clips(start_tick - LINE_FRAME_TICKS, heard)
        return heard

    def _play_clips(self, first: int, heard: Samples) -> None:
        layout = self._plan.layout
        self.clips = [clip for clip in self.clips if clip.end_sample > first]
        for clip in (clip for clip in self.clips if clip.first_sample < first + _BLOCK):
            if clip.target in layout.taps:
                filters = self._filters[layout.taps[clip.target]]
            else:
                filters = self._designs.from_probe(
                    self._damage, layout.targets["span"].index(clip.target), clip.position
                )
            heard += fft.irfft(filters * fft.rfft(clip.window(first, _BLOCK)))[:, LINE_FRAME_TICKS:]
