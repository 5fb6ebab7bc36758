"""Sweeps the codes that are keyed currents: in the rails, and on direct-current lines."""

import numpy as np
import soxr
from numpy.random import Generator

from peregon.bus.frames import Samples
from peregon.bus.media.loops import Circuit
from peregon.config.file.units import TRACK_RATE_HZ
from peregon.config.railway.terms import Code
from peregon.config.schema.fields import as_data
from peregon.config.schema.figures import Loops
from peregon.nodes.count_code.block_decoder import BlockDecoder
from peregon.nodes.count_code.cab_decoder import CabDecoder
from peregon.nodes.count_code.counter import PulseCounter
from peregon.nodes.count_code.transmitter import CodeTransmitter
from peregon.nodes.modems.loop_codes import LoopKey, LoopReader
from peregon.nodes.systems.codes import CurrentCode
from peregon.nodes.systems.on_demand.loop_terminal import FRAME_MS
from peregon.orchestration.analysis.sweep.axes import NOISE_ALONE, Conditions, Span
from peregon.orchestration.analysis.sweep.swept import Choices, Receiver, Sending, SweptCode, Words, one_of, random_word
from peregon.orchestration.plan.loader import load, revise

MAINS_HZ = 50
TIMING_SPANS = {"drift": Span(-60, 100, 20), "stretch": Span(-60, 140, 20)}


def count_codes(choices: Choices) -> SweptCode:
    """A word is one code, as a decoder counts it, before the decoder's slow relays smooth over a lost one."""
    track, cab = choices.section.track, choices.section.cab
    carrier_hz, in_cab = choices.carrier or track.carrier_hz, choices.receiver == "cab"
    variant = {
        "carrier": carrier_hz,
        "transmitter": choices.transmitter or "kpt5",
        "receiver": "cab" if in_cab else "block",
    }
    track, cams = track.model_copy(update={"carrier_hz": carrier_hz}), getattr(track, str(variant["transmitter"]))
    elements = {Code.GREEN: cams.green, Code.YELLOW: cams.yellow, Code.RED_YELLOW: cams.red_yellow}

    def send(conditions: Conditions, chance: Generator) -> Sending:
        # The carrier is the mains', so an offset is made by resampling, which the motor's speed makes up for.
        speed, start = conditions.speed / conditions.stretch / conditions.pitch, 0
        while True:
            code, transmitter = one_of(list(elements), chance), CodeTransmitter(cams, carrier_hz, start)
            transmitter.speed, length = speed, int(sum(elements[code]) * TRACK_RATE_HZ / speed)
            samples = np.zeros(length, np.float32)
            for at in range(0, length, TRACK_RATE_HZ):
                part = samples[at : at + TRACK_RATE_HZ]
                if (rendered := transmitter.render(code, 1.0, start + at, len(part))) is not None:
                    part[:] = rendered
            yield code, soxr.resample(samples, conditions.pitch, 1) if conditions.offset_percent else samples
            start += length

    def receiver() -> Receiver:
        relay, counter = (CabDecoder(track, cab) if in_cab else BlockDecoder(track)).relay, PulseCounter(track)

        def hear(sent: Samples, induced: Samples) -> Words:
            moves = relay.feed(sent + induced, len(sent))
            return [(each.start_s * TRACK_RATE_HZ, each.code) for each in counter.feed(moves, relay.now_s)]

        return hear

    return SweptCode(
        variant,
        TRACK_RATE_HZ,
        track.cab_entry_amps if in_cab else track.pick_up_amps * track.feed_reserve,
        cab.pick_up_amps if in_cab else track.pick_up_amps,
        min(min(each[::2]) for each in elements.values()),
        send,
        receiver,
        {"noise": Span(10, 30, 2), "offset": Span(-30, 30, 3), NOISE_ALONE: Span(0, 20, 2), **TIMING_SPANS},
        hum_hz=3 * MAINS_HZ if carrier_hz == MAINS_HZ else MAINS_HZ,
    )


def loop_words(declared: CurrentCode, system: str, figures: Loops) -> SweptCode:
    """The line is the first of the system's bundled section. Its battery is keyed, and its farthest relay listens."""
    plan, code = revise(load(system), **{system: as_data(figures)}), declared.steps
    loop = plan.code.loops[0]
    pick_up_amps = figures.pick_up_ma / 1000

    def send(conditions: Conditions, chance: Generator) -> Sending:
        key, stretch = LoopKey(code), conditions.stretch / conditions.speed
        while True:
            word = declared.word(random_word(declared, chance))
            key.send(word, stretch)
            frames = []
            while key.busy:
                frames.append(key.render(FRAME_MS))
            yield word, np.concatenate([*frames, key.render(round(code.longest_ms) + FRAME_MS)], axis=1).T

    def receiver() -> Receiver:
        circuits, reader = [Circuit(plan, loop) for _ in code.rest], LoopReader(code, pick_up_amps)

        def hear(sent: Samples, induced: Samples) -> Words:
            amps, closed = [], np.zeros(len(sent), np.float32)
            for circuit, volts, stray in zip(circuits, sent.T, induced.T, strict=True):
                for node in loop.others:
                    circuit.send(node, closed)
                circuit.send(loop.battery, volts)
                amps.append(circuit.carry(stray).get(loop.others[-1]))
            return [(read.start, read.word) for read in reader.feed(amps, len(sent))]

        return hear

    return SweptCode(
        declared.variant,
        TRACK_RATE_HZ,
        loop.volts,
        pick_up_amps * loop.ohm,
        min(ms for _, ms in code.steps(declared.word(declared.variant | {"bits": "0" * declared.bits})))
        / TRACK_RATE_HZ,
        send,
        receiver,
        {"noise": Span(4, 22, 2), "hum": Span(0, 30, 3), **TIMING_SPANS},
        words=200,
        meaningless={
            "offset": "it is direct current, and has no frequency",
            NOISE_ALONE: "its line is dead without the battery, and noise drives no current through it",
        },
    )
