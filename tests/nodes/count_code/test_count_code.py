"""The count code's transmitter and decoders, without a bus."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sounds import CAMS, TRACK, coded

from peregon.config.railway.terms import Aspect, Code
from peregon.config.schema.equipment import Cab
from peregon.nodes.count_code.block_decoder import BlockDecoder
from peregon.nodes.count_code.cab_decoder import CabDecoder
from peregon.nodes.count_code.counter import PulseCounter
from peregon.nodes.count_code.transmitter import CodeTransmitter
from peregon.nodes.modems.pulse_relay import PulseRelay


def counted(samples, hz=50, frame=128):
    relay, counter, found = PulseRelay(hz, 0.8, 0.75, None), PulseCounter(TRACK), []
    for part in np.split(samples.astype(np.float32), range(frame, len(samples), frame)):
        found += counter.feed(relay.feed(part if part.any() else None, len(part)), relay.now_s)
    return found


@pytest.mark.parametrize(
    ("cams", "code", "milliseconds"),
    [
        ("kpt5", Code.GREEN, [350, 120, 220, 120, 220, 570]),
        ("kpt5", Code.YELLOW, [380, 120, 380, 720]),
        ("kpt5", Code.RED_YELLOW, [230, 570, 230, 570]),
        ("kpt7", Code.GREEN, [350, 120, 240, 120, 240, 790]),
        ("kpt7", Code.YELLOW, [350, 120, 600, 790]),
        ("kpt7", Code.RED_YELLOW, [300, 630, 300, 630]),
    ],
)
def test_each_code_is_exact_to_the_sample(cams, code, milliseconds):
    keying = np.tile(np.repeat([1, 0] * (len(milliseconds) // 2), milliseconds), 3)[:4000]
    assert coded(code, 4, cams, amps=1) == pytest.approx(
        keying * 2**0.5 * np.sin(np.pi * np.arange(4000) / 10), abs=1e-5
    )


@settings(max_examples=60)
@given(
    st.sampled_from(list(Code)),
    st.sampled_from(list(CAMS)),
    st.sampled_from([25, 50, 75]),
    st.floats(0.9, 4),
    st.integers(1, 700),
)
def test_every_code_makes_the_round_trip_at_any_frame_size(code, cams, hz, amps, frame):
    samples = coded(code, 8, cams, hz, amps, delay=frame)
    found = counted(samples, hz, frame)
    assert found == counted(samples, hz)
    assert len(found) >= 3
    assert {each.code for each in found} == {code}


@pytest.mark.parametrize(
    ("carrier", "interference"),
    [(25, 50), (75, 50), (25, 49.5), (75, 50.5), (50, 150), (50, 100), (75, 100), (25, 300)],
)
def test_a_code_decodes_beside_hum_20_db_stronger(carrier, interference):
    samples = coded(Code.GREEN, 8, hz=carrier) + 15 * 2**0.5 * np.sin(2 * np.pi * interference * np.arange(8000) / 1000)
    assert [each.code for each in counted(samples, carrier)][1:] == [Code.GREEN] * 4


def test_steady_carrier_and_four_pulses_are_no_code():
    carrier = 2 * np.sin(np.pi * np.arange(5000) / 10)
    keying = np.repeat([1, 0, 1, 0, 1, 0, 1, 0, 1, 0], [2000, 600, 200, 120, 200, 120, 200, 120, 200, 1240])
    assert [(each.code, each.flaw) for each in counted(carrier * keying)] == [
        (None, "steady carrier"),
        (None, "4 pulses"),
    ]


def at_a_signal(rails, own_code=None, own_cams="kpt7", leak_from_s=None, delay=0):
    """What a block decoder gives in each frame, as its own transmitter runs."""
    decoder, own, given = BlockDecoder(TRACK), CodeTransmitter(CAMS[own_cams], 50, delay), []
    for at in range(0, len(rails) - 127, 128):
        sending = own.render(own_code, 1.5, at, 128)
        leaks = sending is not None and leak_from_s is not None and at >= leak_from_s * 1000
        for start, end in own.finished:
            decoder.own_pulse(start / 1000, end / 1000)
        given.append(decoder.feed(rails[at : at + 128] + (sending if leaks else 0), 128, own_code is not None))
    return given


@pytest.mark.parametrize("stop_s", np.arange(8, 9.6, 0.2))
def test_a_signal_relay_falls_about_two_seconds_after_the_code_stops(stop_s):
    rails = coded(Code.GREEN, 14) * (np.arange(14000) < stop_s * 1000)
    given = at_a_signal(rails.astype(np.float32))
    assert given[60] is Code.GREEN
    assert 1.5 < given.index(None, 60) * 0.128 + 0.128 - stop_s < 2.6


PAIRS = [
    (heard, own, cams)
    for heard in Code
    for own in (Code.YELLOW, Code.GREEN)
    for cams in (("kpt5", "kpt7"), ("kpt7", "kpt5"))
]


@pytest.mark.slow
@pytest.mark.parametrize(("heard", "own", "cams"), PAIRS)
@pytest.mark.parametrize("amps", [1.0, 3.0])
def test_over_a_sound_joint_the_guard_never_drops_a_good_code(heard, own, cams, amps):
    rails = coded(heard, 24, cams[0], amps=amps)
    for delay in range(0, 1860, 93):
        assert set(at_a_signal(rails, own, cams[1], delay=delay)[70:]) == {heard}


@pytest.mark.parametrize("heard", [None, Code.RED_YELLOW])
@pytest.mark.parametrize("own", list(Code))
def test_through_a_shorted_joint_a_decoder_never_rises_and_soon_drops(heard, own):
    for delay in range(0, 1860, 93):
        given = at_a_signal(coded(heard, 20), own, leak_from_s=8 + delay / 700, delay=delay)
        assert set(given) <= {None, heard}
        assert set(given[122:]) == {None}


def cab_changes(samples):
    decoder, changes, aspect = CabDecoder(TRACK, Cab()), [], Aspect.RED
    for at in range(0, len(samples) - 127, 128):
        if (shown := decoder.feed(samples[at : at + 128], 128)) is not aspect:
            changes.append((aspect := shown, (at + 128) / 1000))
    return changes


@pytest.mark.parametrize(
    ("before", "after", "shown"),
    [
        (Code.GREEN, Code.YELLOW, Aspect.YELLOW),
        (Code.YELLOW, Code.RED_YELLOW, Aspect.RED_YELLOW),
        (Code.RED_YELLOW, Code.GREEN, Aspect.GREEN),
        (Code.GREEN, None, Aspect.WHITE),
        (Code.YELLOW, None, Aspect.WHITE),
        (Code.RED_YELLOW, None, Aspect.RED),
    ],
)
@pytest.mark.parametrize("cams", list(CAMS))
def test_the_cab_changes_5_to_6_s_after_the_code(before, after, shown, cams):
    change_s = sum(CAMS[cams].green) * 10
    changes = cab_changes(
        np.concatenate([coded(before, change_s + 0.01, cams)[: round(change_s * 1000)], coded(after, 12, cams)])
    )
    assert [aspect for aspect, _ in changes] == [Aspect(before), shown]
    assert 5 <= changes[1][1] - change_s <= 6


@pytest.mark.parametrize("joint_s", np.arange(10, 11.6, 0.1))
def test_the_cab_holds_across_a_joint_from_20_amperes_to_1_2(joint_s):
    samples = np.concatenate(
        [coded(Code.GREEN, joint_s, amps=20), coded(Code.GREEN, 14, "kpt7", amps=1.2)[round(joint_s * 370) % 1860 :]]
    )
    assert [aspect for aspect, _ in cab_changes(samples)] == [Aspect.GREEN]


def test_the_cab_does_not_pick_up_below_its_sensitivity():
    assert cab_changes(coded(Code.GREEN, 12, amps=0.6)) == []
