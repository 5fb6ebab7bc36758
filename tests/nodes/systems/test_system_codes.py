"""The other systems' codes: every address, wrong pulses, and signals made by sox from the tables."""

import numpy as np
import pytest
from sounds import decode, sox, sox_tones
from support import cli, needs

from peregon.config.railway.code_plan import NINE_PULSE_ADDRESSES
from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.modems.loop_codes import LoopKey, LoopReader, Read, Word
from peregon.nodes.systems.chdc import ChdcFigures
from peregon.nodes.systems.codes import Variant
from peregon.nodes.systems.dvk import DvkCode, DvkFigures
from peregon.nodes.systems.on_demand.seizure_codes import (
    GROUPS,
    STATIONS,
    ChdcCommands,
    Indications,
    ToneCommandReceiver,
    ToneIndicationReceiver,
)
from peregon.nodes.systems.pchdts import PchdtsFigures
from peregon.nodes.systems.registry import BUILT_IN
from peregon.nodes.systems.rpk import RpkFigures
from peregon.nodes.systems.rsk import RskFigures
from peregon.nodes.systems.rvk import RvkFigures
from peregon.nodes.systems.tsdts import sides as tsdts


def some_bits(group, length):
    return f"{group * 2654435761 % 2**length:0{length}b}"


def through(receiver, keyings, idle_hz=None, gap=800):
    keyer, at = Keyer(8000, 1.0, idle_hz), 800
    for keying in keyings:
        at = keyer.key(at, keying) + gap
    frames = (keyer.render(start, 256) for start in range(0, at + 800, 256))
    return [read.word or read.flaw for frame in frames for read in receiver.feed(frame, 256) if isinstance(read, Read)]


def test_every_chdc_command_address_makes_the_round_trip():
    code = ChdcCommands(144, 50, 0.35)
    words = [Word("command", g, some_bits(s * g, 8), s) for s in range(1, 19) for g in range(1, 7)]
    assert through(ToneCommandReceiver(code, 0.01), map(code.keying, words), 500) == words


@pytest.mark.parametrize(
    ("figures", "groups"), [(ChdcFigures(), 84), (ChdcFigures(address_weight=4), 125), (PchdtsFigures(), 128)]
)
def test_every_tone_indication_address_makes_the_round_trip(figures, groups):
    code, words = (
        Indications(figures, NINE_PULSE_ADDRESSES.get(getattr(figures, "address_weight", 0), [])),
        [Word("indication", g, some_bits(g, 10)) for g in range(1, groups + 1)],
    )
    assert through(ToneIndicationReceiver(code, 0.01), ([(1950, 800), *code.keying(word)] for word in words)) == words


@pytest.mark.parametrize("weight", [3, 4])
def test_every_tsdts_address_makes_the_round_trip_and_one_wrong_pulse_selects_none(weight):
    addresses, code = NINE_PULSE_ADDRESSES[weight], tsdts.train_code(0.35)
    words = [Word("command", g, some_bits(g, 10)) for g in range(1, len(addresses) + 1)]
    trains = [tsdts.train_keying(code, addresses[word.group - 1], word.bits, word.group % 5 == 0) for word in words]
    assert len(words) == {3: 84, 4: 125}[weight]
    assert through(tsdts.PulseTrainReceiver(0.35, addresses, 0.01), trains, gap=0) == words
    spoilt = [tsdts.train_keying(code, address ^ {n % 9 + 1}, "1" * 10, False) for n, address in enumerate(addresses)]
    assert {each[:12] for each in through(tsdts.PulseTrainReceiver(0.35, addresses, 0.01), spoilt, gap=0)} == {
        "wrong weight"
    }


def test_one_wrong_address_pulse_never_selects_another_station_or_group():
    commands = ChdcCommands(144, 50, 0.35)
    for address in (station | group for station in STATIONS for group in GROUPS):
        assert all(isinstance(commands.word(address ^ {pulse}), str) for pulse in (*range(1, 10), 18))
    for weight, addresses in NINE_PULSE_ADDRESSES.items():
        indications = Indications(ChdcFigures(), NINE_PULSE_ADDRESSES[weight])
        assert all(isinstance(indications.word(each ^ {pulse}), str) for each in addresses for pulse in range(1, 10))
    dvk = DvkCode(270, 82)
    for direction, groups, bits, steps in (("command", 35, 9, 7), ("indication", 70, 7, 8)):
        for body in (dvk.body(Word(direction, group, "0" * bits)) for group in range(1, groups + 1)):
            spoilt = (body[:at] + "10"[int(body[at])] + body[at + 1 :] for at in range(steps))
            assert all(isinstance(dvk.word(direction, each), str) for each in spoilt)


@pytest.mark.parametrize(
    ("figures", "direction", "groups", "bits"),
    [
        (DvkFigures(), "command", 35, 9),
        (DvkFigures(), "indication", 70, 7),
        (PchdtsFigures(), "command", 64, 10),
        *(
            (f, way, g, b)
            for f, g, b in ((RvkFigures(), 1, 30), (RskFigures(), 27, 11), (RpkFigures(), 16, 11))
            for way in ("command", "indication")
        ),
    ],
)
@pytest.mark.parametrize("frame", [32, 501])
def test_every_direct_current_address_makes_the_round_trip(figures, direction, groups, bits, frame):
    code, heard = loop_code(figures), []
    key, reader = LoopKey(code), LoopReader(code, 0.5)
    words = [Word(direction, group, some_bits(group, bits)) for group in range(1, groups + 1)]
    for word in words:
        heard += reader.feed(list(key.render(700)), 700)
        key.send(word)
        while key.busy:
            heard += reader.feed(list(key.render(frame)), frame)
    assert [read.word for read in heard] == words


def alternating(active, count, odd, even, seconds):
    return [((odd if n % 2 else even)[n not in active], seconds) for n in range(1, count + 1)]


CHDC_GROUP = {1, 2, 7, 10, 13, 19}
FROM_THE_TABLES = {
    "chdc-command": (
        [
            (500, 0.3),
            (700, 0.144),
            *alternating({2, 3, 6, 7, 18, 11, 16}, 18, (500, 600), (700, 800), 0.05),
            (500, 0.3),
        ],
        {"address": "236", "group_address": "718", "bits": "01000010"},
    ),
    "chdc-indication": (
        [(0, 0.1), (1950, 0.1), *alternating(CHDC_GROUP, 20, (2250, 2550), (1650, 1950), 0.013)],
        {"address": "127", "bits": "1001000001"},
    ),
    "tsdts-command": (
        [*alternating(CHDC_GROUP, 19, (700, 800), (500, 600), 0.0333), (600, 0.1667)],
        {"address": "127", "bits": "1001000001"},
    ),
    "tsdts-indication": (
        [(0, 0.04), *((2150 if bit == "1" else 2400, 0.008) for bit in "00101100000000010000"), (0, 0.04)],
        {"channel": 2, "bits": "00101100000000010000"},
    ),
    "pchdts-indication": (
        [(1950, 0.2), *alternating({5, 7, 8, 10, 13, 19}, 20, (2250, 2550), (1650, 1950), 0.055), (0, 0.1)],
        {"group": 6, "bits": "1001000001"},
    ),
}


@needs("sox")
@pytest.mark.parametrize("code", FROM_THE_TABLES)
@pytest.mark.parametrize(("rate", "volume"), [(8000, 0.5), (44100, 0.01)])
def test_a_signal_made_by_sox_from_the_tables_decodes(code, rate, volume):
    pulses, expected = FROM_THE_TABLES[code]
    sox_tones("code.wav", pulses, rate, volume)
    assert decode("code.wav", code) == [expected]
    sox_tones("short.wav", pulses[:-6], rate, volume)
    assert [list(each)[-1] for each in decode("short.wav", code)] == ["rejected"]


@needs("sox")
@pytest.mark.parametrize(("direction", "first"), [("command", "1"), ("indication", "0")])
def test_an_rvk_code_made_by_sox_decodes(direction, first):
    bits, slack = "100000000010000000000000000011", np.random.default_rng(1).uniform(-1, 1, 32)
    steps = [
        0.37 + 0.02 * s if step == "1" else 0.09 + 0.01 * s for step, s in zip(f"{first}{bits}1", slack, strict=True)
    ]
    chains = [
        ["synth", seconds, "sine", 1, "vol", 0, "dcshift", 0.4 * (n % 2 == 0), ":"]
        for n, seconds in enumerate([1, *steps])
    ]
    sox("-r", 8000, "-n", "-b", 16, "rvk.wav", *[word for chain in chains for word in chain][:-1])
    assert decode("rvk.wav", "rvk", times=True) == [
        {"t": pytest.approx(1, abs=0.005), "direction": direction, "bits": bits}
    ]


@pytest.mark.parametrize(
    ("code", "fields"),
    [
        *((code, fields) for code, (_, fields) in FROM_THE_TABLES.items()),
        ("chdc-indication", {"address": "1289", "bits": "0" * 10}),
        ("pchdts-command", {"direction": "command", "group": 64, "bits": "1100000001"}),
        ("dvk", {"direction": "indication", "group": 70, "bits": "1011001"}),
        ("rvk", {"direction": "command", "bits": "01" * 15}),
        ("rsk", {"direction": "command", "group": 27, "bits": "1" * 11}),
        ("rpk", {"direction": "indication", "group": 3, "bits": "10110011100"}),
    ],
)
def test_what_is_encoded_decodes(code, fields):
    cli("encode", "code.wav", "--code", code, *(f"--{key.replace('_', '-')}={value}" for key, value in fields.items()))
    assert decode("code.wav", code, *["--plot", "code.svg"] * (code in ("rsk", "chdc-command"))) == [fields]


def loop_code(figures):
    system = next(each(figures) for each in BUILT_IN.values() if each.table is type(figures))
    return next(iter(system.codes(Variant()).values())).steps
