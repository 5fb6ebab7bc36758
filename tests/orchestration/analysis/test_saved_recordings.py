"""Recordings as recorders and editors leave them."""

import struct
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from sounds import COMMAND, decode, sox
from support import cli, needs, plan_of

from peregon.orchestration.analysis.recordings.audio import Recording
from peregon.orchestration.analysis.recordings.sound_file import Sound
from peregon.orchestration.plan.loader import as_toml

pytestmark = needs("sox", "flac")
WORDS = {
    "neva-command": COMMAND,
    "chdc-command": {"address": "236", "group_address": "718", "bits": "01000010"},
    "chdc-indication": {"address": "127", "bits": "0100001011"},
    "tsdts-indication": {"channel": 1, "bits": "01000010110100001011"},
    "tsdts-command": {"address": "127", "bits": "0100001011"},
    "pchdts-indication": {"group": 5, "bits": "0100001011"},
    "pchdts-command": {"direction": "command", "group": 5, "bits": "0100001011"},
    "dvk": {"direction": "command", "group": 5, "bits": "010000101"},
    "rvk": {"direction": "indication", "bits": "0100001011" * 3},
    "rsk": {"direction": "command", "group": 5, "bits": "01000010110"},
    "rpk": {"direction": "indication", "group": 1, "bits": "00000000000"},
}


def encode(file, code):
    cli("encode", file, "--code", code, *(f"--{key.replace('_', '-')}={value}" for key, value in WORDS[code].items()))


def greens(file):
    cli("encode", file, "--code", "count-code", "--aspect", "green", "--cycles", 10)
    return Path(file).read_bytes()


def read(file):
    return np.concatenate(list(Sound(Path(file)).blocks(1000)), axis=1)


@pytest.mark.parametrize("code", WORDS)
@pytest.mark.parametrize(
    "saved_as",
    ["-b 8 out.wav", "-r 22050 out.wav vol 0.2 dcshift -0.3", "out.wav vol 0.2 dcshift 0.5 pad 5 1", "out.wav pad 2 2"],
)
def test_each_code_decodes_with_an_offset_or_silence_around_it(code, saved_as):
    encode("in.wav", code)
    sox("in.wav", *saved_as.split())
    assert decode("out.wav", code) == [WORDS[code]]


@pytest.mark.parametrize(("code", "hz"), [("neva-command", 600), ("dvk", 50)])
def test_a_code_is_found_beside_a_louder_channel(code, hz):
    encode("in.wav", code)
    sox("-r", 8000, "-n", "hum.wav", "synth", 3, "sine", hz, "vol", 0.9)
    sox("-M", "hum.wav", "-v", 0.1, "in.wav", "both.wav")
    assert decode("both.wav", code) == [WORDS[code]]


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize("size", [0, 960, 0x7FFFF000, 0xFFFFFFFF])
def test_a_wav_file_is_read_to_its_end_whatever_its_header_states(subtype, size):
    soundfile.write("true.wav", np.random.default_rng(1).uniform(-1, 1, (2500, 2)), 8000, subtype)
    before, _, after = Path("true.wav").read_bytes().partition(b"data")
    Path("wrong.wav").write_bytes(before + b"data" + struct.pack("<I", size) + after[4:])
    assert read("wrong.wav") == pytest.approx(read("true.wav"), abs=1e-7)


def test_tags_after_the_samples_are_not_taken_for_sound():
    Path("tagged.wav").write_bytes(greens("in.wav") + b"cue " + struct.pack("<I", 100) + bytes(100))
    assert np.array_equal(read("tagged.wav"), read("in.wav"))
    assert cli("decode", "tagged.wav", "--code", "count-code").stderr == "The code is on 50 Hz.\n"


def test_a_flac_stream_of_unknown_length_is_read_to_its_last_sample():
    raw = greens("in.wav")[44:]
    command = "flac -sc --endian=little --sign=signed --channels=1 --bps=16 --sample-rate=8000 -"
    Path("piped.flac").write_bytes(subprocess.run(command.split(), input=raw, capture_output=True, check=True).stdout)
    assert np.array_equal(read("piped.flac"), read("in.wav"))


@pytest.mark.parametrize("name", ["cut.wav", "cut.flac"])
def test_a_file_cut_short_says_so(name):
    Path(name).write_bytes((data := greens(name))[: len(data) // 2])
    assert "states 16.500 s, but it holds" in cli("decode", name, "--code", "count-code").stderr


def test_a_flac_file_is_read_on_beyond_damage_with_its_times_true():
    data = greens("in.flac")
    Path("bad.flac").write_bytes(data[: len(data) // 2] + bytes(300) + data[len(data) // 2 + 300 :])
    assert "is damaged at" in cli("decode", "bad.flac", "--code", "count-code").stderr
    assert decode("bad.flac", "count-code", times=True)[-2:] == decode("in.flac", "count-code", times=True)[-2:]


def test_a_tone_is_given_its_own_level_however_little_of_the_recording_it_fills():
    sox("-r", 8000, "-n", "tone.wav", "synth", 2, "sine", 1001, "vol", 0.1, "pad", 30, 30)
    assert "tones of 1001 Hz at -20 dB;" in cli("decode", "tone.wav", "--code", "count-code").stderr


def test_memory_does_not_grow_with_length_and_progress_runs_to_its_end():
    peaks, shares = [], []
    for seconds in (20, 400):
        soundfile.write("long.wav", np.random.default_rng(1).uniform(-1, 1, 8000 * seconds), 8000)
        shares.clear()
        tracemalloc.start()
        recording = Recording(Sound(Path("long.wav")), lambda done, total: shares.append(done / total))
        assert sum(map(len, recording.samples(0, 1000))) == 1000 * seconds
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 500_000
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0.005, 1)


def test_soundfile_alone_would_stop_at_an_unfinished_headers_length():
    """That is why the samples' place in a WAV file is found by hand. Reading them is left to soundfile."""
    soundfile.write("whole.wav", np.full(800, 0.5), 8000)
    data = Path("whole.wav").read_bytes()
    Path("unfinished.wav").write_bytes(data[:40] + (200).to_bytes(4, "little") + data[44:])
    assert len(soundfile.read("unfinished.wav")[0]) == 100
    assert np.concatenate(list(Sound(Path("unfinished.wav")).blocks(300)), axis=1).tolist() == [[0.5] * 800]


@pytest.mark.parametrize(
    ("direction", "last", "trim", "flaw"),
    [
        ("command", "1", "1.184", None),
        ("command", "1", "1.25", None),
        ("command", "1", "1.35", "start"),
        ("command", "1", "1.5", "start"),
        ("indication", "1", "1.184", None),
        ("command", "1", "0 -0.6", None),
        ("command", "0", "0 -0.6", None),
        ("command", "1", "0 -0.7", None),
        ("command", "1", "0 -0.8", "end"),
        ("indication", "1", "0 -0.9", "end"),
    ],
)
def test_a_long_step_that_the_recording_clips_is_not_read_as_a_short_one(direction, last, trim, flaw):
    """The first break begins 1.184 s after the start, and the last ends 0.62 s before the end."""
    word = {"direction": direction, "bits": "0" * 29 + last}
    cli("encode", "in.wav", "--code", "rvk", "--direction", direction, "--bits", word["bits"])
    sox("in.wav", "out.wav", "trim", *trim.split())
    assert decode("out.wav", "rvk") == [{"rejected": f"cut short: by the {flaw} of the recording"} if flaw else word]


def test_a_whole_word_is_kept_though_the_recording_ends_in_a_break_of_the_next():
    cli("encode", "in.wav", "--code", "rvk", "--direction", "command", "--bits", "0" * 30)
    sox("in.wav", "out.wav", "trim", 0, "-0.38")
    sox("in.wav", "next.wav", "trim", 1.184, 0.02)
    sox("out.wav", "next.wav", "both.wav")
    assert decode("both.wav", "rvk")[0] == {"direction": "command", "bits": "0" * 30}


def test_the_start_of_the_slowest_word_is_still_judged():
    Path("slow.toml").write_text(as_toml(plan_of(dispatch={"system": "rvk"}, rvk={"long_ms": 1000}).section))
    word = {"direction": "indication", "bits": "1" * 30}
    cli("encode", "in.wav", "--code", "rvk", "--section", "slow.toml", *(f"--{k}={v}" for k, v in word.items()))
    sox("in.wav", "out.wav", "trim", 3.2)
    assert decode("out.wav", "rvk", "--section", "slow.toml") == [word]
