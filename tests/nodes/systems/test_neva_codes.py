"""Neva's transmitters and receivers, without a bus."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import firwin
from sounds import WORKED_HZ, WORKED_INDICATION

from peregon.nodes.modems.streams import low_pass
from peregon.nodes.systems.neva.codes import Command, command_tones
from peregon.nodes.systems.neva.figures import NevaFigures
from peregon.nodes.systems.neva.receivers import CommandReceiver, IndicationReceiver, Received, Rejected, Sync
from peregon.nodes.systems.neva.transmitters import CommandTransmitter, IndicationTransmitter

NEVA = NevaFigures()
WORKED = Command(13, 1, "01000010")


def words(length):
    return st.text("01", min_size=length, max_size=length)


def tones(pulses):
    """(hz, ms) pulses, written here so that the receivers are not tried on their own transmitters alone."""
    hz = np.concatenate([np.full(round(ms * 8), float(tone)) for tone, ms in pulses])
    return (np.sin(2 * np.pi * np.cumsum(hz) / 8000) * (hz > 0)).astype(np.float32)


def command(hz, pitch=1.0, stretch=1.0, after=((800, 200),)):
    pulses = [(tone * pitch, (48 if n else 144) * stretch) for n, tone in enumerate(hz)]
    return tones([(800 * pitch, 200), *pulses, *after])


def hear(receiver, samples, frame=256):
    parts = np.split(samples, range(frame, len(samples), frame))
    return [found for part in parts for found in receiver.feed(part, len(part))]


def commands_in(samples, frame=256):
    return hear(CommandReceiver(NEVA, 0.01), samples, frame)


def pitch_of(samples):
    return round(np.abs(np.fft.rfft(samples * np.hanning(len(samples)), 8000)).argmax() / 25) * 25


def test_the_worked_command_comes_out_tone_for_tone():
    transmitter = CommandTransmitter(NEVA, 0)
    assert transmitter.command(800, WORKED) == 800 + 1008 * 8
    samples = transmitter.render(0, 10000)[transmitter.delay :]
    edges = [0, 800, *range(800 + 1152, 800 + 8065, 384), 9900]
    assert [pitch_of(samples[a:b]) for a, b in zip(edges, edges[1:], strict=False)] == [800, *WORKED_HZ, 800]  # noqa: RUF007


@pytest.mark.parametrize(
    ("channel", "active", "passive"), [(1, 1025, 1225), (2, 1625, 1825), (3, 2225, 2425), (4, 2825, 3025)]
)
def test_the_worked_indication_comes_out_tone_for_tone(channel, active, passive):
    transmitter = IndicationTransmitter(NEVA, channel, 0)
    transmitter.group(384, WORKED_INDICATION)
    samples = transmitter.render(0, 2048)
    assert [pitch_of(pulse) for pulse in samples[384:1792].reshape(22, 64)] == [
        active,
        *[passive] * 15,
        active,
        *[passive] * 4,
        active,
    ]
    assert not samples[:384].any()
    assert not samples[1792:].any()


def test_every_station_and_group_makes_the_round_trip():
    sent = [Command(station, group, f"{station * group:08b}") for station in range(1, 21) for group in range(1, 8)]
    transmitter, at = CommandTransmitter(NEVA, -10), 400
    for each in sent:
        at = transmitter.command(at, each) + 384
    samples = np.concatenate([transmitter.render(start, 256) for start in range(0, at, 256)])
    assert [found.command for found in commands_in(samples)] == sent


@pytest.mark.parametrize("pulse", [*range(1, 10), 18])
def test_one_wrong_address_pulse_is_rejected_for_its_weight(pulse):
    hz = list(WORKED_HZ)
    hz[pulse] = {500: 600, 600: 500, 700: 800, 800: 700}[hz[pulse]]
    (found,) = commands_in(command(hz))
    assert isinstance(found, Rejected)
    assert found.flaw.startswith("wrong weight")


@pytest.mark.parametrize("kept", range(1, 19))
@pytest.mark.parametrize("then_hz", [800, 0])
def test_a_command_cut_short_is_rejected(kept, then_hz):
    (found,) = commands_in(command(WORKED_HZ[:kept], after=[(then_hz, 500)]))
    assert isinstance(found, Rejected)
    assert found.flaw.startswith("cut short")


@pytest.mark.parametrize("pitch", [0.99, 1.01])
@pytest.mark.parametrize("stretch", [0.9, 1.1])
def test_a_command_decodes_with_tones_1_percent_off_and_pulses_10_percent_off(pitch, stretch):
    assert [found.command for found in commands_in(command(WORKED_HZ, pitch, stretch))] == [WORKED]


@pytest.mark.slow
def test_ten_minutes_of_noise_yield_no_command_and_no_group():
    noise = np.random.default_rng(1).standard_normal(8000 * 600, np.float32)
    assert not [found for found in commands_in(noise, 8000) if isinstance(found, Received)]
    assert not [group for group in hear(IndicationReceiver(NEVA, [2], 1e-4), noise, 8000) if not group.flaw]


def test_the_end_of_the_sync_is_found_to_2_ms_and_within_16():
    samples, receiver = tones([(800, 201), (700, 64), (800, 16)]), CommandReceiver(NEVA, 0.01)
    (found,) = hear(receiver, samples, 8)
    assert isinstance(found, Sync)
    assert found.end == pytest.approx(265 * 8, abs=16)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(1, 20), st.integers(1, 7), words(8), words(20), st.integers(0, 300), st.integers(1, 3000))
def test_frame_size_changes_no_result(station, group, orders, objects, offset, frame):
    sent = Command(station, group, orders)
    line = tones([(800, 100 + offset / 8), *((hz, ticks / 8) for hz, ticks in command_tones(sent, NEVA)), (800, 200)])
    transmitter = IndicationTransmitter(NEVA, 3, -30)
    transmitter.group(2000 + offset, objects)
    line += transmitter.render(0, len(line)) + np.random.default_rng(offset).normal(0, 0.003, len(line)).astype(
        np.float32
    )
    assert commands_in(line, frame) == commands_in(line) == [Received(commands_in(line)[0].start, sent)]
    heard = [
        [group[:4] for group in hear(IndicationReceiver(NEVA, [2, 3], 0.002), line, size)] for size in (frame, 256)
    ]
    assert heard[0] == heard[1] == [(3, pytest.approx(2000 + offset, abs=6), objects, None)]


def test_four_channels_with_their_own_timing_decode_together_under_a_command_40_db_stronger():
    chance, length = np.random.default_rng(2), 1792 * 12
    commands, sent = CommandTransmitter(NEVA, 0), []
    commands.command(commands.command(500, WORKED) + 400, Command(7, 7, "10110101"))
    line = commands.render(0, length)
    for channel in (2, 3, 4):
        transmitter = IndicationTransmitter(NEVA, channel, -40 + 3 * (channel - 3))
        for slot in range(11):
            sent.append((channel, "".join(chance.choice(["0", "1"], 20))))
            transmitter.group(1792 * slot + 500 + int(chance.integers(60)), sent[-1][1])
        line += transmitter.render(0, length)
    heard = hear(IndicationReceiver(NEVA, [2, 3, 4], 0.002), line)
    assert not any(group.flaw for group in heard)
    assert sorted(((group.channel, group.bits) for group in heard), key=lambda each: each[0]) == sent


@pytest.mark.parametrize(
    ("pulses", "flaw"),
    [
        ("1" + "01" * 7, "cut short"),
        ("1" + "01" * 10 + "0", "passive end pulse"),
        ("0" + "01" * 10 + "1", "passive start"),
        ("1" * 60, "longer"),
    ],
)
def test_a_malformed_group_is_rejected(pulses, flaw):
    line = tones([(0, 100), *((1625 if bit == "1" else 1825, 8) for bit in pulses), (0, 400)])
    heard = hear(IndicationReceiver(NEVA, [2], 0.01), line)
    assert len(heard) == 1
    assert heard[0].flaw.startswith(flaw)


def test_at_12_db_at_least_97_percent_of_groups_are_wholly_right():
    chance, transmitter = np.random.default_rng(3), IndicationTransmitter(NEVA, 2, 0)
    sent = ["".join(chance.choice(["0", "1"], 20)) for _ in range(1500)]
    for slot, bits in enumerate(sent):
        transmitter.group(1792 * slot + 384 + int(chance.integers(-40, 40)), bits)
    line = np.concatenate([transmitter.render(at, 1792) for at in range(0, 1792 * len(sent), 1792)] + [np.zeros(999)])
    noise_rms = np.sqrt(0.775**2 * 0.008 / 10**1.2 * 4000)
    heard = hear(
        IndicationReceiver(NEVA, [2], 0.002), (line + chance.normal(0, noise_rms, len(line))).astype(np.float32), 8000
    )
    right = sum(not group.flaw and group.bits == sent[group.start // 1792] for group in heard)
    assert right >= 0.97 * len(sent)


def test_the_low_pass_filter_is_scipys():
    assert low_pass(65, 1130, 7.0) == pytest.approx(firwin(65, 1130, window=("kaiser", 7.0), fs=8000))
