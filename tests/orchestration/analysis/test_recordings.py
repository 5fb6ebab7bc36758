"""`encode` and `decode`, with files made by sox and minimodem."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from sounds import COMMAND, WORKED_HZ, WORKED_INDICATION, command_pulses, decode, sox, sox_tones
from support import cli, needs

from peregon.config import InputError


@needs("sox")
@pytest.mark.parametrize(("rate", "volume"), [(8000, 0.5), (11025, 0.9), (44100, 0.003), (192000, 0.1)])
@pytest.mark.parametrize("around", [[(800, 0.5)], [(0, 0.5)], []], ids=["idle", "silence", "nothing"])
def test_the_worked_command_made_by_sox_decodes(rate, volume, around):
    sox_tones("command.wav", [*around, *command_pulses(), *around], rate, volume)
    assert decode("command.wav", "neva-command", times=True) == [
        {"t": pytest.approx(0.5 * len(around), abs=0.012), **COMMAND}
    ]


@needs("sox")
@pytest.mark.parametrize(
    ("hz", "reason"), [([600, 700, *WORKED_HZ[2:]], "wrong weight"), (WORKED_HZ[:12], "cut short")]
)
def test_a_malformed_command_has_a_reason_and_no_payload(hz, reason):
    sox_tones("bad.wav", [(800, 0.3), *command_pulses(hz), (800, 0.3), *command_pulses()])
    rejected, good = decode("bad.wav", "neva-command")
    assert list(rejected) == ["rejected"]
    assert rejected["rejected"].startswith(reason)
    assert good == COMMAND


@needs("sox")
@pytest.mark.parametrize(("channel", "active"), [(1, 1025), (2, 1625), (3, 2225), (4, 2825)])
@pytest.mark.parametrize(("rate", "lead"), [(8000, 0.1), (48000, 0.1), (48000, 0)])
def test_the_worked_indication_made_by_sox_decodes(channel, active, rate, lead):
    pulses = [(active + 200 * (bit == "0"), 0.008) for bit in f"1{WORKED_INDICATION}1"]
    sox_tones("group.wav", [(0, lead)] * bool(lead) + pulses, rate)
    expected = [{"t": pytest.approx(lead, abs=0.002), "channel": channel, "bits": WORKED_INDICATION}]
    assert decode("group.wav", "neva-indication", "--channel", channel, times=True) == expected
    assert decode("group.wav", "neva-indication", times=True) == expected


@needs("minimodem")
@pytest.mark.parametrize("bits", [WORKED_INDICATION, "10110011100011110101", "1" * 20])
def test_a_group_made_by_minimodem_decodes(bits):
    data = bytes(map(int, f"1{bits}1"))  # one-bit words; minimodem adds two marks of its own at the end
    options = [
        "--tx",
        "-f",
        "group.wav",
        "-R",
        "48000",
        "-M",
        "1625",
        "-S",
        "1825",
        "--startbits",
        "0",
        "--stopbits",
        "0",
    ]
    options += ["--binary-raw", "1"]
    subprocess.run(["minimodem", *options, "125"], input=data, check=True, timeout=60)
    assert decode("group.wav", "neva-indication") == [{"channel": 2, "bits": bits}]


CODES = {"green": [0.35, 0.12, 0.22, 0.12, 0.22, 0.57], "yellow": [0.35, 0.12, 0.60, 0.79], "red-yellow": [0.23, 0.57]}


def sox_code(file, code, hz=50, rate=8000, volume=0.5):
    sox_tones(file, [(0 if n % 2 else hz, seconds) for n, seconds in enumerate(CODES[code] * 4)], rate, volume)


@needs("sox")
@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize(("hz", "rate", "volume"), [(25, 8000, 0.9), (50, 44100, 0.002), (75, 1000, 0.3)])
def test_count_codes_made_by_sox_decode(code, hz, rate, volume):
    sox_code("code.wav", code, hz, rate, volume)
    assert decode("code.wav", "count-code") == decode("code.wav", "count-code", "--carrier", hz) == [{"code": code}] * 4


@needs("sox")
@pytest.mark.parametrize(("carrier", "other_hz"), [(50, 525), (25, 50), (75, 50), (50, 150)])
def test_a_count_code_decodes_beside_a_tone_20_db_stronger(carrier, other_hz):
    sox_code("code.wav", "green", carrier, volume=0.08)
    sox("-r", 8000, "-n", "hum.wav", "synth", 6.4, "sine", other_hz, "vol", 0.8)
    sox("-m", "code.wav", "hum.wav", "both.wav")
    assert decode("both.wav", "count-code") == [{"code": "green"}] * 4


@needs("sox")
@pytest.mark.parametrize("start_s", [0.2, 0.4, 0.6, 0.8])
def test_codes_clipped_by_the_ends_of_a_recording_are_not_read_as_lesser_ones(start_s):
    sox_code("code.wav", "green")
    sox("code.wav", "part.wav", "trim", start_s, "=5.55")
    assert {each["code"] for each in decode("part.wav", "count-code")} == {"green"}


@needs("sox")
@pytest.mark.parametrize("transmitter", ["kpt5", "kpt7"])
@pytest.mark.parametrize(("start_s", "codes"), [(0.5, ["green"]), (0.9, []), (1.25, [])])
def test_the_tail_of_a_green_code_is_no_lesser_one_though_no_whole_code_follows(transmitter, start_s, codes):
    cli("encode", "green.wav", "--code", "count-code", "--aspect", "green", "--transmitter", transmitter)
    sox("green.wav", "part.wav", "trim", start_s, "=2.6")
    assert [each["code"] for each in decode("part.wav", "count-code")] == codes


@needs("sox")
def test_a_lone_yellow_code_at_the_very_start_is_known_by_its_timing():
    cli("encode", "yellow.wav", "--code", "count-code", "--aspect", "yellow", "--cycles", 1)
    sox("yellow.wav", "part.wav", "trim", 0.5)
    assert decode("part.wav", "count-code") == [{"code": "yellow"}]


ENCODINGS = {
    "neva-command": (["--station", 13, "--group", 1, "--bits", "01000010"], [COMMAND]),
    "neva-indication": (["--channel", 3, "--bits", WORKED_INDICATION], [{"channel": 3, "bits": WORKED_INDICATION}]),
    "count-code": (["--aspect", "yellow", "--carrier", 25, "--transmitter", "KPT-7"], [{"code": "yellow"}] * 5),
}


@needs("sox")
@pytest.mark.parametrize("code", ENCODINGS)
@pytest.mark.parametrize(
    "saved_as",
    [
        ["-b", 8, "out.wav"],
        ["-b", 24, "-r", 96000, "out.wav"],
        ["-b", 32, "out.wav", "vol", 1e-4],
        ["-e", "float", "-b", 32, "-r", 192000, "out.wav"],
        ["-r", 22050, "out.flac"],
        ["out.wav", "remix", 0, 1],
        ["out.wav", "remix", 1, "1v-1"],
        ["out.wav", "vol", 0.2, "dcshift", 0.7],
        ["-r", 48000, "out.wav", "rate", 48000, "gain", 15],
    ],
    ids=["8-bit", "24-bit", "faint", "float", "flac", "right-only", "antiphase", "offset", "clipped"],
)
def test_what_is_encoded_decodes_however_it_is_saved(code, saved_as):
    options, expected = ENCODINGS[code]
    cli("encode", "in.wav", "--code", code, *options)
    sox("in.wav", *saved_as)
    assert decode(next(Path().glob("out.*")), code) == expected


@pytest.mark.parametrize("name", ["cut.wav", "cut.flac"])
def test_a_file_cut_short_gives_what_it_holds(name):
    cli("encode", name, "--code", "count-code", "--aspect", "green", "--cycles", 20, "--rate", 44100)
    Path(name).write_bytes((data := Path(name).read_bytes())[: len(data) // 2 + 1])
    assert decode(name, "count-code")[:8] == [{"code": "green"}] * 8


def test_a_recording_with_no_code_says_what_it_holds():
    soundfile.write("tone.wav", 0.1 * np.sin(2 * np.pi * 1000 * np.arange(24000) / 8000), 8000)
    soundfile.write("noise.wav", np.random.default_rng(1).normal(0, 0.1, 240000), 8000)
    soundfile.write("empty.wav", np.zeros(0), 8000)
    for file, holds in {"tone.wav": "1000 Hz at -20 dB", "noise.wav": "noise", "empty.wav": "silence"}.items():
        for code in ENCODINGS:
            result = cli("decode", file, "--code", code, "--json")
            assert all("rejected" in line for line in result.stdout.splitlines())
            assert holds in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["decode", "absent.wav", "--code", "count-code"], "absent.wav: cannot be read"),
        (["decode", "text.wav", "--code", "count-code"], "text.wav: is not a sound file"),
        (["decode", "nan.wav", "--code", "count-code"], "at 0.500 s is not a finite number"),
        (["decode", "nan.wav", "--code", "neva-indication"], "cannot hold"),
        (["decode", "nan.wav", "--code", "neva-comand"], 'Did you mean "neva-command"'),
        (
            ["encode", "new.wav", "--code", "neva-command", "--station", 1, "--group", 1, "--bits", "012"],
            "Give 8 digits",
        ),
        (["encode", "new.wav", "--code", "neva-command", "--station", 21, "--group", 1], "no station 21. Give 1 to 20"),
        (["encode", "text.wav", "--code", "count-code", "--aspect", "green"], "already exists"),
    ],
)
def test_bad_input_is_named_and_nothing_is_lost(arguments, message):
    Path("text.wav").write_text("not sound")
    soundfile.write("nan.wav", np.repeat([0, np.nan], 500), 1000, "FLOAT")
    with pytest.raises(InputError, match=message):
        cli(*arguments)
    assert Path("text.wav").read_text() == "not sound"
    assert not Path("new.wav").exists()
