"""Direct-current code lines.

The battery's node sends volts. Each other node sends 1 for as long as its key is open. All hear the current in their
own relay, which rises with the relays' inductance and stops at once when the circuit opens.
"""

import math

import numpy as np

from peregon.bus.faults.effects import Induced
from peregon.bus.faults.interference import Source
from peregon.bus.faults.schedule import Injected, acting, span_damage
from peregon.bus.frames import Samples
from peregon.bus.media.clip import Clip
from peregon.bus.plan import Plan
from peregon.config.file.units import LINE_FRAME_TICKS, TICKS_PER_TRACK_SAMPLE, TRACK_RATE_HZ
from peregon.config.railway.code_plan import Loop
from peregon.config.railway.layout import WHOLE_LINE, Layout

FRAME_SAMPLES = LINE_FRAME_TICKS // TICKS_PER_TRACK_SAMPLE
WET_LEAKAGE = 5
SETTLED_AMPS = 1e-6
_SILENCE = np.zeros(FRAME_SAMPLES, np.float32)


def spans_between(layout: Layout, node: str, other: str) -> set[str]:
    one, two = (set(layout.line.paths[layout.taps[each]]) for each in (node, other))
    return {layout.line.spans[index].name for index in one ^ two}


class Circuit:
    def __init__(self, plan: Plan, loop: Loop) -> None:
        self._plan, self.loop = plan, loop
        self._sent: dict[str, Samples] = {}
        self._amps = 0.0
        self.clips: list[Clip] = []
        self._steady: tuple[dict[str, bytes], dict[str, Samples]] | None = None
        self.apply([])

    def _spans_to(self, node: str) -> set[str]:
        return spans_between(self._plan.layout, self.loop.battery, node)

    def apply(self, active: list[Injected]) -> None:
        loop, figures = self.loop, self.loop.relays
        spans = set().union(*map(self._spans_to, loop.others))
        self.faults = [
            each for each in active if each.fault.target in spans or (spans and each.fault.target == WHOLE_LINE)
        ]
        whole, shorted = span_damage(self.faults), {span for span in spans if span_damage(active, [span]).shorts}
        self._reached = [node for node in loop.others if not shorted & self._spans_to(node)]
        near = set().union(*map(self._spans_to, self._reached)) if shorted else spans
        self._broken = bool(span_damage(active, near).breaks)
        sound_ohm = loop.ohm - figures.relay_ohm * (len(loop.others) - len(self._reached))
        self._ohm, weather = sound_ohm * 10 ** (whole.loss_db / 20), whole.weather or self._plan.section.line.weather
        self._leak_s = figures.leakage_us_per_km * 1e-6 * loop.length_km * (WET_LEAKAGE if weather == "wet" else 1)
        self._kept = math.exp(-self._ohm / (figures.relay_henry * (len(self._reached) + 1)) / TRACK_RATE_HZ)
        self._steady = None

    def send(self, node: str, samples: Samples) -> None:
        self._sent[node] = self._sent[node] + samples if node in self._sent else samples

    def play_clips(self, first: int) -> None:
        """While a clip plays it takes the battery's place. A sample of 1 is the line's working voltage."""
        self.clips = [clip for clip in self.clips if clip.end_sample > first]
        if playing := [clip for clip in self.clips if clip.first_sample < first + FRAME_SAMPLES]:
            volts = self._sent[self.loop.battery] = self._sent.get(self.loop.battery, _SILENCE).copy()
            for clip in playing:
                volts[max(clip.first_sample - first, 0) : clip.end_sample - first] = 0
            for clip in playing:
                volts += clip.window(first, FRAME_SAMPLES) * np.float32(self.loop.volts)

    def carry(self, induced: Samples | None) -> dict[str, Samples]:
        sent, self._sent = self._sent, {}
        given = {node: samples.tobytes() for node, samples in sent.items()}
        if self._steady and self._steady[0] == given and induced is None:
            return self._steady[1]
        volts = sent.get(self.loop.battery, _SILENCE)
        closed = (volts != 0) & (not self._broken)
        for node in self._reached:
            closed &= sent.get(node, _SILENCE) < 0.5
        # The leakage is taken at the middle of the line.
        driven = (volts if induced is None else volts + induced) / (self._ohm * (1 + self._leak_s * self._ohm / 4))
        before, amps, rising = self._amps, self._amps, []
        for aim, flows in zip(driven.tolist(), closed.tolist(), strict=True):
            amps = aim + (amps - aim) * self._kept if flows else 0.0
            rising.append(amps)
        self._amps, far = amps, np.array(rising, np.float32)
        near = (far + volts * self._leak_s / (1 + self._leak_s * self._ohm / 2)).astype(np.float32)
        heard = {
            node: each
            for node, each in (dict.fromkeys(self._reached, far) | {self.loop.battery: near}).items()
            if each.any()
        }
        settled = induced is None and abs(far - before).max() < SETTLED_AMPS
        self._steady = (given, heard) if settled else None
        return heard


class DirectLines:
    def __init__(self, plan: Plan) -> None:
        self.circuits = {loop.port: Circuit(plan, loop) for loop in plan.code.loops}
        self._sources: dict[Injected, Source] = {}

    def apply(self, faults: list[Injected]) -> None:
        for circuit in self.circuits.values():
            circuit.apply(faults)
        here = dict.fromkeys(each for circuit in self.circuits.values() for each in circuit.faults)
        self._sources = {
            each: self._sources.get(each) or induced.line_source(None, each.random)
            for each, induced in acting(here, Induced)
        }

    def carry(self, start_tick: int, arrived: dict[str, dict[str, Samples]]) -> None:
        """Ends the frame, and adds what each node heard to `arrived`."""
        waves = {
            each: source(start_tick).reshape(FRAME_SAMPLES, -1).mean(axis=1).astype(np.float32)
            for each, source in self._sources.items()
        }
        for port, circuit in self.circuits.items():
            if circuit.clips:
                circuit.play_clips(start_tick // TICKS_PER_TRACK_SAMPLE)
            induced = [waves[each] for each in circuit.faults if each in waves]
            for node, samples in circuit.carry(np.sum(induced, axis=0) if induced else None).items():
                arrived.setdefault(node, {})[port] = samples
