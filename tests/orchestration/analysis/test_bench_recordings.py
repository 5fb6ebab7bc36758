"""What a test bench really records: things that are no code, oscilloscopes' tables, and pipes."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from sounds import coded, decode
from support import PEREGON, Story, cli, needs, peregon

from peregon.config import InputError
from peregon.config.data import bundled
from peregon.config.railway.terms import Code
from peregon.orchestration.analysis.recordings.scope_table import read_table
from peregon.orchestration.plan.loader import load

KINDS = [
    "count-code",
    "neva-command",
    "neva-indication",
    "chdc-indication",
    "tsdts-indication",
    "pchdts-command",
    "rvk",
    "rsk",
]
GREEN = [{"code": "green"}] * 4


def notes(low_hz, high_hz, decay_s):
    chance, t = np.random.default_rng(2), np.arange(8000) / 8000
    sound = np.zeros(13 * 8000)
    for at in np.cumsum(chance.choice([2000, 4000, 6000], 16)):
        turns = np.exp(chance.uniform(np.log(low_hz), np.log(high_hz))) * t
        sound[at : at + 8000] += (np.sin(2 * np.pi * turns) + 0.4 * np.sin(5.52 * np.pi * turns)) * np.exp(-t / decay_s)
    return sound


def vowels():
    """Syllables of a low voice, whose pitch passes through the 75 Hz carrier."""
    t = np.arange(12 * 8000) / 8000
    turns = np.cumsum(85 + 15 * np.sin(2 * np.pi * 0.37 * t)) / 8000
    return (turns % 1 - 0.5) * np.maximum(np.sin(2 * np.pi * 1.1 * t) + 0.5 * np.sin(2 * np.pi * 0.43 * t), 0)


def mains():
    t, chance = np.arange(20 * 8000) / 8000, np.random.default_rng(1)
    wave = np.sin(2 * np.pi * 50.02 * t) + 0.03 * np.sin(2 * np.pi * 150.06 * t) + chance.normal(0, 3e-3, len(t))
    wave[chance.integers(len(t), size=25)] += 0.5
    return wave


NO_CODE = {
    "mains": mains,
    "slow hum": lambda: np.sin(2 * np.pi * 16.7 * np.arange(8 * 8000) / 8000),
    "bells": lambda: notes(900, 2600, 0.15),
    "bass": lambda: notes(22, 90, 0.25),
    "voice": vowels,
    "rumble": lambda: np.convolve(np.random.default_rng(1).normal(size=15 * 8000), np.hanning(160), "same"),
}


@pytest.mark.slow
@pytest.mark.parametrize("sound", NO_CODE)
def test_no_code_and_no_flood_of_rejections_is_found_where_there_is_none(sound):
    soundfile.write("none.wav", (wave := NO_CODE[sound]()) / abs(wave).max() * 0.9, 8000)
    soundfile.write("two.wav", np.column_stack([wave, wave[::-1]]) / abs(wave).max() * 0.9, 8000)
    for kind in KINDS:
        result = cli("decode", "two.wav" if kind == "rsk" else "none.wav", "--code", kind, "--json")
        assert (kind, result.stdout) == (kind, "")
        assert "It holds" in result.stderr


def test_half_a_second_of_slow_hum_is_no_word_that_the_end_cut_short():
    soundfile.write("hum.wav", np.sin(2 * np.pi * 16.7 * np.arange(4001) / 8000) / 2, 8000)
    assert decode("hum.wav", "dvk") == decode("hum.wav", "rvk") == []


def tones_in_noise(*tones, noise=0.0):
    """Each tone is its frequency, and its envelope as times and amplitudes."""
    t = np.arange(2 * 8000) / 8000
    wave = sum(np.interp(t, *shape, left=0, right=0) * np.sin(2 * np.pi * hz * t) for hz, *shape in tones)
    soundfile.write("tones.wav", (wave + np.random.default_rng(1).normal(0, noise, len(t))) / 8, 8000)
    return "tones.wav"


KEYED = [1.2, 1.36], [1, 1]


@pytest.mark.parametrize(
    ("tones", "noise"),
    [
        pytest.param([(1850, [1.2, 1.36], [1, 0.75])], 0, id="fades"),
        pytest.param([(1850, [1.2, 1.36, 1.361, 1.6], [1, 1, 0.25, 0])], 0, id="rings on"),
        pytest.param([(1850, *KEYED), (2775, *KEYED)], 0.5, id="is in a chord"),
    ],
)
def test_a_note_with_the_pitch_and_the_length_of_an_indication_is_none(tones, noise):
    assert decode(tones_in_noise(*tones, noise=noise), "tsdts-indication") == []


@pytest.mark.parametrize(
    "beside", [[], [(1400, [0, 2], [3, 3])], [(2400, *KEYED)]], ids=["nothing", "a whistle", "another channel"]
)
def test_a_weak_indication_that_keeps_to_one_tone_is_still_read(beside):
    file = tones_in_noise((1850, *KEYED), *beside, noise=0.7)
    assert decode(file, "tsdts-indication", "--channel", 1) == [{"channel": 1, "bits": "0" * 20}]


@pytest.mark.parametrize(("starts_s", "reported"), [([0.2], 1), ([0.2, 0.6], 3)])
def test_it_takes_two_weak_words_of_one_tone_to_vouch_for_a_doubtful_one(starts_s, reported):
    words = [(1850, [at, at + 0.16], [1, 1]) for at in starts_s]
    file = tones_in_noise(*words, (1850, *KEYED), (2775, *KEYED), noise=0.5)
    assert len(decode(file, "tsdts-indication")) == reported


@pytest.mark.parametrize(
    ("hz", "bar_ms", "codes"),
    [
        pytest.param(75, [300, 200, 40, 260, 300, 700], 0, id="chatters"),
        pytest.param(73.4, [170, 790], 0, id="has neither pitch nor timing"),
        pytest.param(75, [170, 790], 4, id="has the pitch"),
        pytest.param(73.4, [230, 570], 4, id="has the timing"),
    ],
)
def test_a_repeated_bar_in_noise_is_a_count_code_only_with_a_transmitters_pitch_or_timing(hz, bar_ms, codes):
    keyed = np.pad(np.tile(np.repeat(np.resize([1.0, 0.0], len(bar_ms)), bar_ms), 4), 500)
    wave = keyed * np.sin(2 * np.pi * hz * np.arange(len(keyed)) / 1000)
    soundfile.write("bass.wav", (wave + np.random.default_rng(1).normal(0, 0.4, len(wave))) / 4, 1000)
    assert decode("bass.wav", "count-code") == [{"code": "red-yellow"}] * codes


@pytest.mark.parametrize("code", Code)
def test_a_weak_count_code_in_noise_and_hum_is_still_read_and_its_carrier_named(code):
    wave = coded(code, 16, hz=25, amps=0.005, delay=500)
    wave += np.random.default_rng(3).normal(0, 0.003, len(wave)) + 0.3 * np.sin(np.pi * np.arange(len(wave)) / 10)
    soundfile.write("weak.wav", wave, 1000, "FLOAT")
    found = decode("weak.wav", "count-code")
    assert {each.get("code") for each in found} == {code.value}
    assert len(found) >= 8
    assert cli("decode", "weak.wav", "--code", "count-code").stderr == "The code is on 25 Hz.\n"


@pytest.mark.parametrize("extra", [-1, 1, 2, 9])
def test_a_few_samples_more_or_less_change_nothing(extra):
    cli("encode", "word.wav", "--code", "chdc-indication", "--address", 127, "--bits", "0100001011")
    wave = np.random.default_rng(1).normal(0, 0.01, 16000 + extra)
    word = soundfile.read("word.wav")[0]
    wave[: len(word)] += word
    soundfile.write("noisy.wav", wave, 8000)
    assert decode("noisy.wav", "chdc-indication") == [{"address": "127", "bits": "0100001011"}]


@pytest.mark.parametrize(
    ("cams", "pulses_s", "gaps_s"),
    [("kpt5", [0.35, 0.22, 0.22], [0.12, 0.12, 0.57]), ("kpt7", [0.35, 0.24, 0.24], [0.12, 0.12, 0.79])],
)
def test_a_count_code_is_measured_as_a_technician_would(cams, pulses_s, gaps_s):
    soundfile.write("rails.wav", coded(Code.GREEN, 8, cams, hz=75, amps=1.7, delay=500), 1000, "FLOAT")
    for found in decode("rails.wav", "count-code", "--measure")[:3]:
        assert (found["carrier_hz"], found["level_rms"]) == pytest.approx((75, 1.7), rel=0.005)
        assert found["pulses_s"] + found["gaps_s"] == pytest.approx(pulses_s + gaps_s, abs=0.004)
        assert (found["transmitter"], found["cycle_s"]) == (cams, pytest.approx(sum(pulses_s + gaps_s), abs=0.004))


WAVE = coded(Code.GREEN, 7, delay=500)
TABLES = {
    "time column": ("Second,Volt", lambda n, v: f"{n / 1000 - 2:.4f},{v:.3f}"),
    "time last": ("Volt,Second", lambda n, v: f"{v:.3f},{n / 1000:.3f}"),
    "no header": ("", lambda n, v: f"{n / 1000:.4e}\t{v:.3f}"),
    "start and increment": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-3.5,1e-03,",
        lambda n, v: f"{n},0.01,{v:.3e},",
    ),
    "settings above": ('"Points =",7000,\n"Sampling Frequency (Hz)=",1000,\nCH1', lambda n, v: f"{v:.3f}"),
    "settings beside": ("", lambda n, v: f"{'Record Length,7000' if not n else ','},,{n / 1000:.4f}, {v:.3f},"),
    "semicolons": ("Осциллограмма\n\nВремя, мс;Канал А\n", lambda n, v: f"{n};{v:.3f}".replace(".", ",")),
    "unit row": ("Time,Channel A\n(us),(mV)\n", lambda n, v: f"{n * 1000},{v * 1000:.0f}"),
    "units in words": ("Milliseconds,Millivolts", lambda n, v: f"{n},{v * 1000:.0f}"),
    "clock": (
        "Stamp,I",
        lambda n, v: f"2026-03-04 {['23:59:5', '00:00:0'][n >= 3000]}{(n / 1000 + 7) % 10:.3f},{v:.3f}",
    ),
    "lost rows": ("t [s] I", lambda n, v: "" if n % 97 == 5 else f"{n / 1000:.3f}  {v:.3f}"),
}


def save(table, encoding="cp1251"):
    head, row = TABLES[table]
    Path("scope.csv").write_text("\r\n".join([head, *(row(*each) for each in enumerate(WAVE)), "End"]), encoding)


@pytest.mark.parametrize("table", TABLES)
def test_a_table_is_read_in_each_layout_with_its_times_and_units(table):
    save(table, "utf-16" if table == "unit row" else "cp1251")
    found = decode("scope.csv", "count-code", "--measure", times=True)
    assert [each["code"] for each in found] == ["green"] * 4
    assert (found[3]["t"], found[1]["level_rms"], found[1]["cycle_s"]) == pytest.approx((5.3, 1.5, 1.6), abs=0.02)


@pytest.mark.parametrize("row", ["{v:.3f}", "{n},{v:.3f}"])
def test_a_table_without_a_time_base_asks_for_the_rate(row):
    Path("bare.csv").write_text("\n".join(row.format(n=n, v=v) for n, v in enumerate(WAVE)))
    with pytest.raises(InputError, match=r"bare.csv: has no column of times.*--rate"):
        decode("bare.csv", "count-code")
    assert decode("bare.csv", "count-code", "--rate", 1000) == GREEN


@pytest.mark.parametrize(
    ("row", "message"),
    [("0.5,over", "is not a row of 2 numbers"), ("-9,0", "the time does not go forward"), ("-1.5,9.9e37", "overload")],
)
def test_a_bad_row_is_named(row, message):
    save("time column")
    lines = Path("scope.csv").read_text().splitlines()
    Path("scope.csv").write_text("\n".join([*lines[:500], row, *lines[501:]]))
    with pytest.raises(InputError, match=f"scope.csv:501: .*{message}"):
        decode("scope.csv", "count-code")


def table_of(*lines):
    Path("few.csv").write_text("\n".join(lines), "utf-8")
    table = read_table(Path("few.csv"), None)
    return table.rate_hz, next(table.blocks(100))[0].tolist(), table.flaw


HEADS, ROWS = ["Time,Current", "(ms),(mA)"], [f"{n},{n * 500}" for n in range(1, 9)]
AMPS = [n / 2 for n in range(1, 9)]


@pytest.mark.parametrize("broken", ["0,over", "0.0O0,5", "0,", "17", "0,1_0", "#DIV/0!,5", "n/a,5", "0,\u0665"])
def test_a_broken_first_or_last_row_is_named_and_is_not_taken_for_a_heading(broken):
    assert table_of(*HEADS, broken, broken, *ROWS, broken, "End") == (
        1000,
        AMPS,
        "line 3 is not a whole row of numbers, so the samples start at line 5; "
        "line 13 is not a whole row of numbers, so the samples end at line 12",
    )
    with pytest.raises(InputError, match=r"few.csv:5: .* is not a row of 2 numbers"):
        table_of(*HEADS, *ROWS[:2], broken, *ROWS[2:])


@pytest.mark.parametrize("above", [["8,1"], ["Points,8"], ["x-axis,1"], ["2026-03-04"]])
def test_settings_that_look_like_samples_are_not_called_broken_and_hide_no_units(above):
    assert table_of(*above, *HEADS, *ROWS) == (1000, AMPS, None)


def test_fullwidth_digits_and_signs_are_read_as_the_ordinary_ones():
    wide = {narrow: narrow + 0xFEE0 for narrow in b"0123456789.,-()"}
    rows = ["Time(ms),I", *(f"{n},{-n / 2}" for n in range(1, 9))]
    assert table_of(*(row.translate(wide) for row in rows)) == (1000, [-each for each in AMPS], None)


def test_a_fast_sweep_is_too_short_for_any_code():
    Path("fast.csv").write_text("s,V\n" + "".join(f"{n * 2e-9:.6e},{n % 7}\n" for n in range(60000)))
    assert "ms, which is shorter than any code" in cli("decode", "fast.csv", "--code", "neva-command").stderr


@pytest.mark.slow
@needs("sox")
def test_a_pipe_is_decoded_as_it_comes_and_each_code_once():
    cli("encode", "long.wav", "--code", "count-code", "--aspect", "yellow", "--cycles", 25, "--rate", 2000)
    stream = subprocess.run(["sox", "long.wav", "-t", "wav", "-b", "24", "-", "trim", "0"], capture_output=True).stdout
    command = [*PEREGON, "decode", "-", "--code", "count-code", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as reader:
        found, at = [], 0
        for code in range(2, 26):  # each is awaited before the next is sent
            end = round((0.5 + 1.6 * code) * 6000) + 1
            reader.stdin.write(stream[at:end])
            found, at = [*found, json.loads(reader.stdout.readline())], end
        found += map(json.loads, reader.communicate(stream[at:])[0].splitlines())
    assert found == [{"t": pytest.approx(0.5 + 1.6 * n, abs=0.05), "code": "yellow"} for n in range(25)]


@pytest.mark.slow
def test_bare_samples_on_a_pipe_need_a_rate_and_must_be_floats():
    def piped(samples, *options, status):
        Path("raw").write_bytes(samples.tobytes())
        with Path("raw").open("rb") as raw:
            return peregon("decode", "-", "--code", "count-code", *options, stdin=raw, status=status)

    assert piped(WAVE, "--rate", 1000, status=0).stdout.count("green") == 4
    assert "--rate" in piped(WAVE, status=2).stderr
    assert "16-bit integers" in piped((WAVE * 9000).astype("<i2"), "--rate", 1000, status=2).stderr


def heard_at(story, node, port, until_s):
    frames = []
    story.bus.on_advance = lambda: frames.append(np.array(story.bus.arriving_at(node).get(port, np.zeros(length))))
    length = 256 if port == "line" else 32
    story.run(until_s)
    soundfile.write("heard.wav", np.concatenate(frames), 8000 if port == "line" else 1000, "FLOAT")


@pytest.mark.slow
@pytest.mark.parametrize("system", ["neva", "tsdts", "chdc", "dvk"])
def test_with_its_section_a_recording_names_the_stations_orders_and_objects_that_the_run_had(system):
    section = bundled("section")["demo" if system == "neva" else system]
    story, is_tones = Story(load(section)), system != "dvk"
    heard_at(story, "post", "line" if is_tones else "loop all", 30 if is_tones else 150)
    kinds = [f"{system}-command", f"{system}-indication"] if is_tones else [system]
    words = [word for kind in kinds for word in decode("heard.wav", kind, "--section", section)]
    sent = [(event["station"], event["order"]) for event in story.all("command_executed")]
    assert [(word["station_name"], word["order"]) for word in words if "order" in word][: len(sent)] == sent != []
    shown = {(event["station"], event["object"]) for event in story.all("indication_changed", value=True)}
    assert {(word["station_name"], name) for word in words for name in word.get("objects", ())} == shown != set()


def test_a_word_on_a_stations_own_line_is_named_once_the_station_is_given():
    _, bits = load("rpk").code.stations["Birch"].commands["odd entry 2"]
    cli("encode", "word.wav", "--code", "rpk", "--direction", "command", "--group", 1, "--bits", bits)
    assert "Give --station" in cli("decode", "word.wav", "--code", "rpk", "--section", "rpk").stderr
    (word,) = decode("word.wav", "rpk", "--section", "rpk", "--station", "Birch")
    assert (word["station_name"], word["order"]) == ("Birch", "odd entry 2")
