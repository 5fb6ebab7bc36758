"""`sweep`, and the receivers' targets at sizes that are quick. docs/receivers.md has the long measurements."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sounds import coded
from support import TWO_STATIONS, cli

from peregon.config import InputError
from peregon.config.railway.terms import Aspect, Code
from peregon.config.schema.equipment import Cab, Track
from peregon.config.schema.model import Section
from peregon.nodes.count_code.block_decoder import BlockDecoder
from peregon.nodes.count_code.cab_decoder import CabDecoder
from peregon.orchestration.analysis.sweep.axes import Conditions
from peregon.orchestration.analysis.sweep.rates import ideal_eb_n0_db, ideal_error_rate, margin_db, measure, swept_code
from peregon.orchestration.analysis.sweep.swept import Choices

COMMANDS = ["neva-command", "chdc-command", "tsdts-command"]


TONE_CODES = [f"{system}-{way}" for system in ("neva", "chdc", "tsdts", "pchdts") for way in ("command", "indication")]
CODECS = [*TONE_CODES, "count-code", "dvk", "rvk", "rsk", "rpk"]


def link_of(kind, **choices):
    return swept_code(kind, Choices(Section.model_construct(), **choices))


def points(kind, options):
    return json.loads(cli("sweep", "--code", kind, "--json", *options.split()).stdout)["points"]


def rights(kind, options):
    return [point["right"] for point in points(kind, f"{options} --words 6")]


@pytest.mark.parametrize("kind", CODECS)
def test_every_code_is_right_until_its_receivers_margin_is_lost_or_it_drowns(kind):
    margin = margin_db(link_of(kind))
    assert rights(kind, f"--axis loss --at 0 --at {max(margin - 3.5, 1)} --at {margin + 0.5}") == [6, 6, 0]
    assert rights(kind, "--at -15 --at 35") == [0, 6]


@pytest.mark.parametrize(
    ("kind", "axis", "too_far"),
    [
        *(("neva-command", axis, far) for axis, far in (("offset", 10), ("drift", 10), ("stretch", 45))),
        *(("count-code", axis, far) for axis, far in (("offset", 20), ("stretch", 150))),
        ("rvk", "drift", 95),
        ("rsk", "hum", 30),
    ],
)
def test_each_axis_spoils_a_code_in_the_end(kind, axis, too_far):
    near, far = rights(kind, f"--axis {axis} --at 1 --at {too_far}")
    assert near == 6
    assert far <= 2


def test_offset_moves_only_the_tones_stretch_only_the_pulses_and_drift_both():
    def sent(**conditions):
        samples = next(link_of("tsdts-command").send(Conditions(**conditions), np.random.default_rng(1)))[1]
        return len(samples), np.abs(np.fft.rfft(samples[-1000:], 8000)).argmax()

    length, hz = sent()
    assert sent(offset_percent=10) == (length, pytest.approx(1.1 * hz, abs=1))
    assert sent(stretch_percent=10) == (pytest.approx(1.1 * length, abs=1), hz)
    assert sent(drift_percent=10) == pytest.approx((length / 1.1, 1.1 * hz), abs=1)


def test_an_ideal_detector_lands_on_the_theory():
    """So Eb/N0 is what it is said to be. Its tones are orthogonal, and it is told the timing."""
    tones = np.exp(2j * np.pi * np.outer([1000, 1250], np.arange(64)) / 8000)

    def send(_, chance):
        while True:
            bits = chance.integers(2, size=20)
            yield bits.tolist(), (2**0.5 * tones[bits].real).ravel()

    def receiver():
        starts = iter(range(0, 10**9, 1280))
        return lambda sent, noise: [(next(starts), abs((sent + noise).reshape(20, 64) @ tones.T).argmax(1).tolist())]

    link = replace(link_of("neva-indication"), send=send, receiver=receiver)
    point = measure(link, Conditions(noise_db=14, loss_db=5), 1, 4000)
    assert point.interval[0] < point.theory < point.interval[1]
    assert abs(point.gap_db) < 0.1
    assert (point.missed, point.wrong) == (0, 4000 - point.right)


def test_the_theory_and_its_inverse():
    assert ideal_error_rate(12, 1) == pytest.approx(1.81e-4, rel=0.01)
    assert ideal_eb_n0_db(ideal_error_rate(11, 20), 20) == pytest.approx(11)


def test_missed_and_wrong_words_are_told_apart():
    """RVK has no check steps, so long steps that have become short make another word."""
    wrong, missed = points("rvk", "--axis drift --at 70 --at 100 --words 5")
    assert [(each["missed"], each["wrong"]) for each in (wrong, missed)] == [(0, 5), (5, 0)]
    assert missed["interval"] == pytest.approx([0.025 ** (1 / 5), 1])


def test_a_point_repeats_from_its_seed_in_any_range():
    alone = points("neva-indication", "--at 9 --words 60")
    assert points("neva-indication", "--from 8 --to 9 --words 60")[1:] == alone
    assert points("neva-indication", "--at 9 --words 60 --seed 2") != alone


def test_a_sections_figures_are_used():
    Path("own.toml").write_text(
        f"{TWO_STATIONS.read_text()}\n[neva]\nstation_sensitivity_db = -25.0\n[rvk]\nreserve = 5.0\n"
    )
    for kind, expected in (("neva-command", [6, 0]), ("rvk", [0, 6])):
        assert [rights(kind, f"--axis loss --at 9 {more}")[0] for more in ("", "--section own.toml")] == expected


def test_the_table_and_the_plot():
    options = ["sweep", "--code", "neva-indication", "--words", 40, "--plot", "curve.svg"]
    title, heads, *rows = cli(*options).stdout.splitlines()
    assert title == "neva-indication: channel 2, seed 1"
    assert heads.split()[2:7] == ["SECONDS", "WORDS", "RIGHT", "MISSED", "WRONG"]
    assert [row.split()[0] for row in rows] == [str(db) for db in range(6, 15)]
    assert all(sum(map(int, row.split()[3:6])) == 40 for row in rows)
    assert all(text in Path("curve.svg").read_text() for text in ("ideal non-coherent", "missed", "no errors"))
    with pytest.raises(InputError, match="already exists"):
        cli(*options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--code nevacommand", 'Did you mean "neva-command"'),
        ("--code rvk --axis offset", "direct current"),
        ("--code rpk --hold offset=1", "direct current"),
        ("--code dvk --axis noise-alone", "dead without the battery"),
        ("--code rvk --axis los", 'Did you mean "loss"'),
        ("--code rvk --from 30", "is above --to"),
        ("--code rvk --step 0", "--step"),
        ("--code rvk --step 0.001", "at most 200 points"),
        ("--code rvk --at nan", "out of range"),
        ("--code rvk --at 3 --to 4", "one or the other"),
        ("--code rvk --words 3 --duration 1m", "one or the other"),
        ("--code rvk --duration 9d", "too long"),
        ("--code rvk --hold loss", "has no number"),
        ("--code rvk --hold noise=3", "already swept"),
        ("--code rvk --channel 2", "has no channel"),
        ("--code rvk --hum-hz 50", "there is no hum"),
        ("--code rvk --axis hum --hum-hz 600", "less than 500"),
        ("--code neva-command --band 450-850", "only noise alone"),
        ("--code neva-command --axis noise-alone --band 850-450", "not a band"),
        ("--code neva-command --axis noise-alone --hold loss=3", "nothing is sent"),
        ("--code tsdts-indication --channel 3", "no channel 3"),
        ("--code pchdts-command --direction indication", "no direction to choose"),
        ("--code count-code --carrier 60", "not a carrier"),
    ],
)
def test_a_bad_option_is_refused_with_its_remedy(options, message):
    with pytest.raises(InputError, match=message):
        cli("sweep", *options.split())


@pytest.mark.slow
def test_nevas_indications_are_within_1_db_of_the_ideal():
    (point,) = points("neva-indication", "--at 11.5 --words 2500")
    assert point["gap_db"] < 1


@pytest.mark.parametrize("kind", COMMANDS)
@pytest.mark.parametrize("offset", [-1, 1])
def test_commands_decode_with_tones_1_percent_off_and_pulses_10_percent_off(kind, offset):
    found = points(kind, f"--axis stretch --at -10 --at 10 --hold offset={offset} --words 25")
    assert [point["right"] for point in found] == [25, 25]


@pytest.mark.slow
@pytest.mark.parametrize("kind", COMMANDS)
def test_ten_minutes_of_noise_in_the_command_band_yields_no_command(kind):
    (point,) = points(kind, "--axis noise-alone --at 20 --band 450-850 --duration 10m")
    assert point["seconds"] >= 600
    assert point["wrong"] == 0


def test_noise_alone_is_counted_where_it_does_make_words():
    """A single pulse is a count code, and a band keeps the noise's level."""
    found = [
        points("count-code", f"--axis noise-alone --at 0 --words 200 {band}")[0]["wrong"]
        for band in ("", "--band 48-52", "--band 200-300")
    ]
    assert found[0] == found[2] == 0
    assert found[1] > 0


@pytest.mark.parametrize("carrier", [25, 50, 75])
@pytest.mark.parametrize("cams", ["kpt5", "kpt7"])
@pytest.mark.parametrize("mains", [49.5, 50, 50.5])
def test_both_decoders_hold_each_code_beside_hum_20_db_stronger(carrier, cams, mains):
    track = Track(carrier_hz=carrier)
    for code, order in ((code, order) for code in Code for order in (1, 2, 3, 6) if 50 * order != carrier):
        hum = 12 * 2**0.5 * np.sin(2 * np.pi * order * mains * np.arange(12000) / 1000)
        frames = np.split((coded(code, 12, cams, carrier, amps=1.2) + hum).astype(np.float32), 24)
        block, cab = BlockDecoder(track), CabDecoder(track, Cab())
        shown = [(block.feed(frame, 500, False), cab.feed(frame, 500)) for frame in frames]
        assert set(shown[16:]) == {(code, Aspect(code))}


@pytest.mark.parametrize("receiver", ["block", "cab"])
def test_hum_spoils_a_count_code_only_on_its_own_carrier(receiver):
    options = f"--receiver {receiver} --axis hum --at 20 --hum-hz 49.5 --hold offset=-1"
    assert [rights("count-code", f"{options} --carrier {hz}")[0] for hz in (25, 50, 75)] == [6, 0, 6]
