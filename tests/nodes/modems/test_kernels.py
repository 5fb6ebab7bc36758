"""The compiled arithmetic, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import signal, special

from peregon.bus.media.noise import Noise
from peregon.bus.physics.wire import bessel_ratio
from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.modems.streams import Filter, ToneBank, low_pass, windowed_tones


@pytest.mark.parametrize("seed", range(4))
def test_a_tone_bank_gives_the_plain_sums_in_frames_of_any_size_and_through_silence(seed):
    chance = np.random.default_rng(seed)
    window, hop = int(chance.integers(20, 200)), int(chance.choice([4, 8, 16]))
    kernels = windowed_tones([500, 800, 1700], np.hanning(window), 8000)
    bank, whole, read = ToneBank(kernels, hop), [np.zeros(window - hop)], []
    for count in np.repeat(chance.choice([0, 1, 7, 128, 256, 999], 40), 2).tolist():
        is_silent, before = chance.random() < 0.4, bank.readings
        whole.append(np.zeros(count, np.float32) if is_silent else chance.normal(size=2 * count).astype("f4")[::2])
        amplitudes = bank.feed(None if is_silent else whole[-1], count)
        read.append(np.zeros((bank.readings - before, 3)) if amplitudes is None else amplitudes.copy())
        if amplitudes is not None and len(amplitudes):
            leaders, loudest = set(amplitudes.argmax(1).tolist()), amplitudes.max(1)
            assert bank.leader == (leaders.pop() if len(leaders) == 1 else -1)
            assert (bank.least, bank.greatest) == (loudest.min(), loudest.max())
    windows = np.lib.stride_tricks.sliding_window_view(np.concatenate(whole), window)[::hop]
    assert np.concatenate(read) == pytest.approx(abs(windows @ kernels.T), abs=1e-5)


def test_a_frame_of_the_wrong_length_never_reaches_a_kernel():
    with pytest.raises(ValueError, match="300 samples were given as 256"):
        ToneBank(windowed_tones([500], np.ones(80), 8000), 8).feed(np.zeros(300, np.float32), 256)


def test_the_filter_is_scipys():
    taps, samples = low_pass(65, 1130, 7.0) * np.linspace(1, 2, 65), np.random.default_rng(1).normal(size=900)
    ours = Filter(taps)
    filtered = np.concatenate([ours.feed(part) for part in np.split(samples.astype(np.float32), [10, 266])])
    assert filtered == pytest.approx(signal.lfilter(taps, 1, samples), abs=1e-5)


def test_a_keyed_tone_stays_a_sine_for_a_minute():
    sine = 2 * np.sin(2 * np.pi * 25 * np.arange(480_000) / 8000)
    assert abs(Keyer(8000, 2.0, 25).render(0, len(sine)) - sine).max() < 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_the_lines_noise_is_numpys_for_the_same_seed(seed):
    """Stored runs were made with NumPy's, and must replay."""
    noise, theirs = Noise(seed, 0.5), np.random.Generator(np.random.SFC64(seed))
    for count in (256, 4352, 1, 300_000, 256):
        assert abs(noise.draw(count) - 0.5 * theirs.standard_normal(count, np.float32)).max() < 1e-6


def test_the_skin_effects_bessel_functions_are_scipys():
    z = np.geomspace(1e-4, 60, 200) * np.exp(-0.25j * np.pi)
    assert bessel_ratio(z) == pytest.approx(special.jve(0, z) / special.jve(1, z), rel=1e-12)
